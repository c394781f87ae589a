"""A CSV file. Every cell of every CSV format passes through here, and so through the guard."""

import csv
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain, repeat
from pathlib import Path
from typing import Any, TextIO

from trialbook.sdk import guarded
from trialbook_hookspecs import Column


class Sheet:
    def __init__(self, file: TextIO, *, guard: bool) -> None:
        # With CRLF, the csv module quotes a cell that holds either character.
        self._writer = csv.writer(file, lineterminator="\r\n")
        self._guard = guard

    def write(self, texts: Iterable[str], columns: Sequence[Column | None] = ()) -> None:
        """`columns` says where each text came from. Without it, all is free text."""
        if self._guard:
            texts = map(guarded, texts, chain(columns, repeat(None)))
        self._writer.writerow(texts)


@contextmanager
def new_sheet(path: Path, header: Iterable[str], options: Mapping[str, Any]) -> Iterator[Sheet]:
    encoding = "utf-8-sig" if options["byte_order_mark"] else "utf-8"
    with path.open("x", encoding=encoding, newline="") as file:
        sheet = Sheet(file, guard=options["formula_guard"])
        sheet.write(header)
        yield sheet
