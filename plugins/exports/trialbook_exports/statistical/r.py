"""`r`: CSV with exact values, and a script that sets types, factors and labels."""

import re
from pathlib import Path

from trialbook_exports.codebook import write_codebook
from trialbook_exports.statistical.parts import plan
from trialbook_exports.statistical.variables import Limits, Variable
from trialbook_hookspecs import ExportRequest

LIMITS = Limits(
    name=1000,
    text=2**31 - 1,
    label=1000,
    value_label=1000,
    columns=2**31 - 1,
    earliest="1000",
    reserved=(
        "if",
        "else",
        "repeat",
        "while",
        "function",
        "for",
        "in",
        "next",
        "break",
        "true",
        "false",
        "null",
        "inf",
        "nan",
        "na",
    ),
)
_PREAMBLE = Path(__file__).with_name("preamble.R")


def write(request: ExportRequest, folder: Path) -> None:
    parts = plan(request.datasets, LIMITS)
    with (folder / "load.R").open("x", encoding="ascii") as script:
        script.write(_PREAMBLE.read_text())
        for part in parts:
            part.write_text(folder / f"{part.name}.csv")
            columns = ",\n  ".join(map(_column, part.variables))
            script.write(
                f"\n`{part.name}` <- .read_table({_quoted(f'{part.name}.csv')}, list(\n  "
                f"{columns}\n))\n"
            )
    write_codebook(folder, parts, ".csv")


def _quoted(text: str) -> str:
    """In ASCII, so that the script reads alike in any locale."""
    return '"' + re.sub(r'[^ -~]|["\\]', lambda match: f"\\U{{{ord(match[0]):x}}}", text) + '"'


def _column(variable: Variable) -> str:
    arguments = [_quoted(variable.kind), _quoted(variable.label)]
    for name, labels in (("codes", variable.codes), ("missing", variable.missing)):
        if labels:
            pairs = ",\n    ".join(
                f"{_quoted(code)}, {_quoted(label)}" for code, label in labels.items()
            )
            arguments.append(f"{name} = c(\n    {pairs})")
    return f"`{variable.name}` = .column({', '.join(arguments)})"
