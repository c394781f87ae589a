"""`stata`: format 118, which Stata 14 and later read, written a row at a time."""

import shutil
import struct
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from itertools import accumulate
from pathlib import Path
from string import ascii_lowercase
from typing import IO

from trialbook_exports.codebook import write_codebook
from trialbook_exports.statistical.parts import Part, plan
from trialbook_exports.statistical.variables import Limits, Value, Variable, one_line
from trialbook_hookspecs import ExportRequest

_EPOCH = date(1960, 1, 1)
_DOUBLE, _LONG_TEXT, _LONGEST_FIXED = 65526, 32768, 244
_NOTHING, _NEXT_MISSING, _NOTHING_IN_LABELS = 0x7FE0 << 48, 1 << 40, 2_147_483_621
FORMATS = {"date": "%td", "datetime": "%tc", "time": "%tcHH:MM:SS"}


def stand_ins(variable: Variable) -> dict[str, str]:
    letters = "" if variable.kind == "text" else ascii_lowercase
    return {code: f".{letter}" for code, letter in zip(variable.missing, letters, strict=False)}


LIMITS = Limits(
    name=32,
    text=2_000_000_000,
    label=80,
    value_label=32_000,
    columns=32_767,
    earliest="0100",
    needs_twins=True,
    stand_ins=stand_ins,
    reserved=(
        "byte",
        "double",
        "float",
        "if",
        "in",
        "int",
        "long",
        "str",
        "strl",
        "using",
        "with",
        *(f"str{n}" for n in range(1, 2046)),
    ),
)


def value_labels(variable: Variable) -> dict[str, str]:
    """For the variable, or for its twin."""
    if variable.kind == "text":
        return {str(number): label for number, label in enumerate(variable.codes.values(), start=1)}
    missing = stand_ins(variable).items()
    return {
        **variable.codes,
        **{value: one_line(f"{code}: {variable.missing[code]}", 120) for code, value in missing},
    }


def write(request: ExportRequest, folder: Path) -> None:
    parts = plan(request.datasets, LIMITS)
    for part in parts:
        with (
            (folder / f"{part.name}.dta").open("xb") as file,
            tempfile.TemporaryFile(dir=folder) as texts,
        ):
            _write_file(part, file, texts)
    write_codebook(folder, parts, ".dta")


class _Slot:
    def __init__(self, variable: Variable, source: int, *, is_twin: bool) -> None:
        self.variable, self.source = variable, source
        self.name = variable.twin if is_twin else variable.name
        self.type, self.format = _DOUBLE, FORMATS.get(variable.kind, "%12.0g")
        if variable.kind == "text" and not is_twin:
            self.type = variable.width if variable.width <= _LONGEST_FIXED else _LONG_TEXT
            self.format = f"%-{min(max(variable.width, 9), 60)}s"
        self.labels = value_labels(variable) if self.type == _DOUBLE else {}
        self._numbers = {
            code: number for number, code in enumerate(variable.codes, start=1) if is_twin
        }
        self._missing = {code: number for number, code in enumerate(stand_ins(variable), start=1)}

    def pack(self, value: Value, column: int, row: int, texts: IO[bytes]) -> bytes:
        if self.type == _DOUBLE:
            if isinstance(value, str):
                return struct.pack(
                    "<d",
                    self._numbers.get(value)
                    or self.variable.number(value, _EPOCH, per_second=1000),
                )
            return struct.pack(
                "<Q", _NOTHING + _NEXT_MISSING * (self._missing.get(value.code, 0) if value else 0)
            )
        data = value.encode() if isinstance(value, str) else b""
        if self.type != _LONG_TEXT:
            return data.ljust(self.type, b"\0")
        if data:
            texts.write(
                b"GSO" + struct.pack("<IQBI", column, row, 130, len(data) + 1) + data + b"\0"
            )
        return struct.pack("<Q", column | row << 16 if data else 0)

    def label_table(self) -> bytes:
        numbered = sorted(
            (
                _NOTHING_IN_LABELS + 1 + ascii_lowercase.index(value[1])
                if value[0] == "."
                else int(value),
                label.encode() + b"\0",
            )
            for value, label in self.labels.items()
        )
        *offsets, size = accumulate((len(label) for _, label in numbered), initial=0)
        table = struct.pack(
            f"<{2 + 2 * len(numbered)}i",
            len(numbered),
            size,
            *offsets,
            *(value for value, _ in numbered),
        )
        table += b"".join(label for _, label in numbered)
        return (
            b"<lbl>" + struct.pack("<i", len(table)) + _fixed([self.name], 132) + table + b"</lbl>"
        )


def _fixed(texts: Iterable[str], size: int) -> bytes:
    return b"".join(text.encode().ljust(size, b"\0") for text in texts)


def _write_file(part: Part, file: IO[bytes], texts: IO[bytes]) -> None:
    slots = [
        _Slot(each, source, is_twin=is_twin)
        for source, each in enumerate(part.variables)
        for is_twin in (False, True)[: 1 + bool(each.twin)]
    ]
    label, places = one_line(part.dataset.label, 80).encode(), [0]

    @contextmanager
    def section(tag: str) -> Iterator[None]:
        places.append(file.tell())
        file.write(f"<{tag}>".encode())
        yield
        file.write(f"</{tag}>".encode())

    file.write(
        b"<stata_dta><header><release>118</release><byteorder>LSF</byteorder><K>%b</K><N>%b</N>"
        b"<label>%b</label><timestamp>\0</timestamp></header>"
        % (
            struct.pack("<H", len(slots)),
            struct.pack("<Q", len(part.row_numbers)),
            struct.pack("<H", len(label)) + label,
        )
    )
    for tag, content in {
        "map": bytes(14 * 8),
        "variable_types": struct.pack(f"<{len(slots)}H", *(slot.type for slot in slots)),
        "varnames": _fixed((slot.name for slot in slots), 129),
        "sortlist": bytes(2 * len(slots) + 2),
        "formats": _fixed((slot.format for slot in slots), 57),
        "value_label_names": _fixed((slot.name * bool(slot.labels) for slot in slots), 129),
        "variable_labels": _fixed((slot.variable.label for slot in slots), 321),
        "characteristics": b"",
    }.items():
        with section(tag):
            file.write(content)
    with section("data"), part.rows() as rows:
        for number, row in enumerate(rows, start=1):
            file.write(
                b"".join(
                    slot.pack(row[slot.source], column, number, texts)
                    for column, slot in enumerate(slots, start=1)
                )
            )
    with section("strls"):
        texts.seek(0)
        shutil.copyfileobj(texts, file)
    with section("value_labels"):
        file.writelines(slot.label_table() for slot in slots if slot.labels)
    places.append(file.tell())
    file.write(b"</stata_dta>")
    places.append(file.tell())
    file.seek(places[1] + len("<map>"))
    file.write(struct.pack("<14Q", *places))
