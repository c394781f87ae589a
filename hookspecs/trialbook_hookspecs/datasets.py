"""Tables that plugins offer, and the exporters that write them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path
from typing import Any, Literal, TypeAlias

from marshmallow import Schema

from .core_types import StudyContext

#: What a column's text stands for, so that a format can give it the right type.
ColumnType: TypeAlias = Literal["text", "integer", "decimal", "date", "datetime", "time"]


class Hidden(Enum):
    """The type of `HIDDEN`, which is its only value."""

    HIDDEN = "hidden"

    # Exporters look cells up by the million, and an enumeration's own hash is written in Python.
    __hash__ = object.__hash__


#: The cell for a question that was not asked, because logic hid it or that version of the form
#: lacked it.
HIDDEN = Hidden.HIDDEN


@dataclass(frozen=True)
class Missing:
    """A missing-data code given in place of an answer."""

    code: str


@dataclass(frozen=True)
class Unparsed:
    """Imported text that does not fit its column's type. It is text, whatever the column says."""

    text: str


#: One value of a dataset. None is "not answered". Every value is text, so that digits stay as they
#: were entered: numbers have a dot, and dates and times are ISO 8601 with a space between them
#: (dates may be partial).
Cell: TypeAlias = str | Hidden | Missing | Unparsed | None


@dataclass(frozen=True)
class Choice:
    """A code that is stored, and the label that people see for it."""

    code: str
    label: str


@dataclass(frozen=True)
class Column:
    """One column of a `Dataset`. The core withholds one that is `identifying` or `blinded` from
    readers without that right."""

    name: str
    label: str
    type: ColumnType = "text"
    unit: str = ""
    choices: tuple[Choice, ...] = ()
    missing_codes: tuple[Choice, ...] = ()
    #: Key columns come first, and together name a row.
    key: bool = False
    identifying: bool = False
    blinded: bool = False
    #: For an id that counts up across participants, a name that all columns of those ids share.
    #: De-identifying shuffles them, since neighbouring ids are of neighbouring days.
    series: str = ""
    #: It is a time that one act, such as an import, can give to many participants' rows.
    #: De-identifying withholds it where that has happened.
    is_stamp: bool = False
    #: For a column of names that has no `choices`, so that a casebook prints their labels: `site`,
    #: `language`, a type of design item such as `visit`, or the labels themselves. With
    #: those, a cell may hold several names, with spaces between them.
    refers_to: str | tuple[Choice, ...] = ""


#: Some rows of a table, as a list of cells for each column.
Block: TypeAlias = Sequence[Sequence[Cell]]


@dataclass(frozen=True)
class InBlocks:
    """A dataset's `rows`, given a block at a time. Exporters read it row by row, so a large table
    is quicker as `Projected`."""

    #: Starts a new stream on each call. No block is empty.
    blocks: Callable[[], Iterator[Block]]

    def __call__(self) -> Iterator[Sequence[Cell]]:
        for block in self.blocks():
            yield from map(list, zip(*block, strict=True))


@dataclass(frozen=True)
class SqlColumn:
    """One column of a `Projection`, as SQL expressions. The cell comes from the first of the four
    that is not null or false, and with none it is not answered."""

    #: Text or an integer. Format any other type in the expression.
    value: str
    #: The missing-data code.
    missing: str = ""
    #: The text that does not fit the column's type.
    unparsed: str = ""
    #: Whether the question was not asked.
    hidden: str = ""
    #: Takes the cell from the text of `value`, where SQL cannot. It must not run a query.
    read: Callable[[str], str | None] | None = None


@dataclass(frozen=True)
class Projection:
    """A dataset's rows as the parts of one query. It has every column and row, whoever the reader
    is. The core leaves out what they may not see."""

    #: One for each of the dataset's columns.
    columns: Sequence[SqlColumn]
    #: What follows FROM, ORDER BY and WHERE.
    source: str
    order: str
    where: str = "true"
    #: For the `%(named)s` values in all of those. Names that begin with `_` are the core's.
    values: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Projected:
    """A dataset's `rows`, for a large table that SQL can give too. COPY then writes its cells for
    the exporters. Both must give the same cells in the same order."""

    rows: Callable[[], Iterator[Sequence[Cell]]]
    #: Called when the table is exported. It may give None, and `rows` is then read.
    projection: Callable[[], Projection | None]

    def __call__(self) -> Iterator[Sequence[Cell]]:
        return self.rows()


@dataclass(frozen=True)
class Dataset:
    """A table that a plugin offers to exports, reports and the API. Only those with its
    `permission` can read it. If its first column is `participant`, rows must come in that text's
    code-point order.
    """

    name: str
    label: str
    columns: tuple[Column, ...]
    #: Starts a new stream on each call. Several streams may be open at once.
    rows: Callable[[], Iterator[Sequence[Cell]]]
    permission: str
    #: If any are named, only these roles may read it.
    roles: tuple[str, ...] = ()
    #: The column, if there is one, that says whom a row is about. Their dates are shifted by it.
    participant_column: str = "participant"
    #: For the answers of a form: its name, and the visits that have it.
    form: str = ""
    visits: tuple[str, ...] = ()
    #: Its plugin prints these rows in the casebook itself.
    is_printed: bool = False
    #: What to print in its place, where its own numbers are too exact to read. It may be nothing.
    on_paper: "Sequence[Dataset] | None" = None
    #: It is a log behind other tables, with too many rows for a wide table or a casebook.
    is_detail: bool = False
    #: Given a participant's id, their rows. Only for a table in which each row keeps its place
    #: among theirs for ever, so that another system can hold a copy of it.
    rows_of: Callable[[int], Iterator[Sequence[Cell]]] | None = None
    #: The core sets these two when it de-identifies a table. The columns that it took out:
    left_out: tuple[Column, ...] = ()
    #: The same rows with true dates, and with identifiers if the reader has only set that right
    #: aside. Choose rows by it, within what `CalendarUse` allows, and never show its cells.
    original: "Callable[[], Dataset] | None" = None

    def index_of(self, name: str) -> int | None:
        """The place of the named column in each row, or None if there is no such column."""
        return next((i for i, column in enumerate(self.columns) if column.name == name), None)


@dataclass(frozen=True)
class Selection:
    """The part of a study that was asked for. An empty list leaves nothing out."""

    #: Forms, and the names of other datasets.
    forms: Sequence[str] = ()
    visits: Sequence[str] = ()
    #: By number.
    participants: Sequence[str] = ()

    def has(
        self, *, form: str | None = None, visit: str | None = None, participant: str | None = None
    ) -> bool:
        """Whether all that is named here was asked for."""
        pairs = ((form, self.forms), (visit, self.visits), (participant, self.participants))
        return all(name is None or not chosen or name in chosen for name, chosen in pairs)


@dataclass(frozen=True)
class SavedReport:
    """A report that someone has defined, which can be exported or frozen in a snapshot."""

    id: int
    name: str
    #: Given the reader's datasets: its own table, then one for each of its summaries.
    tables: Callable[[Sequence[Dataset]], Sequence[Dataset]]


@dataclass(frozen=True)
class ExportRequest:
    """What an `Exporter` is given to write."""

    #: Already cut to the reader's sites, forms, blinding and right to identifiers.
    datasets: Sequence[Dataset]
    options: Mapping[str, Any]
    #: Read-only, on the same snapshot as the datasets; for formats that carry the design too.
    context: StudyContext
    #: The datasets follow it already. None if they are not the study's own, as for a report.
    selection: Selection | None = None
    #: Takes the share that is done, from 0 to 1, for a format whose `passes` is 0.
    progress: Callable[[float], None] = lambda share: None


@dataclass(frozen=True)
class Exporter:
    """A file format that datasets can be written in, for the hook `exporters`."""

    name: str
    label: str
    description: str
    #: Writes a new file at the path, or fills the empty folder there.
    write: Callable[[ExportRequest, Path], None]
    #: The file's ending, such as ".csv". None means that the export is a folder.
    suffix: str | None
    options: type[Schema] = Schema
    #: It writes whatever datasets it is given, so it can write the audit trail too.
    takes_any_dataset: bool = True
    #: How often it reads each dataset, by which its progress is shown.
    passes: int = 1
    #: False if its content cannot be cut to some forms, visits or participants.
    follows_selection: bool = True
    #: It takes so long over each participant that even a small study is exported as a job.
    is_slow: bool = False
