"""The chosen groups are read by every call of the API."""

from trialbook.sdk.migrations import set_steady

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    set_steady("redcap_switches")
