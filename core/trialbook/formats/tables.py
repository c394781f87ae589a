"""The one reader of uploaded tables: CSV, TSV or xlsx, however they were saved."""

import csv
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from trialbook.base.errors import Invalid, TooLarge
from trialbook.base.settings import MEGABYTE
from trialbook.formats.number_formats import as_shown, cell_formats
from trialbook.formats.text import decode, too_large
from trialbook.formats.workbooks import is_workbook, read_sheets
from trialbook_hookspecs import Phrase, Problem

_SEPARATORS = ",;\t|"
_MOST_SHARED = 50_000
_HEADER_WITHIN = 30
_LINE = re.compile(r"[^\r\n]*+(?:\r\n?|\n)|[^\r\n]++")
# Rows and cells take far more memory than the bytes that they are written in.
_MOST_COLUMNS = 200_000
_ROWS_A_MB = 40_000

#: Says how much a row looks like the expected header: 0 for not at all. It is given `header_key`s.
HeaderScore = Callable[[Sequence[str]], int]


@dataclass(frozen=True)
class TableRow:
    """One row of a `Table`."""

    #: As a spreadsheet would number it.
    number: int
    #: As they were written, spaces included, and at least as many as the header has.
    cells: tuple[str, ...]
    #: It had fewer cells than the header, as the last row of a file that was cut off has.
    is_short: bool = False
    #: By index, what a workbook's numeric cells hold. `cells` has them as their format shows them.
    numbers: Mapping[int, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Table:
    """What `read_table` found: a header and the rows below it, as they were written."""

    name: str
    header: tuple[str, ...]
    header_row: int
    rows: Sequence[TableRow]
    separator: str | None
    #: What had to be assumed, for the import's warnings.
    notes: tuple[str, ...] = ()

    @property
    def is_workbook(self) -> bool:
        """Whether it came from a spreadsheet's own format, and not from text."""
        return self.separator is None and self.header_row > 0

    @property
    def keys(self) -> tuple[str, ...]:
        """The `header_key` of each column."""
        return tuple(header_key(cell) for cell in self.header)


def header_key(cell: str) -> str:
    """A column's name, whatever its case and the spaces around or within it."""
    return " ".join(re.sub("[\ufeff\u200b]", "", cell).split()).casefold()


def read_table(
    data: bytes, name: str, score: HeaderScore, *, limit_mb: int, encoding: str | None = None
) -> Table | None:
    """Reads a CSV file or a workbook whose columns are not known beforehand. `score` rates a row's
    keys as a header, and the table is the one under the best, or None if no row near the top scores
    at all.

    Titles above the header and blank rows are skipped. A row may be longer than the header: whether
    that is a fault is for the caller to say.
    """
    if len(data) > limit_mb * MEGABYTE:
        raise too_large(name, limit_mb)
    if is_workbook(data):
        return _read_workbook(data, name, score, limit_mb)
    decoded = decode(data, name, encoding)
    text, separators = decoded.text, _SEPARATORS
    if hint := re.match(r'"?sep=([^"\r\n])"?(\r\n|\r|\n)', text):
        text, separators = text[hint.end() :], hint[1]
    _check_shape(name, max(text.count("\n"), text.count("\r")), 0, limit_mb)
    best = {each: _find_header(_split(_lines(text), each, name), score) for each in separators}
    # Of equals, the higher header: the other may be a line within a cell.
    separator = max(separators, key=lambda each: (best[each][0], -best[each][1]))
    points, header_row = best[separator]
    if not points:
        return None
    notes = []
    if decoded.assumed_encoding:
        notes.append(
            Phrase(
                "{name} is not UTF-8, and was read as {assumed_encoding}. If accented letters "
                "look wrong, save it as UTF-8, or name its encoding where there is an option for "
                "that.",
                name=name,
                assumed_encoding=decoded.assumed_encoding,
            )
        )
    rows, mended = _checked_rows(text, separator, name, header_row)
    notes += [
        Phrase(
            "In {name}, row {number} has quotation marks that are not doubled. They were read as "
            "text.",
            name=name,
            number=number,
        )
        for number in mended
    ]
    _check_shape(name, len(rows), len(_fitted(rows[header_row - 1], 0)), limit_mb)
    return _table(name, rows, header_row, separator, notes)


def _check_shape(name: str, rows: int, columns: int, limit_mb: int) -> None:
    most_rows, most_cells = limit_mb * _ROWS_A_MB, limit_mb * MEGABYTE
    if rows > most_rows or rows * columns > most_cells:
        raise TooLarge(
            Phrase(
                "{name} is larger than the limit of {rows} lines or {cells} cells.",
                name=name,
                rows=f"{most_rows:,}",
                cells=f"{most_cells:,}",
            )
        )


def _lines(text: str) -> Iterator[str]:
    # Where rows end in \n, a \r is part of its cell. Elsewhere some program may have converted
    # every line end, so those inside cells become \n and the file reads alike from any system.
    first_end = re.search(r"\r|\n", text)
    if first_end and first_end[0] == "\r":
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    # Not through StringIO, which copies the whole text at four bytes a character.
    return (line[0] for line in _LINE.finditer(text))


def _split(
    lines: Iterable[str], separator: str, name: str, *, strict: bool = False
) -> Iterator[list[str]]:
    def narrow(line: str) -> str:
        if len(line) > _MOST_COLUMNS and line.count(separator) >= _MOST_COLUMNS:
            raise TooLarge(
                Phrase("{name} has more than {most} columns.", name=name, most=f"{_MOST_COLUMNS:,}")
            )
        return line

    csv.field_size_limit(2**31 - 1)
    return csv.reader(map(narrow, lines), delimiter=separator, strict=strict)


def _checked_rows(
    text: str, separator: str, name: str, header_row: int
) -> tuple[list[list[str]], list[int]]:
    """Also gives the numbers of the rows that had to be mended.

    A quotation mark left open would swallow the rows after it without a sound. So a row is only
    mended if it is on one line, and then has just as many cells as the header.
    """
    rows: list[list[str]] = []
    mended: list[int] = []
    taken: list[str] = []
    # Most cells come over and over. Sharing their texts saves memory, and time at every later step.
    met: dict[str, str] = {}

    def watched() -> Iterator[str]:
        for line in _lines(text):
            taken.append(line)
            yield line

    reader = _split(watched(), separator, name, strict=True)
    while True:
        taken.clear()
        if len(met) > _MOST_SHARED:
            met.clear()
        try:
            row = next(reader)
            rows.append(list(map(met.setdefault, row, row)))
        except StopIteration:
            return rows, mended
        except csv.Error as error:
            cells = _loosely_quoted(taken[0], separator) if len(taken) == 1 else None
            if cells is None or len(rows) < header_row or len(cells) != len(rows[header_row - 1]):
                problem = Problem(
                    f"{name}, row {len(rows) + 1}",
                    Phrase(
                        "A quotation mark is not closed, "
                        'or is not doubled ("") inside a quoted cell.'
                    ),
                )
                raise Invalid(
                    Phrase("{name} cannot be read as a table.", name=name), [problem]
                ) from error
            rows.append(cells)
            mended.append(len(rows))


def _loosely_quoted(line: str, separator: str) -> list[str] | None:
    """Only a quotation mark before a separator closes its cell."""
    mark = re.escape(separator)
    # Before Python 3.11.5, a possessive group keeps part of a failed try unless it ends in |(?!).
    cell = re.compile(f'"((?:[^"]|""|"(?!{mark})|(?!))*+)"{mark}|(?!")([^{mark}]*){mark}')
    rest, cells, position = line.rstrip("\r\n") + separator, [], 0
    while position < len(rest):
        if (match := cell.match(rest, position)) is None:
            return None
        cells.append(match[2] if match[1] is None else match[1].replace('""', '"'))
        position = match.end()
    return cells


def _find_header(rows: Iterable[Sequence[str]], score: HeaderScore) -> tuple[int, int]:
    """The best score near the top, and the number of the first row that has it."""
    filled = ((number, row) for number, row in enumerate(rows, start=1) if _is_filled(row))
    scores = [
        (score([header_key(cell) for cell in row]), number)
        for number, row in itertools.islice(filled, _HEADER_WITHIN)
    ]
    return max(scores, key=lambda pair: pair[0], default=(0, 0))


def _is_filled(row: Sequence[str]) -> bool:
    return any(cell.strip() for cell in row)


def _table(
    name: str,
    rows: Iterable[Sequence[str]],
    start: int,
    separator: str | None,
    notes: Sequence[str],
    numbers: Mapping[int, Mapping[int, str]] | None = None,
) -> Table:
    numbered = itertools.islice(enumerate(rows, start=1), start - 1, None)
    header = _fitted(next(numbered)[1], 0)
    body = [
        TableRow(number, _fitted(row, len(header)), len(row) < len(header))
        for number, row in numbered
        if _is_filled(row)
    ]
    # A table that was pasted some columns in from the edge.
    indent = 0
    while not header[indent].strip() and not any(row.cells[indent].strip() for row in body):
        indent += 1
    if indent:
        body = [replace(row, cells=row.cells[indent:]) for row in body]
    if numbers:
        body = [
            replace(row, numbers={i - indent: text for i, text in numbers[row.number].items()})
            for row in body
        ]
    names = tuple(cell.strip() for cell in header[indent:])
    return Table(name, names, start, body, separator, tuple(notes))


def _fitted(row: Sequence[str], width: int) -> tuple[str, ...]:
    end = len(row)
    while end > width and not row[end - 1].strip():
        end -= 1
    return (*row[:end], *[""] * (width - end))


def _read_workbook(data: bytes, name: str, score: HeaderScore, limit_mb: int) -> Table | None:
    read, archive = read_sheets(data, name, limit_mb)
    sheets = {sheet: each.rows for sheet, each in read.items()}
    found = {sheet: _find_header(rows, score) for sheet, rows in sheets.items()}
    highest = max((points for points, _ in found.values()), default=0)
    if not highest:
        return None
    candidates = [sheet for sheet, (points, _) in found.items() if points == highest]
    if len(candidates) > 1:
        raise Invalid(
            Phrase(
                "{name} has several sheets that look like this table ({names}). Save the one you "
                "mean as a file of its own.",
                name=name,
                names=", ".join(candidates),
            )
        )
    [sheet] = candidates
    others = [other for other in sheets if other != sheet and any(map(_is_filled, sheets[other]))]
    notes = [
        Phrase(
            "In {name}, only the sheet “{sheet}” was read. These sheets were not read: {names}.",
            name=name,
            sheet=sheet,
            names=", ".join(others),
        )
    ]
    notes, rows = notes if others else [], sheets[sheet]
    numbers = {
        number: {index: texts[index] for index in indexes}
        for number, (texts, indexes) in enumerate(zip(*read[sheet], strict=True), start=1)
    }
    formats = cell_formats(archive, sheet) if archive else None
    if formats is None and any(numbers.values()):
        notes.append(
            Phrase(
                "The number formats of {name} were not read, so 007 may have become 7, and 25% "
                "0.25. Save it as xlsx or CSV to keep them.",
                name=name,
            )
        )
    for (row, column), code in (formats or {}).items():
        if plain := numbers.get(row + 1, {}).get(column):
            rows[row][column] = as_shown(plain, code)
    return _table(name, rows, found[sheet][1], None, notes, numbers)
