"""`xlsx`: a sheet for each dataset, and a codebook. Text is typed as text, so nothing runs."""

import tempfile
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

from trialbook_exports.codebook import TYPED_HEADER, typed_rows
from trialbook_exports.labels import chosen_datasets
from trialbook_exports.statistical.parts import Part, plan
from trialbook_exports.statistical.variables import Limits
from trialbook_exports.unique_names import CODEBOOK
from trialbook_hookspecs import ExportRequest

# Before March 1900 Excel's calendar is a day out.
LIMITS = Limits(
    name=255,
    text=32_767,
    label=32_767,
    value_label=32_767,
    columns=16_384,
    rows=1_048_575,
    file_name=31,
    earliest="1900-03",
    reserved_tables=["history"],  # Excel keeps that sheet for tracked changes
)
_EPOCH = date(1899, 12, 30)
_SHAPES = {"date": "yyyy-mm-dd", "datetime": "yyyy-mm-dd hh:mm:ss", "time": "hh:mm:ss"}


def write(request: ExportRequest, path: Path) -> None:
    from xlsxwriter import Workbook  # slow to import, and no other command needs it

    parts = plan(chosen_datasets(request), LIMITS)
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        book = Workbook(path, {"constant_memory": True, "tmpdir": scratch, "use_zip64": True})
        bold = book.add_format({"bold": True})
        shapes = {kind: book.add_format({"num_format": shape}) for kind, shape in _SHAPES.items()}
        for part in parts:
            sheet = _new_sheet(book, part.name, [each.name for each in part.variables], bold)
            _write_rows(sheet, part, book, shapes)
        sheet = _new_sheet(book, CODEBOOK, TYPED_HEADER, bold)
        for row, texts in enumerate(typed_rows(parts, ""), start=1):
            # A very long list of choices goes on to the right of its row.
            rest = [
                text[start : start + 16_000]
                for text in texts
                for start in range(16_000, len(text), 16_000)
            ]
            for column, text in enumerate([*(text[:16_000] for text in texts), *rest]):
                _write_text(sheet, row, column, text, book)
        book.close()


def _write_rows(sheet: Any, part: Part, book: Any, shapes: Mapping[str, Any]) -> None:
    with part.rows() as rows:
        for row, values in enumerate(rows, start=1):
            for column, (each, value) in enumerate(zip(part.variables, values, strict=True)):
                if not isinstance(value, str):
                    continue
                if each.kind == "text":
                    _write_text(sheet, row, column, value, book)
                else:
                    unit = 86400 if each.kind in ("datetime", "time") else 1
                    sheet.write_number(
                        row, column, each.number(value, _EPOCH) / unit, shapes.get(each.kind)
                    )


def _new_sheet(book: Any, name: str, header: Sequence[str], bold: Any) -> Any:
    sheet = book.add_worksheet(name)
    sheet.freeze_panes(1, 0)
    sheet.set_column(0, len(header) - 1, 19)
    for column, text in enumerate(header):
        sheet.write_string(0, column, text, bold)
    return sheet


def _write_text(sheet: Any, row: int, column: int, text: str, book: Any) -> None:
    if text.startswith("<r>") and text.endswith(
        "</r>"
    ):  # the library would take it for its own markup
        sheet.write_rich_string(row, column, text[0], book.formats[0], text[1:])
    elif text:
        sheet.write_string(row, column, text)
