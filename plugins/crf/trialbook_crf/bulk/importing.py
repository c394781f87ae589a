"""Saving a spreadsheet's rows by the same rules as the form's page: all, or none."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from marshmallow import Schema, fields

from trialbook.sdk import (
    Invalid,
    Matcher,
    Participant,
    Refusal,
    Stale,
    StudyContext,
    Table,
    TableRow,
    Text,
    header_key,
    hold_study,
    list_participants,
    load,
    one_of,
    published_design,
    read_table,
    refuse_problems,
    release_design,
    report_progress,
    unwrapped,
    whole_number,
)
from trialbook_crf.bulk.columns import (
    CellReader,
    Target,
    keys_of,
    mapping_guesser,
    obstacles_of,
    row_key,
    targets_of,
)
from trialbook_crf.bulk.outcomes import BulkOutcome
from trialbook_crf.bulk.rows import SectionRows
from trialbook_crf.design.model import forms_of
from trialbook_crf.entries.records import Address, Entry
from trialbook_crf.entries.storing.batches import EntryBatch
from trialbook_crf.entries.storing.saving import Transfer
from trialbook_crf.logic.evaluation import is_blank
from trialbook_hookspecs import Phrase, Problem
from trialbook_visits.api import schedule_of


class BulkSchema(Schema):
    visit = Text(
        Phrase("Visit"),
        Phrase("Used for rows that name no visit."),
        load_default="",
        metadata={"empty": Phrase("The only one that has the form")},
    )
    choices = one_of(
        Phrase("Choices are given as"),
        {"either": Phrase("Codes or labels"), "codes": Phrase("Codes"), "labels": Phrase("Labels")},
        load_default="either",
    )
    date_order = one_of(
        Phrase("Dates such as 03/04/2024 are"),
        {"": Phrase("As the file shows"), "dmy": Phrase("Day first"), "mdy": Phrase("Month first")},
        load_default="",
    )
    erase = fields.Boolean(
        load_default=False, metadata={"label": Phrase("An empty cell erases the answer")}
    )
    complete = fields.Boolean(
        load_default=False,
        metadata={
            "label": Phrase("Mark the forms complete"),
            "description": Phrase("Otherwise each form that changes becomes a draft."),
        },
    )
    reason = Text(Phrase("Reason"), Phrase("Kept in the audit trail."), longest=2000, required=True)
    seen = Text(
        "",
        "The `fingerprint` of a preview of the same file and options. Without it, nothing is "
        "stored.",
        load_default="",
        metadata={"widget": "hidden"},
    )


#: An entry's cells, by their sections' row numbers and their column: the file's row, and the text.
_Cells = dict[tuple[tuple[int, ...], int], tuple[int, str]]


class _Undone(Exception):
    pass


def open_table(ctx: StudyContext, name: str, content: bytes) -> tuple[Table, list[str]]:
    """With the mapping that its headings suggest."""
    ctx.require("data.import")
    targets, limit = targets_of(ctx), ctx.platform.settings.max_upload_mb
    guess = mapping_guesser(targets)
    table = read_table(content, name, lambda keys: sum(map(bool, guess(keys))), limit_mb=limit)
    table = table or read_table(
        content, name, lambda keys: int(sum(map(bool, keys)) > 1), limit_mb=limit
    )
    if table is None or not table.rows:
        raise Invalid(Phrase("The file needs a row of headings, and rows of data under it."))
    uses = Counter(filter(None, table.keys))
    if twice := [text for text, key in zip(table.header, table.keys, strict=True) if uses[key] > 1]:
        raise Invalid(
            Phrase("{name} has more than one column for “{column}”.", name=name, column=twice[0])
        )
    return table, guess(table.header)


def import_table(
    ctx: StudyContext,
    table: Table,
    mapping: Sequence[str],
    data: Mapping[str, Any],
    *,
    most: int | None = None,
) -> BulkOutcome:
    """A preview, unless `seen` is the fingerprint of one that showed these very changes.

    `most` is how many of the changes to put in words. None is all of them.
    """
    ctx.require("data.import")
    ctx.require_open()
    ctx, options = ctx.including("forms.enter"), load(BulkSchema(), data)
    unread = [text for text, name in zip(table.header, mapping, strict=True) if text and not name]
    outcome = BulkOutcome(
        [
            *table.notes,
            *[Phrase("These columns are not read: {names}.", names=", ".join(unread))]
            * bool(unread),
        ],
        most,
    )
    _check_mapping(ctx, table, mapping)
    importer = _Importer(ctx, table, mapping, options)
    hold_study(ctx)
    with suppress(_Undone), ctx.db.savepoint():
        importer.save(outcome)
        refuse_problems(Phrase("Nothing was imported."), importer.problems)
        if not options["seen"]:
            raise _Undone
        if options["seen"] != outcome.fingerprint:
            raise Stale(
                Phrase("The changes are no longer those that you previewed. Preview them again.")
            )
        ctx.record(
            "data.imported",
            {"format": "spreadsheet", "forms": outcome.forms, "values": outcome.count},
        )
        outcome.is_stored = True
    return outcome


def _check_mapping(ctx: StudyContext, table: Table, mapping: Sequence[str]) -> None:
    targets, obstacles = targets_of(ctx), obstacles_of(ctx)
    keys = keys_of(targets)
    for name in filter(None, mapping):
        if name not in keys and name not in targets:
            raise Invalid(
                obstacles.get(header_key(name))
                or Phrase("There is no field “{name}”, or you may not read it.", name=name)
            )
        if mapping.count(name) > 1:
            raise Invalid(Phrase("“{name}” is chosen for two columns.", name=name))
    if "@participant" not in mapping:
        raise Invalid(Phrase("Choose the column of participant numbers."))
    if targets.keys().isdisjoint(mapping):
        raise Invalid(
            Phrase("No column goes into a field that can be imported."),
            [
                Problem(f"column {heading}", obstacles[key])
                for heading, key in zip(table.header, table.keys, strict=True)
                if key in obstacles
            ],
        )


class _Importer:
    def __init__(
        self, ctx: StudyContext, table: Table, mapping: Sequence[str], options: Mapping[str, Any]
    ) -> None:
        self._ctx, self._table, self._options, targets = ctx, table, options, targets_of(ctx)
        self._labels = keys_of(targets)
        self._keys = {name: index for index, name in enumerate(mapping) if name in self._labels}
        chosen = {index: targets[name] for index, name in enumerate(mapping) if name in targets}
        numbers = (
            row.cells[index].strip()
            for row in table.rows
            for index, each in chosen.items()
            if each.node.column_type == "decimal"
        )
        has_commas = not table.is_workbook and any(
            re.fullmatch(r"-?[0-9]+,([0-9]{1,2}|[0-9]{4,})", text) for text in numbers
        )
        self._readers = {
            index: CellReader(each, options, table, index, has_decimal_commas=has_commas)
            for index, each in chosen.items()
        }
        self._people = {each.number: each for each in list_participants(ctx)}
        self._find_person = Matcher((number, number) for number in self._people)
        self.problems: list[Problem] = []
        self._cells: dict[Address, _Cells] = defaultdict(dict)
        self._visits: dict[tuple[int | None, str, str], tuple[str, bool, bool]] = {}
        headings = table.keys
        #: Each with the key of its cells, if it is in no section.
        self._columns = [(index, each.node, ((), index)) for index, each in chosen.items()]
        columns = (each.texts for each in self._readers.values())
        for row, *texts in zip(table.rows, *columns, strict=True):
            if not _repeats_header(headings, row):
                self._take(row, texts)

    def _fault(self, row: int, index: int | None, message: str) -> None:
        self.problems.append(
            Problem(
                f"row {row}"
                + (f", column {self._table.header[index]}" if index is not None else ""),
                message,
            )
        )

    def _take(self, row: TableRow, texts: Sequence[str]) -> None:
        if any(cell.strip() for cell in row.cells[len(self._table.header) :]):
            self._fault(row.number, None, Phrase("This row has more cells than the header."))
            return
        keys = {name: unwrapped(row.cells[index]) for name, index in self._keys.items()}
        if (number := self._find_person(keys["@participant"])) is None:
            self._fault(
                row.number,
                self._keys["@participant"],
                Phrase(
                    "There is no participant “{number}” at your sites.", number=keys["@participant"]
                ),
            )
            return
        by_form: dict[str, _Cells] = {}
        for (index, node, outside), text in zip(self._columns, texts, strict=True):
            if not text and not self._options["erase"]:
                continue
            try:
                if (cells := by_form.get(node.form)) is None:
                    address = self._address(self._people[number], node.form, keys)
                    cells = by_form[node.form] = self._cells[address]
                key = (
                    (tuple(self._number(keys, row_key(each)) for each in node.within), index)
                    if node.within
                    else outside
                )
            except ValueError as error:
                if text:
                    self._fault(row.number, index, error.args[0])
                continue
            first, earlier = cells.setdefault(key, (row.number, text))
            if earlier != text:
                self._fault(
                    row.number,
                    index,
                    Phrase("Row {first} has another value for the same form.", first=first),
                )

    def _address(self, participant: Participant, form: str, keys: Mapping[str, str]) -> Address:
        named = keys.get("@visit") or self._options["visit"]
        if (place := (participant.release_id, form, named)) not in self._visits:
            self._visits[place] = self._visit(*place)
        visit, visit_repeats, form_repeats = self._visits[place]
        return Address(
            participant.id,
            visit,
            form,
            self._number(keys, "@visit_instance", repeats=visit_repeats),
            self._number(keys, "@form_instance", repeats=form_repeats),
        )

    def _visit(self, release_id: int | None, form: str, named: str) -> tuple[str, bool, bool]:
        """Its name, whether it repeats, and whether the form repeats in it."""
        schedule = schedule_of(release_design(self._ctx, release_id))
        having = {
            name: each for name, each in schedule.visits.items() if ("form", form) in each.slots
        }
        visit = (
            Matcher((name, text) for name, each in having.items() for text in (name, each.label))(
                named
            )
            if named
            else next(iter(having))
            if len(having) == 1
            else None
        )
        if visit is None:
            raise ValueError(
                Phrase(
                    "Name a visit that has this form: {names}.",
                    names=", ".join(each.label for each in having.values()),
                )
            )
        return visit, having[visit].repeats, having[visit].slots["form", form].repeats

    def _number(self, keys: Mapping[str, str], key: str, *, repeats: bool = True) -> int:
        number = whole_number(keys.get(key) or ("" if repeats else "1"))
        if number is None or number < 1:
            raise ValueError(
                Phrase(
                    "This form, visit or section repeats, so the row needs a number in a column "
                    "for: {key}.",
                    key=self._labels[key],
                )
            )
        return number

    def save(self, outcome: BulkOutcome) -> None:
        ctx, by_participant = self._ctx, defaultdict[int, list[Address]](list)
        order = list(forms_of(published_design(ctx)).forms)
        for address in sorted(self._cells, key=lambda each: order.index(each.form)):
            if self._cells[address]:
                by_participant[address.participant_id].append(address)
        with EntryBatch(ctx, self._options["reason"]) as batch:
            for done, participant in enumerate(batch.locking(by_participant)):
                report_progress(done / len(by_participant))
                for address in by_participant[participant.id]:
                    cells, places = self._cells.pop(address), dict[str, tuple[int, int]]()
                    try:
                        before = batch.entry(address)
                        after = self._save(batch, before, cells, places)
                    except Refusal as refusal:
                        self._refuse(refusal, cells, places)
                    else:
                        if after.revision != before.revision:
                            outcome.add(ctx, participant.number, before, after)

    def _refuse(
        self, refusal: Refusal, cells: _Cells, places: Mapping[str, tuple[int, int]]
    ) -> None:
        first_row, _ = next(iter(cells.values()))
        for each in refusal.problems or [Problem("", refusal.message)]:
            if each.where in places:
                self._fault(*places[each.where], each.message)
            else:
                self._fault(first_row, None, str(each))

    def _save(
        self, batch: EntryBatch, before: Entry, cells: _Cells, places: dict[str, tuple[int, int]]
    ) -> Entry:
        """Notes in `places` the row and column that each path came from."""
        answers: dict[str, Any] = {}
        missing, rows = {}, SectionRows(before)
        for (numbers, index), (row, text) in sorted(cells.items()):
            reader = self._readers[index]
            node = reader.node
            if (plain := reader.plain.get(text)) is not None:
                places[node.name], answers[node.name] = (row, index), plain
                continue
            try:
                is_code = text in node.missing_codes
                value = reader(text) if text and not is_code else None
                # An unticked box is no answer, and a row of nothing would not be kept.
                may_add = is_code or not (value is False or is_blank(value))
                if (path := rows.path(node, numbers, may_add=may_add)) is None:
                    continue
                places[path] = row, index
                if is_code:
                    missing[path] = text
                else:
                    _put(answers, before, path, reader.target, value)
            except ValueError as error:
                self._fault(row, index, error.args[0])
        form, stored = before.form(self._ctx), before.answers
        answers = rows.grown | {
            name: raw
            for name, raw in answers.items()
            if (name not in stored.values and type(raw) is str and raw.strip())
            or form.node_at(name) is None
            or (stored.has(name) if is_blank(raw) else _differs(raw, stored.values.get(name)))
        }
        missing = {name: code for name, code in missing.items() if stored.missing.get(name) != code}
        if not (answers or missing or (self._options["complete"] and before.state == "draft")):
            return before
        status = "complete" if self._options["complete"] else None
        return batch.save(before.address, answers, missing, status, Transfer())


def _repeats_header(keys: Sequence[str], row: TableRow) -> bool:
    """As where files were joined."""
    return len(row.cells) == len(keys) and all(
        header_key(cell) == key for cell, key in zip(row.cells, keys, strict=True)
    )


def _differs(raw: Any, stored: Any) -> bool:
    """Cells lose the spaces around them, which is no reason to change an answer that has some."""
    return bool(raw != stored and not (isinstance(stored, str) and raw == unwrapped(stored)))


def _put(answers: dict[str, Any], before: Entry, name: str, target: Target, value: Any) -> None:
    so_far = answers.get(name, before.answers.values.get(name))
    if not target.part:
        answers[name] = value
    elif target.node.body["type"] == "checkbox":
        ticked = {*(so_far or ())} - {target.part} | ({target.part} if value else set())
        answers[name] = [code for code in target.node.codes or () if code in ticked]
    else:
        answers[name] = {
            row: code for row, code in {**(so_far or {}), target.part: value}.items() if code
        }
