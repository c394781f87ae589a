"""Reading a dataset by COPY, where it offers a projection.

Nothing here decides what a reader may see. `access.py` does, and states it in a `CopiedRows`.
"""

import re
import secrets
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

from trialbook.database.transaction import Transaction
from trialbook_hookspecs import (
    HIDDEN,
    Block,
    Cell,
    Dataset,
    Missing,
    Projected,
    Projection,
    SqlColumn,
    Unparsed,
)

#: PostgreSQL allows 1,664, and counts those that the rows are sorted by.
_MOST_COLUMNS = 1600
_NULL = r"\N"
_ESCAPE = re.compile(r"\\(.)")
_ESCAPED = dict(zip("bfnrtv\\", "\b\f\n\r\t\v\\", strict=True))


@dataclass(frozen=True)
class CopiedRows:
    """A dataset's `rows`, with what must be done to its projection to give the same cells.

    Code that replaces the rows drops this with them, so it cannot leave a projection behind that
    shows more.
    """

    rows: Callable[[], Iterator[Sequence[Cell]]]
    db: Transaction
    source: Projected
    #: The places, among the projection's columns, of those to read. No other leaves the database.
    kept: Sequence[int]
    #: What stands in for all unparsed text, which then does not leave the database either.
    unparsed: Unparsed | None = None
    #: The place of a kept column, and the texts that a row must have one of there.
    tests: tuple[tuple[int, Collection[str]], ...] = ()
    #: Each changes or watches the blocks in turn.
    steps: tuple[Callable[[Iterator[Block]], Iterator[Block]], ...] = ()

    def __call__(self) -> Iterator[Sequence[Cell]]:
        return self.rows()


@contextmanager
def projected_blocks(dataset: Dataset) -> Iterator[Iterator[Block] | None]:
    """For an exporter: a `with` block that gives the cells of a readable dataset's rows, a `Block`
    at a time, as COPY writes them. It gives None if the dataset has no projection, so that `rows`
    must be read. The transaction can run no other query within the block.
    """
    copied = dataset.rows
    if not isinstance(copied, CopiedRows) or not (projection := _usable(copied)):
        yield None
        return
    columns = [projection.columns[index] for index in copied.kept]
    # No stored text can begin with this, since it is drawn after the snapshot was taken.
    mark = "\\" + secrets.token_urlsafe(9)
    query, values = _query(copied, projection, mark)
    with copied.db._copy(query, values) as pieces:
        readers = [lru_cache(256)(partial(_cell, mark, each)) for each in columns]
        blocks = (_block(piece, columns, readers) for piece in pieces)
        stream: Iterator[Block] = blocks
        for step in copied.steps:
            stream = step(stream)
        yield stream


def _usable(copied: CopiedRows) -> Projection | None:
    projection = copied.source.projection() if 0 < len(copied.kept) <= _MOST_COLUMNS else None
    if projection and any(projection.columns[copied.kept[at]].read for at, _ in copied.tests):
        return None
    return projection


def _query(copied: CopiedRows, projection: Projection, mark: str) -> tuple[str, dict[str, Any]]:
    columns = [projection.columns[index] for index in copied.kept]
    values = {**projection.values, **{f"_{state}": mark + state for state in "muh"}}
    unparsed = "%(_u)s || ({})"
    if copied.unparsed:
        values["_u"] += copied.unparsed.text
        unparsed = "case when ({}) is not null then %(_u)s end"

    def cell(column: SqlColumn) -> str:
        states = [
            ("%(_m)s || ({})", column.missing),
            (unparsed, column.unparsed),
            ("case when {} then %(_h)s end", column.hidden),
        ]
        given = [pattern.format(sql) for pattern, sql in states if sql]
        return f"coalesce(({column.value})::text, {', '.join(given)})" if given else column.value

    conditions = [f"({projection.where})"]
    for number, (place, chosen) in enumerate(copied.tests):
        values[f"_test{number}"] = list(chosen)
        conditions.append(f"({columns[place].value})::text = any(%(_test{number})s::text[])")
    query = f"""select {", ".join(map(cell, columns))} from {projection.source}
        where {" and ".join(conditions)} order by {projection.order}"""
    return query, values


def _block(
    piece: bytes, columns: Sequence[SqlColumn], readers: Sequence[Callable[[str], Cell]]
) -> Block:
    texts = piece.replace(b"\n", b"\t").decode().split("\t")
    texts.pop()
    block: list[Sequence[Cell]] = []
    for place, (column, read) in enumerate(zip(columns, readers, strict=True)):
        own = texts[place :: len(columns)]
        # Nulls, states and escapes all have a backslash. Any other text is its own cell.
        if column.read or "\\" in "".join(own):
            cells = {text: read(text) for text in set(own) if column.read or "\\" in text}
            block.append(list(map(cells.get, own, own)))
        else:
            block.append(own)
    return block


def _cell(mark: str, column: SqlColumn, written: str) -> Cell:
    if written == _NULL:
        return None
    text = _ESCAPE.sub(lambda found: _ESCAPED[found[1]], written)
    if not text.startswith(mark):
        return column.read(text) if column.read else text
    state, detail = text[len(mark)], text[len(mark) + 1 :]
    return HIDDEN if state == "h" else Missing(detail) if state == "m" else Unparsed(detail)
