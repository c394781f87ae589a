"""Tables that plugins offer, and the exporters that write them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from typing import Any, Literal, TypeAlias

from marshmallow import Schema

from .plugin import StudyContext

ColumnType: TypeAlias = Literal["text", "integer", "decimal", "date", "datetime", "time"]


class Hidden(Enum):
    HIDDEN = "hidden"


#: The question was not asked, because logic hid it or that version of the form lacked it.
HIDDEN = Hidden.HIDDEN


@dataclass(frozen=True)
class Missing:
    """A missing-data code given in place of an answer."""

    code: str


@dataclass(frozen=True)
class Unparsed:
    """Imported text that does not fit its column's type. It is text, whatever the column says."""

    text: str


#: None is "not answered". Every value is text, so that digits stay as they were entered: numbers
#: have a dot, and dates and times are ISO 8601 with a space between them (dates may be partial).
Cell: TypeAlias = str | Hidden | Missing | Unparsed | None


@dataclass(frozen=True)
class Choice:
    code: str
    label: str


@dataclass(frozen=True)
class Column:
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


@dataclass(frozen=True)
class Dataset:
    """A table. If its first column is `participant`, rows come in that text's code-point order."""

    name: str
    label: str
    columns: tuple[Column, ...]
    #: Starts a new stream on each call. Several streams may be open at once.
    rows: Callable[[], Iterator[Sequence[Cell]]]
    permission: str
    #: If any are named, only these roles may read it.
    roles: tuple[str, ...] = ()


@dataclass(frozen=True)
class ExportRequest:
    #: Already cut to the reader's sites, forms, blinding and right to identifiers.
    datasets: Sequence[Dataset]
    options: Mapping[str, Any]
    #: Read-only, on the same snapshot as the datasets; for formats that carry the design too.
    context: StudyContext


@dataclass(frozen=True)
class Exporter:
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
