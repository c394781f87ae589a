"""Indexes for a form's response, a study's accounts and responses, and what was held back."""

from trialbook.sdk.migrations import run_sql

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    run_sql("""
        create index on survey_responses (entry_id);
        create index on survey_responses (study_id, participant_id);
        create index on portal_accounts (study_id, participant_id);
        create index on portal_receipts (study_id, participant_id) where state <> 'stored';
    """)
