"""`spss`: system files, written a row at a time to the layout that GNU PSPP documents."""

import math
import struct
import sys
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path

from trialbook_exports.codebook import write_codebook
from trialbook_exports.profiling import is_whole_code
from trialbook_exports.statistical.parts import Part, plan
from trialbook_exports.statistical.variables import Limits, Value, Variable, one_line
from trialbook_hookspecs import ExportRequest, Missing

_EPOCH = date(1582, 10, 14)
_NOTHING = -sys.float_info.max
#: Each format's number in a file, and its width.
_FORMATS = {"date": (39, 10), "datetime": (22, 20), "time": (21, 8)}
_SEGMENT = 255


def stand_ins(variable: Variable) -> dict[str, str]:
    """User-missing values: three of a variable's own, or any number within a range."""
    codes = list(variable.missing)
    can_be_own = (
        len(codes) <= 3 and not variable.profile.is_ambiguous and not variable.codes.keys() & codes
    )
    if variable.kind == "text":
        fits = variable.width <= 8 and all(len(code.encode()) <= 8 for code in codes)
        return {code: code for code in codes} if can_be_own and fits else {}
    if variable.kind != "number":
        return {}
    if can_be_own and all(map(is_whole_code, codes)):
        return {code: code for code in codes}
    lowest = min([variable.profile.lowest, *map(float, variable.codes)])
    start = -(10 ** max(6, len(str(int(-lowest)))))
    return {code: str(start - number) for number, code in enumerate(codes, start=1)}


LIMITS = Limits(
    name=64,
    text=32_767,
    label=255,
    value_label=120,
    columns=2**31 - 1,
    earliest="1583",
    pads_text=True,
    stand_ins=stand_ins,
    reserved=("all", "and", "by", "eq", "ge", "gt", "le", "lt", "ne", "not", "or", "to", "with"),
)


def value_labels(variable: Variable) -> dict[str, str]:
    missing = stand_ins(variable).items()
    return {
        **variable.codes,
        **{value: one_line(f"{code}: {variable.missing[code]}", 120) for code, value in missing},
    }


def number_format(variable: Variable) -> tuple[int, int]:
    """The width, and the decimal places."""
    decimals = min(variable.profile.decimals, 8)
    return max(10, min(variable.width, 17) + decimals), decimals


def write(request: ExportRequest, folder: Path) -> None:
    parts = plan(request.datasets, LIMITS)
    for part in parts:
        slots = [_Slot(each, number) for number, each in enumerate(part.variables)]
        with (folder / f"{part.name}.sav").open("xb") as file:
            file.writelines(_dictionary(part, slots))
            with part.rows() as rows:
                for row in rows:
                    file.write(b"".join(map(_Slot.pack, slots, row)))
    write_codebook(folder, parts, ".sav")


def _integers(*values: int) -> bytes:
    return struct.pack(f"<{len(values)}i", *values)


def _sized(text: bytes) -> bytes:
    return _integers(len(text)) + text


def _padded(text: bytes, unit: int) -> bytes:
    return text + b" " * (-len(text) % unit)


class _Slot:
    """A variable's place in a case. Text beyond 255 bytes is held by several hidden variables."""

    def __init__(self, variable: Variable, number: int) -> None:
        self.variable, self.stand_ins = variable, stand_ins(variable)
        self.short_name = f"V{number:X}"
        is_text = variable.kind == "text"
        self.width = (
            max([variable.width, *(len(code.encode()) for code in self.stand_ins)]) * is_text
        )
        # The number of segments is worked out as though each held 252 bytes.
        count = 1 if self.width <= _SEGMENT else math.ceil(self.width / 252)
        self.segments = [_SEGMENT] * (count - 1) + [self.width - 252 * (count - 1)]
        self.units = sum(math.ceil(width / 8) or 1 for width in self.segments)

    def pack(self, value: Value) -> bytes:
        text = self.stand_ins.get(value.code) if isinstance(value, Missing) else value
        if not self.width:
            return struct.pack(
                "<d",
                _NOTHING if text is None else self.variable.number(text, _EPOCH, per_day=86400),
            )
        data = (text or "").encode()
        return b"".join(
            _padded(data[place * _SEGMENT :][:width].ljust(width), 8)
            for place, width in enumerate(self.segments)
        )

    def records(self) -> Iterator[bytes]:
        label, missing = self.variable.label.encode(), list(self.stand_ins.values())
        count = len(missing)
        if count > 3:
            count, missing = -2, [missing[-1], missing[0]]
        for place, width in enumerate(self.segments):
            name = f"{self.short_name}_{place:X}" if place else self.short_name
            shape = self._format(width)
            yield _integers(2, width, bool(label), count, shape, shape) + name.encode().ljust(8)
            yield (_integers(len(label)) + _padded(label, 4)) * bool(label) + b"".join(
                map(self.pack, missing)
            )
            yield (_integers(2, -1, 0, 0, 0, 0) + b" " * 8) * (math.ceil(width / 8) - 1)

    def _format(self, width: int) -> int:
        code, decimals = 1, 0
        if self.variable.kind in _FORMATS:
            code, width = _FORMATS[self.variable.kind]
        elif not width:
            code, (width, decimals) = 5, number_format(self.variable)
        return code << 16 | width << 8 | decimals


def _extension(kind: int, size: int, data: bytes) -> bytes:
    return _integers(7, kind, size, len(data) // size) + data if data else b""


def _dictionary(part: Part, slots: Sequence[_Slot]) -> Iterator[bytes]:
    yield b"$FL2" + b"@(#) SPSS DATA FILE Trialbook".ljust(60)
    yield _integers(
        2, sum(slot.units for slot in slots), 0, 0, len(part.row_numbers)
    ) + struct.pack("<d", 100)
    # A fixed date, so that the same data gives the same file.
    yield b"01 Jan 7000:00:00" + one_line(part.dataset.label, 64).encode().ljust(64) + b"\0" * 3
    for slot in slots:
        yield from slot.records()
    place, long_labels = 1, b""
    for slot in slots:
        labels = {value: label.encode() for value, label in value_labels(slot.variable).items()}
        if labels and slot.width <= 8:
            yield _integers(3, len(labels))
            yield from (
                slot.pack(value) + _padded(bytes([len(label)]) + label, 8)
                for value, label in labels.items()
            )
            yield _integers(4, 1, place)
        elif labels:
            long_labels += _sized(slot.variable.name.encode()) + _integers(slot.width, len(labels))
            long_labels += b"".join(
                _sized(value.encode().ljust(slot.width)) + _sized(label)
                for value, label in labels.items()
            )
        place += slot.units
    yield _extension(3, 4, _integers(20, 0, 0, -1, 1, 1, 2, 65001))
    yield _extension(4, 8, struct.pack("<3d", _NOTHING, -_NOTHING, math.nextafter(_NOTHING, 0)))
    yield _extension(
        13, 1, "\t".join(f"{slot.short_name}={slot.variable.name}" for slot in slots).encode()
    )
    yield _extension(
        14,
        1,
        "".join(
            f"{slot.short_name}={slot.width:05}\0\t" for slot in slots if slot.width > _SEGMENT
        ).encode(),
    )
    yield _extension(20, 1, b"UTF-8")
    yield _extension(21, 1, long_labels)
    yield _integers(999, 0)
