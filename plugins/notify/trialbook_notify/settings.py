"""The operator's settings."""

import os

TIMEOUT_SECONDS = 10


def setting(name: str) -> str:
    return os.environ.get(f"TRIALBOOK_{name}", "").strip()
