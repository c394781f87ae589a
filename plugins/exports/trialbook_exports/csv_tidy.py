"""`csv`: a table for each dataset, and a codebook."""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from trialbook_exports.layout import Layout
from trialbook_exports.names import unique_names
from trialbook_exports.reading import rows_of
from trialbook_exports.sheet import new_sheet
from trialbook_exports.states import needs_state
from trialbook_hookspecs import Choice, Column, Dataset, ExportRequest

_CODEBOOK = "codebook"
_CODEBOOK_HEADER = (
    *("dataset", "column", "label", "type", "unit", "choices", "missing_codes"),
    *("key", "file"),
)
# Windows cannot unpack a file with one of these names, and "con" is a likely name for a form.
_DEVICES = ("con", "prn", "aux", "nul", *(f"{p}{n}" for p in ("com", "lpt") for n in range(1, 10)))
_LONGEST_STEM = 200


def write(request: ExportRequest, folder: Path) -> None:
    stems = unique_names([_stem(each.name) for each in request.datasets], (_CODEBOOK, *_DEVICES))
    with new_sheet(folder / f"{_CODEBOOK}.csv", _CODEBOOK_HEADER, request.options) as codebook:
        for dataset, stem in zip(request.datasets, stems, strict=True):
            path = folder / f"{stem}.csv"
            for column in _write_table(dataset, path, request.options):
                codebook.write([dataset.name, *_described(column), path.name])


def _stem(name: str) -> str:
    return re.sub(r"\W", "_", name, flags=re.ASCII)[:_LONGEST_STEM] or "_"


def _write_table(dataset: Dataset, path: Path, options: Mapping[str, Any]) -> list[Column]:
    needing_state = {
        index for row in rows_of(dataset) for index, cell in enumerate(row) if needs_state(cell)
    }
    layout = Layout(dataset.columns, needing_state, options)
    with new_sheet(path, layout.header, options) as sheet:
        for row in rows_of(dataset):
            sheet.write(layout.texts(enumerate(row)), layout.columns)
    return layout.columns


def _described(column: Column) -> list[str]:
    return [
        column.name,
        column.label,
        column.type,
        column.unit,
        _listed(column.choices),
        _listed(column.missing_codes),
        "1" if column.key else "0",
    ]


def _listed(choices: Sequence[Choice]) -> str:
    """As JSON, since a label may hold any separator."""
    labels = {choice.code: choice.label for choice in choices}
    return json.dumps(labels, ensure_ascii=False) if labels else ""
