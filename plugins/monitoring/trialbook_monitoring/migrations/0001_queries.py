"""Queries, their threads, and the fields that have been checked against the source."""

from trialbook.sdk.migrations import protect_table, run_sql

revision = "0001"
down_revision = None

_OWNER = """id bigint generated always as identity primary key, study_id bigint not null,
    site_id bigint not null, participant_id bigint not null"""


def upgrade() -> None:
    run_sql(
        f"""
        create table queries (
            {_OWNER},
            entry_id bigint not null references form_entries,
            path text not null,  -- empty for the whole form
            state text not null check (state in ('open', 'answered', 'closed', 'cancelled')),
            priority text not null check (priority in ('low', 'normal', 'high')),
            assignee_id bigint references users,
            raiser_id bigint references users,
            rule text not null,  -- empty if a person raised it
            -- Of what the rule read when a person closed it. It stays closed while that stands.
            accepted text not null default '',
            raised_at timestamptz not null default now(),
            settled_at timestamptz,
            revision integer not null default 1
        );
        create index on queries (entry_id);
        create index on queries (participant_id);
        create index on queries (study_id, state);

        create table query_messages (
            {_OWNER},
            query_id bigint not null references queries,
            author text not null,  -- empty for a rule
            act text not null,
            text text not null,
            written_at timestamptz not null default now()
        );
        create index on query_messages (query_id);

        create table source_checks (
            {_OWNER},
            entry_id bigint not null references form_entries,
            path text not null,
            fingerprint text not null,
            checker text not null,
            checked_at timestamptz not null default now(),
            undone boolean not null default false
        );
        create unique index on source_checks (entry_id, path) where not undone;
        """
    )
    protect_table("queries", "participant")
    protect_table("query_messages", "participant", identifying=["text"])
    protect_table("source_checks", "participant")
    run_sql("revoke update on query_messages from trialbook_app")
