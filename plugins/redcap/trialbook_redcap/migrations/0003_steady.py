"""The connections are read by every save."""

from trialbook.sdk.migrations import set_steady

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    set_steady("redcap_connections")
