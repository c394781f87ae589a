"""Inserts enter the trail a statement at a time, and tables are analyzed after they have grown."""

from pathlib import Path

from trialbook.sdk.migrations import run_sql

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    run_sql(Path(__file__).with_suffix(".sql").read_text())
