"""Saved reports."""

from trialbook.sdk.migrations import protect_table, run_sql

revision = "0001"
down_revision = None


def upgrade() -> None:
    run_sql(
        """
        create table saved_reports (
            id bigint generated always as identity primary key,
            study_id bigint not null,
            owner_id bigint references users,
            body jsonb not null,
            is_unblinded boolean not null,  -- its words may tell what its author saw of the arms
            removed boolean not null default false,
            revision integer not null default 1
        );
        """
    )
    protect_table("saved_reports", "study", blinded=["body"], identifying=["body"])
