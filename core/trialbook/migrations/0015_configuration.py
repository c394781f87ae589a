"""A revision of each study's configuration, and what admits a request in one statement."""

from pathlib import Path

from trialbook.sdk.migrations import run_sql

revision = "0015"
down_revision = "0014"


def upgrade() -> None:
    run_sql(Path(__file__).with_suffix(".sql").read_text())
