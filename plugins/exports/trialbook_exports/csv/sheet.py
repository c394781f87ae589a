"""A CSV file. Every cell of every CSV format passes through here, and so through the guard."""

import csv
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from io import TextIOWrapper
from itertools import chain, repeat
from pathlib import Path
from typing import Any, TextIO

from trialbook.sdk import all_guarded, guarded
from trialbook_hookspecs import Column

_NEEDS_QUOTES = re.compile(r'[",\r\n]')


class Sheet:
    def __init__(self, file: TextIO, *, guard: bool) -> None:
        # With CRLF, the csv module quotes a cell that holds either character.
        self._writer = csv.writer(file, lineterminator="\r\n")
        self._file, self._guard = file, guard

    def write(self, texts: Iterable[str], columns: Sequence[Column | None] = ()) -> None:
        """`columns` says where each text came from. Without it, all is free text."""
        if self._guard:
            texts = map(guarded, texts, chain(columns, repeat(None)))
        self._writer.writerow(texts)

    def write_lines(self, lines: bytes) -> None:
        """Of cells that `as_written` has given, with commas and line breaks between, in UTF-8."""
        self._file.buffer.writelines((lines, b"\r\n"))


def as_written(texts: list[str], column: Column | None, *, guard: bool) -> list[str]:
    """Many cells of one column, each as `Sheet.write` would have it."""
    texts = all_guarded(texts, column) if guard else texts
    joined = "".join(texts)
    if '"' in joined or "\r" in joined or "\n" in joined:
        return ['"' + t.replace('"', '""') + '"' if _NEEDS_QUOTES.search(t) else t for t in texts]
    return [f'"{text}"' if "," in text else text for text in texts] if "," in joined else texts


@contextmanager
def new_sheet(path: Path, header: Iterable[str], options: Mapping[str, Any]) -> Iterator[Sheet]:
    encoding = "utf-8-sig" if options["byte_order_mark"] else "utf-8"
    # It writes through, so that text and lines of bytes stay in order.
    with (
        path.open("xb") as binary,
        TextIOWrapper(binary, encoding, newline="", write_through=True) as file,
    ):
        sheet = Sheet(file, guard=options["formula_guard"])
        sheet.write(header)
        yield sheet
