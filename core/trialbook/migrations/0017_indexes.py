"""Indexes for what everyday pages and calls look for."""

from trialbook.sdk.migrations import run_sql

revision = "0017"
down_revision = "0016"


def upgrade() -> None:
    run_sql("""
        create index on signatures (record_id);
        create index on signatures (participant_id);
        create index on participant_notes (study_id, participant_id);
        -- Entries are stored in order of time, so ranges of pages find a period's, and cost little.
        create index on audit_entries using brin (at) with (autosummarize = on);
    """)
