"""Uploaded files, told apart by their content."""

import json
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from trialbook.sdk import (
    MEGABYTE,
    Invalid,
    Table,
    TableRow,
    TooLarge,
    decode,
    read_table,
)
from trialbook_hookspecs import Problem
from trialbook_redcap.dictionary.rows import dictionary_score
from trialbook_redcap.options import Options

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MAPPING = {"unique_event_name", "form"}
_INSTEAD = "Download the data dictionary, and export the records as “CSV (raw data)”."
# What other files look like: some of the header's cells, and what to say.
_UNSUPPORTED = (
    ({"record", "field_name", "value"}, "It has a row for each value (EAV). Export it as flat."),
    ({"complete?"}, "It is an export of labels, which cannot be turned back into codes safely."),
    ({"event_name", "unique_event_name"}, "Lists of events are not read. Leave it out."),
    ({"form_name", "custom_form_label"}, "Repetition is read from the records. Leave it out."),
)


@dataclass(frozen=True)
class Upload:
    name: str
    data: bytes


@dataclass(frozen=True)
class Sources:
    dictionary: Table | None
    mapping: Table | None
    #: Records can only be recognized once the fields are known.
    others: Sequence[Upload]


def refusal(problems: Iterable[Problem]) -> Invalid:
    return Invalid("Nothing was imported.", problems)


class Reader:
    def __init__(self, options: Options, limit_mb: int) -> None:
        self._encoding, self._limit_mb = options.encoding, limit_mb

    def sort(self, uploads: Sequence[Upload]) -> Sources:
        if not uploads:
            raise Invalid("Choose a data dictionary, a record export, or both.")
        dictionaries: list[Table] = []
        mappings: list[Table] = []
        others = []
        for upload in uploads:
            if table := self._table(upload, _design_score):
                (dictionaries if dictionary_score(table.keys) else mappings).append(table)
            else:
                others.append(upload)
        return Sources(
            _single(dictionaries, "data dictionary"),
            _single(mappings, "form-event mapping"),
            others,
        )

    def records(
        self, uploads: Sequence[Upload], record_id: str, columns: Collection[str]
    ) -> Table | None:
        """`columns` are those that the design would export, in lower case."""

        def score(keys: Sequence[str]) -> int:
            return sum(key in columns for key in keys) if record_id.lower() in keys else 0

        tables = [(upload, self._table(upload, score) if columns else None) for upload in uploads]
        unknown = [upload for upload, table in tables if table is None]
        if unknown:
            expected = record_id if columns else None
            raise refusal(Problem(each.name, self._why_not(each, expected)) for each in unknown)
        return _single([table for _, table in tables if table], "record export")

    def _why_not(self, upload: Upload, record_id: str | None) -> str:
        for cells, reason in _UNSUPPORTED:
            if self._table(upload, lambda keys: cells <= set(keys)):  # noqa: B023
                return f"{reason} {_INSTEAD}" if "labels" in reason else reason
        if not self._table(upload, lambda keys: any(keys)):
            return "It is empty."
        if record_id is None:
            return (
                "It is not a data dictionary. If it holds records, add the dictionary: the study "
                "has no forms yet."
            )
        return (
            "It is neither a data dictionary nor a form-event mapping, and records would need the "
            f"column “{record_id}”. {_INSTEAD}"
        )

    def _table(self, upload: Upload, score: Callable[[Sequence[str]], int]) -> Table | None:
        name, data = upload.name, upload.data
        if len(data) > self._limit_mb * MEGABYTE:
            raise TooLarge(f"{name} is larger than the limit of {self._limit_mb} MB.")
        if data.startswith(_WORKBOOKS):
            if data.startswith(b"PK") and b"instrument.csv" in data[-65536:]:
                raise refusal([Problem(name, f"An instrument ZIP cannot be read. {_INSTEAD}")])
        else:
            decoded = decode(data, name, self._encoding)
            if re.match(r"\s*<(\?xml|ODM\b|records\b)", decoded.text):
                raise refusal([Problem(name, f"A project XML cannot be read. {_INSTEAD}")])
            if re.match(r'\s*(\[\s*[{\]]|\{\s*")', decoded.text):
                table = _json_table(name, decoded.text, decoded.assumed_encoding)
                return table if score(table.keys) else None
        return read_table(data, name, score, limit_mb=self._limit_mb, encoding=self._encoding)


def _design_score(keys: Sequence[str]) -> int:
    return dictionary_score(keys) or int(_MAPPING <= set(keys) <= {*_MAPPING, "arm_num", ""})


def _single(tables: Sequence[Table], what: str) -> Table | None:
    if len(tables) > 1:
        names = " and ".join(table.name for table in tables)
        raise refusal([Problem(names, f"Each is a {what}. Import one at a time.")])
    return tables[0] if tables else None


def _json_table(name: str, text: str, assumed_encoding: str | None) -> Table:
    """The API's list of flat objects. Rows are numbered from 1."""
    try:
        # Numbers stay text, so that 1.50 keeps its digits.
        items = json.loads(
            text, parse_int=str, parse_float=str, parse_constant=str, object_pairs_hook=_object
        )
    except (ValueError, RecursionError) as error:
        raise refusal([Problem(name, f"It cannot be read as JSON: {error}.")]) from error
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise refusal([Problem(name, "It is not a list of objects, as REDCap's API writes.")])
    if nested := [
        Problem(f"{name}, row {number}, column {key}", "Expected a text or a number.")
        for number, item in enumerate(items, start=1)
        for key, value in item.items()
        if isinstance(value, list | dict)
    ]:
        raise refusal(nested)
    header = tuple(dict.fromkeys(key for item in items for key in item))
    rows = [
        TableRow(number, tuple(_cell(item.get(key)) for key in header))
        for number, item in enumerate(items, start=1)
    ]
    notes = (f"{name} is not UTF-8, and was read as {assumed_encoding}.",) * bool(assumed_encoding)
    return Table(name, tuple(key.strip() for key in header), 0, rows, None, notes)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"an object has the key “{key}” twice")
        found[key] = value
    return found


def _cell(value: str | bool | None) -> str:
    return str(int(value)) if isinstance(value, bool) else value or ""
