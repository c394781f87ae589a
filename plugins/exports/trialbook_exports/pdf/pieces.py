"""Cutting printouts, as the layout's data, into pieces that each fit the typesetter's memory."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

Part = dict[str, Any]

#: The weight of one piece. The typesetter needs about 70 KB for each unit.
MOST_WEIGHT = 1500
_CHARACTERS_A_UNIT = 50
_MOST_CHOICES = 200


def weight(data: Any) -> int:
    """A unit for each text, and more for a long one."""
    if isinstance(data, str):
        return 1 + len(data) // _CHARACTERS_A_UNIT
    if isinstance(data, dict):
        return weight([each for key, each in data.items() if each and key != "kind"])
    return sum(map(weight, data)) if isinstance(data, list | tuple) else 0


def pieces_of(parts: Iterable[Part]) -> Iterator[list[Part]]:
    """A printout is cut only if it is too long for a piece of its own."""
    return _batches((each for part in parts for each in _cut(part)), lambda part: part["continues"])


def _batches(
    items: Iterable[Any], starts_one: Callable[[Any], bool] = lambda item: False
) -> Iterator[list[Any]]:
    batch: list[Any] = []
    total = 0
    for item in items:
        own = weight(item)
        if batch and (total + own > MOST_WEIGHT or starts_one(item)):
            yield batch
            batch, total = [], 0
        batch.append(item)
        total += own
    yield batch


def _cut(part: Part) -> Iterator[Part]:
    if weight(part) <= MOST_WEIGHT:
        yield part
        return
    lines = (each for line in part["lines"] for each in _cut_line(line))
    tables = (each for table in part["tables"] for each in _cut_table(table))
    for place, batch in enumerate(_batches([*lines, *tables])):
        yield part | {
            "continues": bool(place),
            "lines": [each for each in batch if "rows" not in each],
            "tables": [each for each in batch if "rows" in each],
        }


def _cut_line(line: Part) -> Iterator[Part]:
    choices = line["choices"]
    yield line | {"choices": choices[:_MOST_CHOICES]}
    for start in range(_MOST_CHOICES, len(choices), _MOST_CHOICES):
        more = choices[start : start + _MOST_CHOICES]
        yield line | {"label": "", "hint": "", "annotations": [], "choices": more}


def _cut_table(table: Part) -> Iterator[Part]:
    """Each cut has the header, and the first has the title."""
    for place, rows in enumerate(_batches(table["rows"])):
        yield table | {"rows": rows, "title": "" if place else table["title"]}
