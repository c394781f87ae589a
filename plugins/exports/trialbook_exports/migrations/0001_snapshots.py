"""Analysis snapshots."""

from trialbook.sdk.migrations import protect_table, run_sql

revision = "0001"
down_revision = None


def upgrade() -> None:
    run_sql(
        """
        create table analysis_snapshots (
            id bigint generated always as identity primary key,
            study_id bigint not null,
            label text not null,
            taken_by text not null,
            viewpoint jsonb not null,
            report_ids bigint[] not null,
            state text not null default 'waiting' check (state in ('waiting', 'done', 'failed')),
            message text not null default '',
            needs jsonb,  -- the rights that it takes to read it
            manifest jsonb,
            file_id bigint references files,
            is_being_checked boolean not null default false,
            checked_at timestamptz,
            differences text[] not null default '{}'
        );
        create trigger frozen before update on analysis_snapshots for each row when (
            old.state <> 'waiting'
            and to_jsonb(old) - '{is_being_checked,checked_at,differences}'::text[]
                <> to_jsonb(new) - '{is_being_checked,checked_at,differences}'::text[]
        ) execute function refuse_change();
        """
    )
    # With few participants, the arms could be guessed against a file's hash.
    protect_table("analysis_snapshots", "study", blinded=["manifest"])
