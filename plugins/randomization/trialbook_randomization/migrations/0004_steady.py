"""The schemes' plans are read by every save."""

from trialbook.sdk.migrations import set_steady

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    set_steady("randomization_plans")
