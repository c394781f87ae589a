"""The walls, the audit chain and the core's tables."""

from pathlib import Path

from trialbook.sdk.migrations import run_sql

revision = "0001"
down_revision = None


def upgrade() -> None:
    for name in ("audit", "walls", "tables", "redaction", "past"):
        run_sql((Path(__file__).parent / f"0001_{name}.sql").read_text())
