"""CSV as REDCap's API writes it."""

import itertools
import re
from collections.abc import Iterable
from pathlib import Path

# Not left to the csv module: before Python 3.13 it does not quote a lone carriage return.
_NEEDS_QUOTES = re.compile(r'[",\r\n]')


def write_csv(path: Path, header: Iterable[str], rows: Iterable[Iterable[str]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        for row in itertools.chain([header], rows):
            file.write(",".join(map(_quoted, row)) + "\n")


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if cell and _NEEDS_QUOTES.search(cell) else cell
