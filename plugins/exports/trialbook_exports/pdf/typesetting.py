"""Setting printouts with Typst. They reach it as data, so no text of a user's is ever markup."""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import asdict
from pathlib import Path
from typing import Any, Literal

from trialbook.sdk import Piece, StudyContext, typeset
from trialbook_exports.pdf.glyphs import FONTS, undrawable
from trialbook_exports.pdf.pieces import Part, pieces_of, weight
from trialbook_hookspecs import PrintedTable, Printout

Style = Literal["filled", "blank", "annotated", "tables"]

_LAYOUT = Path(__file__).with_name("layout.typ")
_NO_FONT = (
    "Warning: the server has no font for some characters on these pages. Each is printed as its "
    "Unicode number, such as [U+{example:04X}]. Ask the operator to install a font that has them."
)
#: A table with more columns turns its page sideways.
COLUMNS_UPRIGHT = 8
#: In characters: a sideways page, the padding of a column, and the longest word that is not broken.
_SIDEWAYS, _PADDING, _LONGEST_WORD = 165, 2, 23
#: The weight of a casebook of about 2,500 answers with their history.
_MOST_WAITED_FOR = 20_000
_is_waited_for = ContextVar("is_waited_for", default=False)


def _widths(table: PrintedTable) -> list[int]:
    """What each column needs so that no word is broken. Prose gets room for a few words."""
    widths = []
    for title, *cells in zip(table.header, *table.rows, strict=True):
        word = max((len(word) for text in (title, *cells) for word in text.split()), default=0)
        prose = max(map(len, cells), default=0) // 4
        widths.append(min(max(word, prose), _LONGEST_WORD) + _PADDING)
    return widths


def fits_sideways(table: PrintedTable) -> bool:
    return sum(_widths(table)) <= _SIDEWAYS


def is_sideways(printout: Printout) -> bool:
    return printout.shares_pages and any(
        len(each.header) > COLUMNS_UPRIGHT for each in printout.tables
    )


def _as_data(head: str, printout: Printout, style: Style) -> Part:
    """Columns are of one width, unless they are too many for that."""
    data = asdict(printout)
    for table, own in zip(printout.tables, data["tables"], strict=True):
        own["widths"] = _widths(table) if is_sideways(printout) else [1] * len(table.header)
    page = {"head": head, "flipped": style == "tables" or is_sideways(printout)}
    return data | {"page": page, "continues": False}


class TooLong(Exception):
    """For someone to wait for. See `while_someone_waits`."""


@contextmanager
def while_someone_waits() -> Iterator[None]:
    """A PDF that would take more than some seconds is not begun, and TooLong is raised."""
    token = _is_waited_for.set(True)
    try:
        yield
    finally:
        _is_waited_for.reset(token)


def printed(
    ctx: StudyContext,
    printouts: Iterable[tuple[str, Printout]],
    style: Style,
    progress: Callable[[float], None] | None = None,
) -> bytes:
    """Each printout comes with the words at the head of its pages. Without `progress`, they are
    read only as they are needed."""
    pieces = pieces_of(_as_data(head, printout, style) for head, printout in printouts)
    if progress:
        pieces = _followed(list(pieces), progress)
    return typeset(ctx, _LAYOUT, (_piece(ctx, parts, style) for parts in pieces))


def _followed(pieces: list[list[Part]], progress: Callable[[float], None]) -> Iterator[list[Part]]:
    if _is_waited_for.get() and weight(pieces) > _MOST_WAITED_FOR:
        raise TooLong
    for done, piece in enumerate(pieces):
        progress(done / len(pieces))
        yield piece


def _piece(ctx: StudyContext, parts: list[Part], style: Style) -> Piece:
    runs: list[dict[str, Any]] = []
    is_open = False
    for part in parts:
        if not (is_open and part["shares_pages"] and runs[-1]["page"] == part["page"]):
            runs.append({"page": part["page"], "parts": []})
        runs[-1]["parts"].append(part)
        is_open = part["shares_pages"]
    title = ctx.study.title + " (practice copy)" * bool(ctx.study.practice_of)
    data = json.dumps(
        {"study": title, "style": style, "fonts": FONTS, "runs": runs}, ensure_ascii=False
    )
    numbers = {ord(each): f"[U+{ord(each):04X}]" for each in undrawable(ctx, set(data))}
    inputs = {
        "data": data.translate(numbers) if numbers else data,
        "warning": _NO_FONT.format(example=min(numbers)) if numbers else "",
    }
    return Piece(inputs, continues=any(each["continues"] for each in parts))
