"""A field keeps the cells that it was made from, and can tell which of them still describe it."""

import hashlib
import json
from collections.abc import Collection, Mapping
from typing import Any

from trialbook_redcap.dictionary.rows import CELLS, Row
from trialbook_redcap.naming import OWNER

# Cells, and the keys of the field that they describe.
_ASPECTS = {
    ("label",): ("label",),
    ("note",): ("help", "unit"),
    ("type", "choices", "validation"): ("type", "settings", "checks"),
    ("minimum", "maximum"): ("type", "settings", "checks"),
    ("identifier",): ("identifier",),
    ("required",): ("required",),
    ("matrix",): ("grid",),
    ("branching",): ("show_if", "inactive_logic"),
    ("annotation",): (
        *("type", "settings", "checks", "concealed", "read_only"),
        *("default", "default_from", "missing_codes"),
    ),
}
_DESCRIBED = {key for keys in _ASPECTS.values() for key in keys}
_encode = json.JSONEncoder(sort_keys=True).encode
_DIGESTS = "as_imported"
_RECORD_ID = "is_record_id"


def _digests(item: Mapping[str, Any]) -> list[str]:
    parts = {key: _encode(item[key]) for key in _DESCRIBED if item.get(key)}
    described = (str([parts.get(key) for key in keys]) for keys in _ASPECTS.values())
    return [hashlib.sha256(text.encode()).hexdigest()[:10] for text in described]


def with_original(item: Mapping[str, Any], row: Row, *, is_record_id: bool) -> dict[str, Any]:
    notes = {cell: text for cell, text in row.cells.items() if text}
    notes[_DIGESTS] = " ".join(_digests(item))
    if is_record_id:
        notes[_RECORD_ID] = "y"
    return {**item, "annotations": {OWNER: notes}}


def _notes(item: Mapping[str, Any]) -> Mapping[str, str]:
    notes: Mapping[str, str] = item.get("annotations", {}).get(OWNER, {})
    return notes


def original_row(item: Mapping[str, Any]) -> Row | None:
    notes = _notes(item)
    return Row().changed({cell: notes.get(cell, "") for cell in CELLS}) if notes else None


def is_record_id(item: Mapping[str, Any]) -> bool:
    return _RECORD_ID in _notes(item) and item["type"] == "calculated"


def outdated_cells(item: Mapping[str, Any]) -> set[str]:
    """Those that describe something which was edited since, or all if it was never imported."""
    then = _notes(item).get(_DIGESTS, "").split()
    if len(then) != len(_ASPECTS):
        return {cell for cells in _ASPECTS for cell in cells}
    pairs = zip(_ASPECTS, then, _digests(item), strict=True)
    return {cell for cells, old, new in pairs if old != new for cell in cells}


def keys_described_by(cells: Collection[str]) -> set[str]:
    return {key for own, keys in _ASPECTS.items() if not set(own).isdisjoint(cells) for key in keys}
