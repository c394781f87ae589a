"""Signing in through another service."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True)
class OutsideIdentity:
    """Together, the issuer and the subject name one person for ever. An address does not."""

    issuer: str
    subject: str
    #: Only to show which account is linked.
    label: str = ""
    #: When they last proved who they are to the provider, by our clock, if it says.
    authenticated_at: datetime | None = None


@dataclass(frozen=True)
class SignInProvider:
    """Both steps run in a browser's request, and may raise a `trialbook.sdk.Refusal`."""

    name: str
    label: str
    #: Given our callback's address, and whether they must prove themselves anew: where to send
    #: them.
    start: Callable[[str, bool], str]
    #: At the callback: who came back.
    finish: Callable[[], OutsideIdentity]
    #: False while the operator has not set it up.
    is_ready: Callable[[], bool] = lambda: True
