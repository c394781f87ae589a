"""Events, and the channels that tell people about them."""

from collections.abc import Callable
from dataclasses import dataclass

from .plugin import StudyContext


@dataclass(frozen=True)
class Event:
    """The summary may leave the platform, so it holds no health data and no allocation."""

    name: str
    summary: str
    #: The page it concerns, below the study's address: "participants/12".
    path: str = ""
    site_id: int | None = None
    participant_id: int | None = None


@dataclass(frozen=True)
class NotificationRule:
    """Members with these roles hear of the event, if it is at one of their sites."""

    event: str
    roles: tuple[str, ...]
    channels: tuple[str, ...] = ("in_app",)


@dataclass(frozen=True)
class Message:
    #: The same on every attempt at one delivery.
    key: str
    user_id: int
    summary: str
    path: str


@dataclass(frozen=True)
class NotificationChannel:
    name: str
    label: str
    #: Runs in the worker. Raising an exception asks for a later attempt.
    send: Callable[[StudyContext, Message], None]
