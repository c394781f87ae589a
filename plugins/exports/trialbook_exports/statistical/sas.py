"""`sas`: transport files of version 8 or 5, written a row at a time, and a formats program."""

import math
import struct
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from string import ascii_uppercase

from trialbook_exports.codebook import write_codebook
from trialbook_exports.statistical.parts import Part, plan
from trialbook_exports.statistical.variables import Limits, Value, Variable, cut, one_line
from trialbook_hookspecs import ExportRequest

_EPOCH = date(1960, 1, 1)
_FORMATS = {"date": ("YYMMDD", 10), "datetime": ("DATETIME", 20), "time": ("TIME", 8)}
# A fixed date, so that the same data gives the same file.
_WRITTEN, _SYSTEM = "01JAN70:00:00:00", "9.4     Linux   "
_VERSION_8_NAMES = {
    "LIBRARY": "LIBV8",
    "MEMBER": "MEMBV8",
    "DSCRPTR": "DSCPTV8",
    "NAMESTR": "NAMSTV8",
    "OBS": "OBSV8",
}


def _stand_ins(variable: Variable) -> dict[str, str]:
    letters = "" if variable.kind == "text" else ascii_uppercase
    return {code: f".{letter}" for code, letter in zip(variable.missing, letters, strict=False)}


VERSION_8 = Limits(
    name=32,
    text=32_767,
    label=256,
    value_label=256,
    columns=9999,
    file_name=32,
    earliest="1583",
    pads_text=True,
    stand_ins=_stand_ins,
)
VERSION_5 = replace(VERSION_8, name=8, text=200, label=40, file_name=8)


def write(request: ExportRequest, folder: Path) -> None:
    is_old = request.options["version_5"]
    parts = plan(request.datasets, VERSION_5 if is_old else VERSION_8)
    for part in parts:
        missing = [_stand_ins(each) for each in part.variables]
        with (folder / f"{part.name}.xpt").open("xb") as file:
            file.writelines(block + b" " * (-len(block) % 80) for block in _headers(part, is_old))
            with part.rows() as rows:
                for row in rows:
                    file.write(b"".join(map(_pack, part.variables, missing, row)))
            file.write(b" " * (-file.tell() % 80))
    (folder / "formats.sas").write_text("\n".join(_program(parts, is_old)) + "\n", encoding="utf-8")
    write_codebook(folder, parts, ".xpt")


def _pack(variable: Variable, missing: Mapping[str, str], value: Value) -> bytes:
    if variable.kind == "text":
        return (value if isinstance(value, str) else "").encode().ljust(variable.width)
    if isinstance(value, str):
        return _ibm_float(variable.number(value, _EPOCH))
    return (missing.get(value.code, ".") if value else ".")[-1].encode().ljust(8, b"\0")


def _ibm_float(number: float) -> bytes:
    """A sign, a power of 16 and 56 bits of fraction, which hold a double's 53 exactly."""
    if not number:
        return bytes(8)
    fraction, exponent = math.frexp(abs(number))
    power = math.ceil(exponent / 4)
    return bytes([(number < 0) << 7 | power + 64]) + int(
        math.ldexp(fraction, 56 + exponent - 4 * power)
    ).to_bytes(7)


def _headers(part: Part, is_old: bool) -> Iterator[bytes]:
    def header(name: str, numbers: str = "0" * 30) -> bytes:
        name = name if is_old else _VERSION_8_NAMES.get(name, name)
        return f"HEADER RECORD*******{name:8}HEADER RECORD!!!!!!!{numbers}".encode()

    yield header("LIBRARY")
    yield f"SAS     SAS     SASLIB  {_SYSTEM:40}{_WRITTEN}{_WRITTEN}".encode()
    yield header("MEMBER", f"{160:020}{140:010}")
    yield header("DSCRPTR")
    member = f"SAS     {part.name.ljust(8 if is_old else 32)}SASDATA {_SYSTEM}"
    yield f"{member:64}{_WRITTEN}".encode()
    yield f"{_WRITTEN:32}{one_line(part.dataset.label, 40)}".encode()
    yield header("NAMESTR", f"{len(part.variables):010}{0:020}")
    yield b"".join(_descriptions(part.variables, is_old))
    long_labels = [
        struct.pack(">3h", number, len(each.name), len(label)) + each.name.encode() + label
        for number, each in enumerate(part.variables, start=1)
        if len(label := each.label.encode()) > 40
    ]
    if long_labels:
        yield header("LABELV8", f"{len(long_labels):05}")
        yield b"".join(long_labels)
    yield header("OBS") if is_old else header("OBS", f"{len(part.row_numbers):15}")


def _descriptions(variables: Sequence[Variable], is_old: bool) -> Iterator[bytes]:
    position = 0
    for number, each in enumerate(variables, start=1):
        size = each.width if each.kind == "text" else 8
        shape, width = _FORMATS.get(each.kind, ("", 0))
        name, label = each.name.encode(), cut(each.label, 40).encode()
        yield struct.pack(
            ">4h8s40s8s3h2x8s2hi",
            2 if each.kind == "text" else 1,
            0,
            size,
            number,
            name[:8].ljust(8),
            label.ljust(40),
            shape.encode().ljust(8),
            width,
            0,
            0,
            b" " * 8,
            0,
            0,
            position,
        )
        yield (
            bytes(52)
            if is_old
            else struct.pack(">32sh18x", name.ljust(32), len(each.label.encode()))
        )
        position += size


def _quoted(text: str) -> str:
    """In single quotes, where SAS runs no macro."""
    return (
        "'" + text.replace("'", "''") + "'" if text.isprintable() else f"'{text.encode().hex()}'x"
    )


def _format_body(variable: Variable) -> tuple[str, ...]:
    lines = [
        f"{_quoted(code) if variable.kind == 'text' else code} = {_quoted(label or ' ')}"
        for code, label in variable.codes.items()
    ]
    lines += [
        f"{value} = {_quoted(one_line(f'{code}: {variable.missing[code]}', 256))}"
        for code, value in _stand_ins(variable).items()
    ]
    if lines and not variable.codes:
        lines.append("other = [{}{}.]".format(*_FORMATS.get(variable.kind, ("BEST", 16))))
    return tuple(lines)


def _program(parts: Sequence[Part], is_old: bool) -> Iterator[str]:
    yield (
        "/* Loads each table into WORK, with its value labels. Run it from this folder, with "
        "UTF-8 as the encoding. */"
    )
    formats: dict[tuple[bool, tuple[str, ...]], str] = {}
    for part in parts:
        statements = []
        for each in part.variables:
            if body := _format_body(each):
                key = each.kind == "text", body
                if key not in formats:
                    formats[key] = f"{'$' * key[0]}F{len(formats) + 1}F"
                    yield (
                        "\n    ".join([f"proc format;\n  value {formats[key]}", *body]) + ";\nrun;"
                    )
                statements.append(f"  format {each.name} {formats[key]}.;")
        if is_old:
            yield f"libname source xport '{part.name}.xpt';\nproc copy in=source out=work;\nrun;"
        else:
            yield f"%xpt2loc(libref=work, filespec='{part.name}.xpt');"
        yield "\n".join([f"data {part.name};\n  set {part.name};", *statements, "run;\n"])
