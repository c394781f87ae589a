"""One row for each filled-in form."""

from trialbook.sdk.migrations import protect_table, run_sql

revision = "0001"
down_revision = None


def upgrade() -> None:
    run_sql(
        """
        create table form_entries (
            id bigint generated always as identity primary key,
            study_id bigint not null,
            site_id bigint not null,
            participant_id bigint not null,
            visit text not null,
            visit_instance integer not null check (visit_instance > 0),
            form text not null,
            form_instance integer not null check (form_instance > 0),
            release_id bigint not null,
            status text not null check (status in ('draft', 'complete')),
            unverified boolean not null default false,
            is_self_reported boolean not null default false,
            -- How far a completed form has got in review.
            stage text not null default '' check (stage in ('', 'verified', 'locked', 'signed')),
            answers jsonb not null,
            missing jsonb not null,
            unparsed jsonb not null,
            hidden text[] not null,
            flags jsonb not null,
            calculated text[] not null,
            retired jsonb not null,
            annotations jsonb not null default '{}',
            revision integer not null,
            removed_at timestamptz,
            started_at timestamptz,  -- null for an import
            -- Counts of fields, kept so that a dashboard need not read every answer.
            asked integer not null,
            unanswered integer not null,
            corrections integer not null default 0,
            check (stage = '' or status = 'complete'),
            foreign key (release_id, study_id) references releases (id, study_id)
        );
        create unique index on form_entries
            (participant_id, form, visit, visit_instance, form_instance) where removed_at is null;
        create index on form_entries (participant_id);
        create index on form_entries (study_id, form, release_id);
        create index on form_entries (study_id) where retired <> '{}';
        -- Whatever the route. Only a redaction, which runs as the table's owner, gets past.
        create trigger locked before update on form_entries for each row when (
            old.stage in ('locked', 'signed')
            and (current_user = session_user or local_setting('redacting') is null)
            and to_jsonb(old) - '{stage, site_id}'::text[] <> to_jsonb(new) - '{stage,
            site_id}'::text[]
        ) execute function refuse_change();
        """
    )
    # Within `answers`, each field's own identifier flag applies; see history.py.
    protect_table("form_entries", "participant", identifying=["annotations"])
