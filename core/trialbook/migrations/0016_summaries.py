"""Summaries, kept in derived tables."""

from trialbook.sdk.migrations import run_sql

revision = "0016"
down_revision = "0015"

# No trail and no write guard: every row is worked out from rows that have both, and can be again.
# They are unlogged, so backups, archives, replicas and the write-ahead log have no copy of them.
# No foreign key either, since it would make a change to a participant wait for the worker.
_TABLES = """
    create unlogged table summary_editions (
        id bigint primary key,  -- a hash of the summary, the site, and all that they rest on
        study_id bigint not null,
        site_id bigint not null,
        summary text not null,
        day date,
        position bigint not null default 0,  -- the link of the study's chain that it has reached
        hash bytea not null default '',
        totals text not null default '{}'
    ) with (fillfactor = 50);
    create index on summary_editions (study_id);

    create unlogged table summary_parts (
        study_id bigint not null,
        site_id bigint not null,
        edition_id bigint not null,
        participant_id bigint not null,
        digest bigint not null,
        group_ids bigint[] not null,
        amounts bigint[] not null,
        primary key (participant_id, edition_id)
    );
    create index on summary_parts (edition_id);
    -- The order in which a page looks for the first participants who have something to show.
    create index on participants (study_id, length(number), number collate "C");

    create unlogged table summary_items (
        study_id bigint not null,
        site_id bigint not null,
        edition_id bigint not null,
        participant_id bigint not null,
        group_id bigint not null,
        sort_key bytea not null,
        item text not null
    );
    create index on summary_items (edition_id, group_id, sort_key);
    create index on summary_items (participant_id, edition_id);
"""
_WALL = """
    comment on table {table} is 'Derived from other tables, and rebuilt at need. It has no trail.';
    alter table {table} enable row level security;
    create policy wall on {table} using (
        study_id = (select current_study())
        and ((select all_sites()) or site_id = any ((select current_sites())::bigint[]))
        and (select current_participant() is null and local_setting('summarizing') = 'on'));
    grant select, insert, update, delete on {table} to trialbook_app;
"""


def upgrade() -> None:
    run_sql(_TABLES)
    for table in ("summary_editions", "summary_parts", "summary_items"):
        run_sql(_WALL.format(table=table))
