"""A summary's items in other orders than their own."""

from trialbook.sdk.migrations import run_sql

revision = "0018"
down_revision = "0017"


def upgrade() -> None:
    run_sql("alter table summary_items add other_keys bytea[] not null default '{}'")
