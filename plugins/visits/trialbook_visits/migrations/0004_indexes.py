"""The visits of a few days are found without reading all the others."""

from trialbook.sdk.migrations import run_sql

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    run_sql("create index on visit_records (day, study_id)")
