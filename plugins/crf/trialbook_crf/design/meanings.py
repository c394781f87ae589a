"""Whether two versions of a field mean the same by a stored value."""

from collections import Counter
from collections.abc import Mapping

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
    units = ["".join(node.body.get("unit", "").split()) for node in (old, new)]
    return all(units) and units[0] != units[1]


def can_share_column(old: Node, new: Node) -> bool:
    """Not if the unit differs, nor if a code has passed from one choice to another."""
    moves = relocated_codes(old, new)
    is_reused = any(
        code in (new.codes or ()) or to in (old.codes or ()) for code, to in moves.items()
    )
    return not is_reused and not changes_unit(old, new)
