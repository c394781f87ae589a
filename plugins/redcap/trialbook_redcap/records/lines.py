"""The rows of a record export, and whose they are."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

from trialbook.sdk import Table
from trialbook_hookspecs import Problem
from trialbook_redcap.dictionary.choices import choices_of
from trialbook_redcap.dictionary.rows import Row
from trialbook_redcap.dictionary.validations import VALIDATIONS
from trialbook_redcap.naming import EVENT, GROUP, INSTANCE, INSTRUMENT, code_suffix, is_name
from trialbook_redcap.records.keys import RowKey
from trialbook_redcap.report import Notice, Topic, rows_named
from trialbook_redcap.sources import refusal

KEY_COLUMNS = (EVENT, INSTRUMENT, INSTANCE, GROUP)
_LAST_INSTANCE = 100_000
_LABELS = ("incomplete", "unverified", "complete", "checked", "unchecked")


@dataclass(frozen=True)
class Owner:
    """What a column is for, by the dictionary."""

    form: str
    #: None for the form's status.
    row: Row | None = None

    @property
    def is_flag(self) -> bool:
        return self.row is None or self.row.kind == "checkbox"

    @property
    def is_text(self) -> bool:
        if self.row is None or self.row.kind != "text":
            return self.row is not None and self.row.kind in ("notes", "sql", "file")
        return VALIDATIONS.get(self.row.validation.strip().lower(), VALIDATIONS[""]).type == "text"


@dataclass(frozen=True)
class Line:
    number: int
    record: str
    key: RowKey
    group: str
    #: The cells that are not empty, by column. Those above are not among them.
    cells: Mapping[str, str]


@dataclass(frozen=True)
class Records:
    table: Table
    #: Names of the dictionary's columns are in lower case, and others as they came.
    columns: Sequence[str]
    lines: Sequence[Line]
    notices: Sequence[Notice] = ()

    def fault(self, number: int, column: str, message: str) -> Problem:
        return Problem(f"{self.table.name}, row {number}, column {column}", message)


def column_owners(rows: Sequence[Row], record_id: str) -> dict[str, Owner]:
    """By name, in lower case."""
    owners: dict[str, Owner] = {}
    for row in rows:
        name, owner = row.name.lower(), Owner(row.form_name, row)
        if row.kind == "checkbox":
            owners |= {f"{name}___{code_suffix(code)}": owner for code in choices_of(row).labels}
        elif row.kind != "descriptive" and row.name != record_id and name not in KEY_COLUMNS:
            owners[name] = owner
    return owners | {f"{row.form_name.lower()}_complete": Owner(row.form_name) for row in rows}


def read_lines(
    table: Table, owners: Mapping[str, Owner], record_id: str, missing_codes: Collection[str]
) -> Records:
    """Refuses, with every fault, a file whose rows cannot be told apart."""
    record_id = record_id.lower()
    known = {*owners, *KEY_COLUMNS, record_id}
    columns = [k if k in known else name for k, name in zip(table.keys, table.header, strict=True)]
    notices: list[Notice] = []
    records = Records(table, [column for column in columns if column], [])
    problems = list(_shape_faults(records, columns))
    grid = [
        (row.number, {c: text for c, text in zip(columns, row.cells, strict=False) if c and text})
        for row in table.rows
    ]
    if columns[0] == "":
        notices.append(Notice(Topic.FILES, "", f"The row numbers in {table.name} were not read."))
    short = [row.number for row in table.rows if row.is_short]
    if len(table.rows) > 1 and short == [table.rows[-1].number]:
        message = "The last row stops short of this column. Was the file cut off?"
        problems.append(records.fault(short[0], columns[-1], message))
    elif short:
        message = f"{table.name} has fewer cells than columns in {rows_named(short)}."
        notices.append(Notice(Topic.FILES, "", f"{message} Check that it was not cut off."))
    if _is_from_r(records, [cells for _, cells in grid], owners, missing_codes):
        problems += _unclear_nas(records, grid, owners)
        grid = [
            (n, {c: t for c, t in cells.items() if t != "NA" or c == record_id})
            for n, cells in grid
        ]
        message = f"{table.name} has NA in its empty cells, as R writes. They were read as empty."
        notices.append(Notice(Topic.FILES, "", message))
    flags = {column for column, owner in owners.items() if owner.is_flag}
    _refuse_labels(records, grid, flags)
    forms = {owner.form.lower(): owner.form for owner in owners.values()}
    verbatim = {c for c in columns if c not in known or (c in owners and owners[c].is_text)}
    lines = []
    for number, cells in grid:
        # REDCap pads no id and no code, so a row where those are padded was padded throughout.
        padded = any(t != t.strip() for c, t in cells.items() if c == record_id or c in flags)
        tidy = {c: t if c in verbatim and not padded else t.strip() for c, t in cells.items()}
        lines.append(_line(records, number, tidy, record_id, forms, problems))
    problems += _clashes(records, lines, record_id)
    if problems:
        raise refusal(problems)
    return Records(table, records.columns, lines, notices)


def _shape_faults(records: Records, columns: Sequence[str]) -> Iterator[Problem]:
    table, seen = records.table, set()
    for column in records.columns:
        if column.lower() in seen:
            yield records.fault(table.header_row, column, "This column occurs twice.")
        seen.add(column.lower())
    unnamed = [index for index, column in enumerate(columns) if not column]
    for row in table.rows:
        for index in (*unnamed, *range(len(columns), len(row.cells))):
            cell = row.cells[index].strip()
            # R and pandas put row numbers first, under no name.
            if cell and not (index == 0 and cell.isdecimal()):
                message = "This cell is under no column's name. Is a separator not in quotes?"
                yield records.fault(row.number, str(index + 1), message)


def _is_from_r(
    records: Records,
    grid: Sequence[Mapping[str, str]],
    owners: Mapping[str, Owner],
    missing_codes: Collection[str],
) -> bool:
    """NA can also be somebody's initials, a choice or a missing-data code."""
    columns = {column for cells in grid for column, text in cells.items() if text == "NA"}
    if any(c in KEY_COLUMNS[:3] or (c in owners and owners[c].is_flag) for c in columns):
        return True
    is_full = all(len(cells) == len(records.columns) for cells in grid)
    if "NA" in missing_codes:
        return False
    return is_full and any(
        c in owners and not owners[c].is_text and not _offers_na(owners[c]) for c in columns
    )


def _offers_na(owner: Owner) -> bool:
    return not owner.is_flag and owner.row is not None and "NA" in choices_of(owner.row).labels


def _unclear_nas(
    records: Records, grid: Sequence[tuple[int, Mapping[str, str]]], owners: Mapping[str, Owner]
) -> Iterator[Problem]:
    unclear = [c for c in records.columns if c in owners and _offers_na(owners[c])]
    message = 'NA could be the choice or an empty cell. Write the file from R with na = "".'
    for number, cells in grid:
        yield from (records.fault(number, c, message) for c in unclear if cells.get(c) == "NA")


def _refuse_labels(
    records: Records, grid: Sequence[tuple[int, Mapping[str, str]]], flags: Collection[str]
) -> None:
    for number, cells in grid:
        for column, text in cells.items():
            if column in flags and text.strip().lower() in _LABELS:
                message = (
                    f"“{text}” is a label. Labels cannot be turned back into codes safely: export "
                    "the records as “CSV (raw data)”."
                )
                raise refusal([records.fault(number, column, message)])


def _line(
    records: Records,
    number: int,
    cells: dict[str, str],
    record_id: str,
    forms: Mapping[str, str],
    problems: list[Problem],
) -> Line:
    def fault(column: str, message: str) -> None:
        problems.append(records.fault(number, column, message))

    record, event, instrument, instance, group = (
        cells.pop(c, "") for c in (record_id, *KEY_COLUMNS)
    )
    if not re.fullmatch(r"[^\x00-\x1f\x7f]{1,100}", record):
        fault(record_id, "Give the record's id, in up to 100 characters on one line.")
    elif record.lower() == record_id:
        fault(record_id, "This row repeats the header.")
    elif re.fullmatch(r"\d[.,]\d+E\+\d+", record):
        fault(record_id, f"A spreadsheet has rounded this id to {record}. Use the original file.")
    if EVENT in records.columns and event and not is_name(event):
        fault(EVENT, f"“{event}” is not a unique event name, such as baseline_arm_1.")
    if instrument and instrument.lower() not in forms:
        fault(INSTRUMENT, f"The dictionary has no form “{instrument}”.")
    whole = re.fullmatch(r"([0-9]{1,6})(\.0+)?", instance)
    count = int(whole[1]) if whole else 0
    if (instance or instrument) and not 1 <= count <= _LAST_INSTANCE:
        fault(INSTANCE, f"Expected a number from 1 to {_LAST_INSTANCE:,}, not “{instance}”.")
    key = RowKey(event, forms.get(instrument.lower(), instrument), count)
    return Line(number, record, key, group, {c: text for c, text in cells.items() if text})


def _clashes(records: Records, lines: Sequence[Line], record_id: str) -> Iterator[Problem]:
    has_events = any(line.key.event for line in lines)
    repeating = {line.key.event for line in lines if line.key.instance and not line.key.instrument}
    rows: dict[tuple[str, RowKey], Line] = {}
    groups: dict[str, Line] = {}
    for line in lines:
        key = line.key
        if has_events and not key.event:
            yield records.fault(line.number, EVENT, "Other rows name their event, and this must.")
        elif key.instance and not key.instrument and not key.event:
            yield records.fault(
                line.number, INSTRUMENT, "Name the form that this is an instance of."
            )
        elif key.event and key.event in repeating:
            if key.instrument:
                message = f"The whole event “{key.event}” repeats, so no form in it can."
                yield records.fault(line.number, INSTRUMENT, message)
            key = RowKey(key.event, key.instrument, key.instance or 1)
        if line.record and (first := rows.setdefault((line.record, key), line)) is not line:
            message = f"Row {first.number} is for the same record, event and instance."
            yield records.fault(line.number, record_id, message)
        if line.group and (first := groups.setdefault(line.record, line)).group != line.group:
            message = f"Row {first.number} puts this record in the group “{first.group}”."
            yield records.fault(line.number, GROUP, message)
