"""Things that happen at a visit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from .plugin import StudyContext


@dataclass(frozen=True)
class Activity:
    """Something that a design can put in a visit, such as one form."""

    name: str
    label: str
    repeats: bool = False
    #: If any are named, only these roles see it.
    roles: tuple[str, ...] = ()


@dataclass(frozen=True)
class ActivityRecord:
    """One occasion of an activity for a participant."""

    name: str
    label: str
    visit: str
    visit_instance: int
    instance: int
    status: str = "not_started"
    note: str = ""


@dataclass(frozen=True)
class ActivityKind:
    name: str
    #: The activities of a `trialbook.sdk.Design`, in order.
    activities: Callable[[Any], Sequence[Activity]]
    #: What exists for a participant, given by id.
    records: Callable[[StudyContext, int], Sequence[ActivityRecord]]
    #: The page for a participant's record, whether or not it exists yet.
    url: Callable[[int, ActivityRecord], str]
    read_permission: str
    start_permission: str
