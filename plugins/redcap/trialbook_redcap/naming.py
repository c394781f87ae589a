"""REDCap's names for things, and ours."""

import re
from collections.abc import Hashable, Iterable
from typing import TypeVar

from trialbook.sdk import FIRST_SITE

EVENT = "redcap_event_name"
INSTRUMENT = "redcap_repeat_instrument"
INSTANCE = "redcap_repeat_instance"
GROUP = "redcap_data_access_group"
#: The key of this plugin's annotations on forms, fields, visits and entries.
OWNER = "redcap"

Step = TypeVar("Step", bound=Hashable)
_NAME = re.compile(r"\w{1,100}", re.ASCII)


def is_name(text: str) -> bool:
    return bool(_NAME.fullmatch(text))


def code_suffix(code: str) -> str:
    """What follows `field___` in a checkbox column: -99 gives _99."""
    return re.sub(r"[^a-z0-9]", "_", code.lower())


def readable(name: str) -> str:
    words = " ".join(name.replace("_", " ").split()) or name
    return words[0].upper() + words[1:]


def claim(name: str, taken: set[str]) -> str:
    """The name, numbered if need be. `taken` is in lower case, and gains it."""
    free, number = name, 1
    while free.lower() in taken:
        number += 1
        free = f"{name}_{number}"
    taken.add(free.lower())
    return free


def site_code(group: str) -> str:
    """The first site is for records with no group, so no group may take its code."""
    if group == FIRST_SITE:
        return f"{group}-group"
    return re.sub(r"[^A-Za-z0-9_-]", "_", group).lstrip("_-")[:63] or "group"


def group_name(code: str, name: str) -> str:
    if code == FIRST_SITE:
        return ""
    return name if site_code(name) == code else code


def interleave(sequences: Iterable[Iterable[Step]]) -> list[Step]:
    """One order from several. A newcomer goes right after what preceded it in its own."""
    following: dict[Step | None, Step | None] = {None: None}
    for sequence in sequences:
        previous: Step | None = None
        for name in sequence:
            if name not in following:
                following[name], following[previous] = following[previous], name
            previous = name
    order, current = [], following[None]
    while current is not None:
        order.append(current)
        current = following[current]
    return order
