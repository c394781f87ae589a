"""Remembering a value without storing it."""

import hmac
import json
from typing import Any

from trialbook.sdk import StudyContext


def fingerprint(ctx: StudyContext, value: Any) -> str:
    """Keyed, since a plain hash of a short answer gives the answer away."""
    key = ctx.platform.keys.of_study(ctx.study.id, "monitoring").encode()
    return hmac.new(
        key, json.dumps(value, sort_keys=True, default=str).encode(), "sha256"
    ).hexdigest()[:32]
