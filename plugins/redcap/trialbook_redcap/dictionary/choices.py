"""Lists of choices: `1, Yes | 0, No`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from trialbook_redcap.dictionary.rows import Row

CHOICE_TYPES = ("radio", "dropdown", "checkbox")
FIXED_CHOICES = {"yesno": {"1": "Yes", "0": "No"}, "truefalse": {"1": "True", "0": "False"}}
_BREAK = re.compile(r"(?:\n|\\n)\s*+([\w.-]++\s*+,)?")


@dataclass(frozen=True)
class Choices:
    #: By code, in order.
    labels: Mapping[str, str]
    #: What had to be made of a faulty list.
    remarks: tuple[str, ...] = ()


def read_choices(cell: str) -> Choices:
    labels: dict[str, list[str]] = {}
    remarks: dict[str, None] = {}
    pieces = cell.split("|")
    if len(pieces) == 1:
        # REDCap's own editor has a choice on each line, and some files keep that.
        pieces = _lines(cell)
    for piece in filter(None, map(str.strip, pieces)):
        code, comma, label = (part.strip() for part in piece.partition(","))
        if not code:
            remarks[f"The choice “{label[:60]}” has no code, so it cannot be chosen."] = None
        elif code not in labels:
            labels[code] = [label if comma else code]
            if not comma:
                remarks["A choice with no comma was taken as both its code and its label."] = None
        else:
            remarks[f"The code “{code}” is used twice, so those choices are offered as one."] = None
            if label and [label] != labels[code]:
                labels[code].append(label)
    return Choices({code: " / ".join(parts) for code, parts in labels.items()}, tuple(remarks))


def _lines(cell: str) -> list[str]:
    """A line that does not begin with a code and a comma belongs to the one before it."""
    pieces, start = [], 0
    for match in _BREAK.finditer(cell):
        if match[1]:
            pieces.append(cell[start : match.start()])
            start = match.start(1)
    return [*pieces, cell[start:]]


def choices_of(row: Row) -> Choices:
    if row.kind in CHOICE_TYPES:
        return read_choices(row.choices)
    return Choices(FIXED_CHOICES.get(row.kind, {}))


def write_choices(labels: Mapping[str, str]) -> str:
    cell = " | ".join(f"{code}, {label.replace('|', '&#124;')}" for code, label in labels.items())
    # With no bar, the lines of a lone choice could be read as choices of their own.
    return f"{cell} |" if len(labels) == 1 and _lines(cell)[1:] else cell


def as_choice_list(labels: Mapping[str, str]) -> list[dict[str, object]]:
    return [{"code": code, "label": label} for code, label in labels.items()]
