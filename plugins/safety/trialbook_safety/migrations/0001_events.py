"""Adverse events."""

from trialbook.sdk.migrations import protect_table, run_sql

revision = "0001"
down_revision = None


def upgrade() -> None:
    run_sql(
        """
        create table adverse_events (
            id bigint generated always as identity primary key,
            study_id bigint not null,
            site_id bigint not null,
            participant_id bigint not null,
            number integer not null,
            description text not null,
            onset_on date not null,
            resolved_on date check (resolved_on >= onset_on),
            severity text not null,
            relatedness text not null,
            outcome text not null,
            action text not null,
            action_note text not null,
            code text not null,
            term text not null,  -- the code's label when it was chosen
            criteria text[] not null,  -- it is serious if it has any
            reported_at timestamptz not null default now(),
            alerted_at timestamptz,
            acknowledged_at timestamptz,
            acknowledged_by text not null default '',
            removed_at timestamptz,
            revision integer not null default 1,
            unique (participant_id, number)
        );
        """
    )
    protect_table("adverse_events", "participant", identifying=["description", "action_note"])
