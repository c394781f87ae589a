"""An uploaded table whose columns are known by name, read as people save it."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

from trialbook.base.errors import Invalid
from trialbook.formats.tables import header_key, read_table
from trialbook_hookspecs import Phrase, Plural, Problem

_MOST_PROBLEMS = 50
_GROUPED = re.compile(r"-?\d{1,3}(?:([,.' \u00a0\u202f’])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]0+)?", re.A)
_WHOLE = re.compile(r"[+-]?\d+(?:[.,]0{1,2}|[.,]0{4,})?", re.A)


@dataclass(frozen=True)
class Line:
    """One row of a `Sheet`. `line["barcode"]` gives a cell's text, which is empty if the file lacks
    that column."""

    place: str
    cells: Mapping[str, str]
    #: What a workbook's numeric cells hold. `cells` has them as their format shows them.
    numbers: Mapping[str, str] = field(default_factory=dict)

    def __getitem__(self, column: str) -> str:
        return self.cells.get(column, "")

    def problem(self, message: str) -> Problem:
        """A fault placed at this row, for `refuse_problems`."""
        return Problem(self.place, message)


@dataclass(frozen=True)
class Sheet:
    """What `read_sheet` found: the rows, and which of the wanted columns the file has."""

    lines: Sequence[Line]
    columns: Collection[str]
    #: What had to be assumed, and which columns were left unread.
    notes: Sequence[str]


def read_sheet(
    data: bytes,
    name: str,
    headings: Mapping[str, Sequence[str]],
    required: Collection[str],
    *,
    limit_mb: int,
) -> Sheet:
    """Reads a CSV file or a workbook by its column names. `headings` gives each column the other
    names that it may have. It raises Invalid if a `required` column is absent or a column appears
    twice, and TooLarge past `limit_mb`.
    """
    known = {_plain(text): column for column, texts in headings.items() for text in texts}
    known |= {_plain(column): column for column in headings}
    table = read_table(
        data,
        name,
        lambda keys: len({known.get(_plain(key)) for key in keys} - {None}),
        limit_mb=limit_mb,
    )
    names = [_plain(each) for each in table.header] if table else []
    # A column under its own name outranks one under another of its names.
    found = [
        known.get(each)
        if each in map(_plain, headings) or _plain(known.get(each, "")) not in names
        else None
        for each in names
    ]
    if (absent := [column for column in required if column not in found]) or table is None:
        raise Invalid(
            Phrase("{name} lacks these columns: {names}.", name=name, names=", ".join(absent))
        )
    if twice := [column for column in headings if found.count(column) > 1]:
        raise Invalid(
            Phrase("{name} has more than one column for “{column}”.", name=name, column=twice[0])
        )
    lines, problems = [], []
    for row in table.rows:
        place = Phrase("{name}, row {number}", name=name, number=row.number)
        if len(row.cells) > len(found):
            problems.append(Problem(place, Phrase("This row has more cells than the header.")))
        elif [
            _plain(cell) for cell in row.cells
        ] != names:  # a header repeated where files were joined
            cells = zip(found, row.cells, strict=True)
            texts = {column: unwrapped(cell) for column, cell in cells if column}
            numbers = {column: text for at, text in row.numbers.items() if (column := found[at])}
            lines.append(Line(place, texts, numbers))
    refuse_problems(Phrase("{name} cannot be read as a table.", name=name), problems)
    notes = list(table.notes)
    if unread := [
        text for text, column in zip(table.header, found, strict=True) if text and not column
    ]:
        notes.append(
            Phrase(
                "These columns of {name} were not read: {names}.",
                name=name,
                names=", ".join(unread),
            )
        )
    return Sheet(lines, set(filter(None, found)), notes)


def refuse_problems(outcome: str, problems: Sequence[Problem]) -> None:
    """Raises Invalid if there are any problems, with `outcome` as its message. It lists the first
    50 and counts the rest."""
    if more := len(problems[_MOST_PROBLEMS:]):
        problems = [
            *problems[:_MOST_PROBLEMS],
            Problem(
                "",
                Plural(
                    "There is {count} more fault.", "There are {count} more faults.", count=more
                ),
            ),
        ]
    if problems:
        raise Invalid(outcome, problems)


def whole_number(text: str) -> int | None:
    """The integer that a cell holds, also when it is written as 30.0 or 1,200. It is None for
    anything else, and for 30.000, which has two readings."""
    text = text.replace("\u2212", "-")
    if len(text) > 18:
        return None
    if re.fullmatch(r"\d([.,]\d+)?E\+0?[0-2]", text, re.I):  # any larger may have been rounded
        value = Decimal(text.replace(",", "."))
        return (
            int(value)
            if value == int(value)
            and len(re.findall(r"\d", text.upper().partition("E")[0])) >= len(str(int(value)))
            else None
        )
    if _WHOLE.fullmatch(text):
        return int(re.split("[.,]", text)[0])
    if (match := _GROUPED.fullmatch(text)) and not re.fullmatch(r"-?\d+\.\d{3}|-?0.*", text):
        return int(re.split("[.,]", text.replace(match[1], ""))[0])
    return None


class Matcher:
    """Finds the code that a cell means: as written, in another case, or without its zeros. Make it
    from (code, name) pairs, with each code among its own names. Calling it gives None for text that
    means no code, or several.
    """

    def __init__(self, names: Iterable[tuple[str, str]]) -> None:
        """Takes (code, a name for it), where a code's own spelling should be among its names."""
        self._ways: list[dict[str, set[str]]] = [defaultdict(set) for _ in _SPELLINGS]
        for code, name in names:
            for way, spell in zip(self._ways, _SPELLINGS, strict=True):
                way[spell(name)].add(code)

    def __call__(self, text: str) -> str | None:
        """None if it means no code, or could mean several."""
        for way, spell in zip(self._ways, _SPELLINGS, strict=True):
            if codes := way.get(spell(text)):
                return next(iter(codes)) if len(codes) == 1 else None
        return None


def _folded(text: str) -> str:
    return unicodedata.normalize("NFC", header_key(text))


def _numeric(text: str) -> str:
    number = whole_number(text)
    return _folded(text) if number is None else str(number)


_SPELLINGS: tuple[Callable[[str], str], ...] = (str, _folded, _numeric)


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]+", "", _folded(heading))


def unwrapped(cell: str) -> str:
    """A cell's text without the spaces around it, or the `="007"` that keeps a spreadsheet from
    dropping zeros."""
    text = cell.replace("\ufeff", "").replace("\u200b", "").strip()
    return text[2:-1] if text[:1] == "=" and re.fullmatch(r'="[^"]*"', text) else text
