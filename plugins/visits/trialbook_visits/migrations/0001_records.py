"""What staff have recorded about each visit."""

from trialbook.sdk.migrations import protect_table, run_sql

revision = "0001"
down_revision = None


def upgrade() -> None:
    run_sql(
        """
        create table visit_records (
            id bigint generated always as identity primary key,
            study_id bigint not null,
            site_id bigint not null,
            participant_id bigint not null,
            visit text not null,
            instance integer not null check (instance > 0),
            state text not null check (state in ('', 'planned', 'held', 'missed', 'cancelled')),
            day date check ((day is not null) = (state in ('planned', 'held'))),
            note text not null,
            target_on date,
            opens_on date,
            closes_on date,
            revision integer not null,
            unique (participant_id, visit, instance)
        );
        """
    )
    # A target may have been counted from a date of birth.
    protect_table(
        "visit_records", "participant", identifying=["note", "target_on", "opens_on", "closes_on"]
    )
