"""Today looks for the sittings that have ended lately."""

from trialbook.sdk.migrations import run_sql

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    run_sql("create index on sittings (study_id, ended_at)")
