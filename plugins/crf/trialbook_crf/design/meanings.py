"""Whether two versions of a field mean the same by a stored value."""

from collections import Counter
from collections.abc import Mapping
from difflib import SequenceMatcher

from trialbook.sdk import plain_text
from trialbook_crf.design.model import Node


def wording(label: str) -> str:
    return plain_text(label).casefold()


def relocated(old: Mapping[str, str], new: Mapping[str, str]) -> dict[str, str]:
    """For each old code whose label now belongs to exactly one other code, that code."""
    changed = {code: wording(label) for code, label in old.items() if new.get(code) != label}
    if not changed:
        return {}
    wordings = {code: wording(label) for code, label in new.items()}
    counts, owners = Counter(wordings.values()), {text: code for code, text in wordings.items()}
    return {
        code: owners[text]
        for code, text in changed.items()
        if counts[text] == 1 and owners[text] != code
    }


def relocated_codes(old: Node, new: Node) -> Mapping[str, str]:
    if old not in new.relocations:
        new.relocations[old] = relocated(old.codes or {}, new.codes or {})
    return new.relocations[old]


def changes_unit(old: Node, new: Node) -> bool:
    """Giving a field its first unit changes nothing. Taking one away does, or any could follow."""
    before, after = ("".join(node.body.get("unit", "").split()) for node in (old, new))
    return bool(before) and before != after


def reworded_codes(old: Node, new: Node) -> list[str]:
    """Only a person can say whether such a code still means the same."""
    before, after = old.codes or {}, new.codes or {}
    return [
        code
        for code, label in before.items()
        if after.get(code, label) != label and wording(after[code]) != wording(label)
    ]


def is_alike(label: str, other: str) -> bool:
    return SequenceMatcher(None, wording(label), wording(other)).ratio() >= 0.5


def can_share_column(old: Node, new: Node) -> bool:
    """Not if the unit differs, nor if a code's label does. Nor may dates mix with another type,
    since they would then not be known as dates, and so not be shifted."""
    types = {old.column_type, new.column_type}
    mixes_dates = len(types) > 1 and not types.isdisjoint(("date", "datetime"))
    return not (mixes_dates or changes_unit(old, new) or reworded_codes(old, new))
