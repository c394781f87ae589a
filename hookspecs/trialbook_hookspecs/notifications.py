"""Events, and the channels that tell people about them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import wraps
from typing import Any

from .core_types import StudyContext


@dataclass(frozen=True)
class Event:
    """Something that happened in a study, for `emit` and its listeners. The summary may leave the
    platform, so it holds no health data and no allocation."""

    name: str
    summary: str
    #: The page it concerns, below the study's address: "participants/12".
    path: str = ""
    site_id: int | None = None
    participant_id: int | None = None
    #: Those whom it concerns in person, such as a query's assignee.
    user_ids: tuple[int, ...] = ()
    #: An event with a key happens once: a later one with the same name and key is dropped.
    key: str = ""
    #: Whoever caused it is told too, and its messages wait behind no ordinary ones.
    is_urgent: bool = False
    #: For listeners only. No channel sees these.
    details: Mapping[str, Any] = field(default_factory=dict)
    #: For an emergency. No plugin can forbid the act, or undo it by failing.
    must_stand: bool = False
    #: What `settle_alerts` knows it by, where its `path` is shared with other causes.
    subject: str = ""


Listener = Callable[[StudyContext, Event], None]


@dataclass(frozen=True)
class NotificationRule:
    """Who hears of an event at one of their sites, until a study makes its own rules for it."""

    event: str
    #: What the event is called on the Alerts page.
    label: str
    roles: tuple[str, ...] = ()
    #: Those that the study lacks are left out.
    channels: tuple[str, ...] = ("in_app",)
    #: Also tell the event's `user_ids`.
    concerned: bool = False
    #: These roles hear of it in the app, whatever rules the study makes.
    is_binding: bool = False
    #: The right to see what the message is about. A study's rules reach only members who have it.
    permission: str = "study.read"


@dataclass(frozen=True)
class Message:
    """An alert for one recipient, as a `NotificationChannel` is given it to send."""

    #: The same on every attempt at one delivery.
    key: str
    event: str
    #: A Phrase, where the event's was.
    summary: str
    #: The page that it concerns, from the server's root and in full.
    path: str
    url: str
    created_at: datetime
    site_id: int | None
    #: A member's user id, or one of the channel's own destinations.
    recipient: int
    #: The member's; empty for another destination.
    name: str = ""
    email: str = ""
    language: str = ""


@dataclass(frozen=True)
class Notice:
    """A message for a participant, in their language."""

    key: str
    #: An e-mail address, a telephone number, or a browser's push subscription as JSON.
    address: str
    subject: str
    text: str
    url: str


class DeliveryFailure(Exception):
    """A channel raises this when a message was not delivered. Its text goes in the delivery log.
    Unless it is final, there is a later attempt."""

    def __init__(self, message: str, *, is_final: bool = False) -> None:
        super().__init__(message)
        self.is_final = is_final


@dataclass(frozen=True)
class NotificationChannel:
    """A way to reach members or participants, such as e-mail, for the hook
    `notification_channels`."""

    name: str
    label: str
    #: Runs in the worker. Any exception asks for a later attempt. None if it reaches no members.
    send: Callable[[StudyContext, Message], str | None] | None
    #: False while the operator has not set it up. Nothing is queued for it then.
    is_ready: Callable[[], bool] = lambda: True
    #: For a channel that reaches systems rather than members: their names by id.
    destinations: Callable[[StudyContext], Mapping[int, str]] | None = None
    #: For a channel that can reach participants. It is given their e-mail address if it is called
    #: `email`, their subscription if it has a browser key, and otherwise their telephone number.
    send_to: Callable[[StudyContext, Notice], str | None] | None = None
    #: The key with which a browser subscribes to it.
    browser_key: Callable[[StudyContext], str] | None = None
    #: For a service that only queues a message. `send` and `send_to` then return its receipt, and
    #: this is asked about that until it says True. It raises DeliveryFailure if the message is
    #: known to be lost, which is then sent again unless the failure is final.
    has_arrived: Callable[[StudyContext, str], bool] | None = None
    #: What is wrong with the operator's settings, without quoting them. No server starts with any.
    setting_faults: Callable[[], Sequence[str]] = tuple


@dataclass(frozen=True)
class AccountMailer:
    """Sends invitations, reset links and security alerts, which belong to no study."""

    is_ready: Callable[[], bool]
    #: Takes an address, a subject and a text. Any exception asks for a later attempt.
    send: Callable[[str, str, str], None]


def listens_to(*names: str, all_but: Sequence[str] = ()) -> Callable[[Listener], Listener]:
    """Declares the events that an `on_event` or `complete_event` wants, so that it costs the others
    nothing: either their names, or `all_but` some. A listener without it hears every event."""

    def hears(name: str) -> bool:
        return name in names if names else name not in all_but

    def declare(listener: Listener) -> Listener:
        @wraps(listener)
        def filtered(ctx: StudyContext, event: Event) -> None:
            if hears(event.name):
                listener(ctx, event)

        vars(filtered)["hears"] = hears  # so that `emit` need not even call it
        return filtered

    return declare
