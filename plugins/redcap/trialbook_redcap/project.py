"""What a REDCap project has besides its dictionary and its records."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Event:
    #: REDCap's unique name, which is the visit's name too.
    name: str
    #: Whether each of its forms repeats here.
    forms: Mapping[str, bool]
    repeats: bool = False


@dataclass(frozen=True)
class Structure:
    #: Empty for a classic project.
    events: tuple[Event, ...] = ()
    #: The forms that repeat anywhere.
    repeating: frozenset[str] = frozenset()
    #: Labels by code.
    missing_codes: Mapping[str, str] = field(default_factory=dict)
