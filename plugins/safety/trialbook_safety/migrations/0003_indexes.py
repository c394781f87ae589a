"""A study's events are found without reading those of the others."""

from trialbook.sdk.migrations import run_sql

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    run_sql("create index on adverse_events (study_id, participant_id)")
