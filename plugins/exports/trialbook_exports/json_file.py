"""`json`: every dataset with its columns, and its values exactly."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TextIO

from trialbook_exports.cell_states import state_and_text
from trialbook_exports.reading import open_rows
from trialbook_exports.unique_names import unique_names
from trialbook_hookspecs import Cell, Choice, Column, Dataset, ExportRequest, Missing, Unparsed

_encode = json.JSONEncoder(ensure_ascii=False).encode


def write(request: ExportRequest, path: Path) -> None:
    with path.open("x", encoding="utf-8", newline="") as file:
        file.write('{"datasets": [')
        for index, dataset in enumerate(request.datasets):
            file.write(",\n" if index else "\n")
            _write_dataset(file, dataset)
        file.write("\n]}\n")


def _write_dataset(file: TextIO, dataset: Dataset) -> None:
    names = unique_names([column.name for column in dataset.columns])
    columns = [_described(*pair) for pair in zip(names, dataset.columns, strict=True)]
    file.write(f'{{"name": {_encode(dataset.name)}, "label": {_encode(dataset.label)},\n')
    file.write(f' "columns": {_encode(columns)},\n "rows": [')
    with open_rows(dataset) as rows:
        for index, row in enumerate(rows):
            file.write(",\n  " if index else "\n  ")
            file.write(_encode(dict(zip(names, map(_value, row), strict=True))))
    file.write("\n ]}")


def _described(name: str, column: Column) -> dict[str, Any]:
    return {
        "name": name,
        "label": column.label,
        "type": column.type,
        "unit": column.unit,
        "key": column.key,
        "choices": _listed(column.choices),
        "missing_codes": _listed(column.missing_codes),
    }


def _listed(choices: Sequence[Choice]) -> list[dict[str, str]]:
    return [{"code": choice.code, "label": choice.label} for choice in choices]


def _value(cell: Cell) -> str | dict[str, str] | None:
    """Numbers stay strings, because JSON readers turn 1.50 into 1.5 and round long integers."""
    if cell is None or isinstance(cell, str):
        return cell
    state, text = state_and_text(cell)
    if isinstance(cell, Missing):
        return {"state": state, "code": text}
    return {"state": state, "text": text} if isinstance(cell, Unparsed) else {"state": state}
