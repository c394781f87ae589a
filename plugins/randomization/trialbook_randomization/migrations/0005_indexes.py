"""Whether a version of a scheme has been used is asked on every blinded page."""

from trialbook.sdk.migrations import run_sql

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    run_sql("create index on allocations (plan_id)")
