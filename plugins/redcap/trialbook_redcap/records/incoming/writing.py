"""Saving flat rows by the same rules as the pages. The API and pulls both come here."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from operator import itemgetter

from sqlalchemy import bindparam

from trialbook.sdk import (
    AmbiguousDate,
    DateOrder,
    Forbidden,
    Invalid,
    Participant,
    Refusal,
    Site,
    StudyContext,
    add_participant,
    change_participant,
    is_allocated_by_plugin,
    open_arms,
    participants_numbered,
    read_date,
    release_design,
    release_number,
    whole_number,
)
from trialbook_crf.api import (
    FORM_ENTRIES,
    Address,
    Entry,
    EntryBatch,
    Transfer,
    forms_of,
    may_read_form,
)
from trialbook_hookspecs import Problem
from trialbook_redcap.access.groups import find_group
from trialbook_redcap.layout import Instrument, Layout, Variable, is_dated
from trialbook_redcap.naming import EVENT, GROUP, INSTANCE, INSTRUMENT, SURVEY_IDENTIFIER
from trialbook_redcap.project.attributes import Event
from trialbook_redcap.project.visits import arm_item, is_event_group
from trialbook_redcap.records.cells import status_code
from trialbook_redcap.records.columns import KEY_COLUMNS
from trialbook_redcap.records.incoming.changes import CellError, Changes, Speller
from trialbook_redcap.records.keys import RowKey, forms_on, key_of, repeats_whole
from trialbook_redcap.records.places import Place, place_of
from trialbook_redcap.records.remnants import Remnant, keep_remnants, remnants

OF_PARTICIPANT = FORM_ENTRIES.c.participant_id == bindparam("id")
NO_IMPORT_RIGHT = "You do not have API Import/Update privileges"
_MOST_FAULTS = 1000


@dataclass(frozen=True)
class CellFault(Problem):
    """`where` is the record."""

    field: str = ""
    value: str = ""


def as_writer(ctx: StudyContext) -> StudyContext:
    """The right to import data covers entering it, and adding those whom it is about."""
    if ctx.can("data.import"):
        return ctx.including("forms.enter", "participants.enrol")
    if not ctx.can("forms.enter"):
        raise Forbidden(NO_IMPORT_RIGHT)
    return ctx


def transfer_to(layout: Layout, visit: str, unverified: bool | None = None) -> Transfer:
    known = layout.releases[0].schedule.visits.get(visit)
    return Transfer(unverified, is_for_any_arm=bool(known and all(map(is_event_group, known.arms))))


def _usual_columns(layout: Layout) -> set[str]:
    """With those that an export has, and that no import changes."""
    return {
        *layout.columns,
        SURVEY_IDENTIFIER,
        layout.record_id.lower(),
        *KEY_COLUMNS,
        *(f"{name.lower()}_timestamp" for name in layout.instruments),
        *(name for name, each in layout.variables.items() if not each.columns),
    }


def _spellers(layout: Layout) -> dict[str, Speller]:
    return {name: Speller(each) for name, each in layout.instruments.items()}


class RecordWriter:
    def __init__(
        self,
        ctx: StudyContext,
        layout: Layout,
        reason: str,
        *,
        erases: bool = False,
        date_order: DateOrder | None = None,
    ) -> None:
        """With `erases`, an empty cell erases its answer. Otherwise it is passed over."""
        self._ctx, self._layout = as_writer(ctx), layout
        self._reason, self._erases, self._date_order = reason, erases, date_order
        #: Each after the place of its row.
        self._faults: list[tuple[int, CellFault]] = []
        self._row = 0
        self._batch = EntryBatch(self._ctx, reason)
        self._places: dict[str, Place | None] = {}
        self._groups: dict[str, Site | None] = {}
        self._spellers = layout.derive(_spellers)
        self._people: dict[str, Participant] = {}
        self._usual = layout.derive(_usual_columns)

    def write(self, rows: Sequence[Mapping[str, str]]) -> list[str]:
        """All or nothing. Gives the records' ids."""
        self._ctx.require_open()
        self._faults, record_id = [], self._layout.record_id
        rows = [self._in_lower_case(row) for row in rows]
        if unknown := [c for c in dict.fromkeys(chain(*rows)) if c not in self._usual]:
            raise Invalid(
                "The following fields were not found in the project as real data fields: "
                f"{', '.join(unknown)}"
            )
        records = [row.get(record_id.lower(), "").strip() for row in rows]
        if not all(records):
            raise Invalid(
                f"Row {records.index('') + 1} has no {record_id}, which names the record."
            )
        by_record: dict[str, dict[int, Mapping[str, str]]] = defaultdict(dict)
        for index, (record, row) in enumerate(zip(records, rows, strict=True)):
            by_record[record][index] = row
        ctx = self._ctx
        with ctx.db.savepoint(), ctx.because(self._reason), EntryBatch(ctx, self._reason) as batch:
            self._batch, self._people = batch, participants_numbered(ctx, by_record)
            for record in self._in_turn(by_record):
                for index, row in by_record[record].items():
                    if len(self._faults) < _MOST_FAULTS:
                        self._row = index
                        self._write_row(record, row)
            if self._faults:
                in_order = (fault for _, fault in sorted(self._faults, key=itemgetter(0)))
                raise Invalid("Nothing was imported.", dict.fromkeys(in_order))
        return list(dict.fromkeys(records))

    def _in_turn(self, records: Mapping[str, Mapping[int, Mapping[str, str]]]) -> Iterator[str]:
        """New ones come last, since adding one keeps others from enrolling until the end."""
        present = {each.id: number for number, each in self._people.items() if not each.removed_at}
        known = set(present.values())
        for participant in self._batch.locking(present):
            self._people[record := present[participant.id]] = participant
            yield record
        new = [each for each in records if each not in known]
        # All at first, since each statement would wait for the forms that are being stored.
        for record in new:
            self._row, row = next(iter(records[record].items()))
            if not (self._faults or record in self._people) and (place := self._place(row)):
                self._participant(record, row, place)
        for record in new:
            if (added := self._people.get(record)) and not added.removed_at:
                self._batch.take_new(added)
            yield record

    def _place(self, row: Mapping[str, str]) -> Place | None:
        if (event := row.get(EVENT, "")) not in self._places:
            self._places[event] = place_of(self._layout, event)
        return self._places[event]

    def _in_lower_case(self, row: Mapping[str, str]) -> Mapping[str, str]:
        if self._usual.issuperset(row):
            return row
        lowered = {column.strip().lower(): text for column, text in row.items()}
        if len(lowered) < len(row):
            raise Invalid("A row names a field twice.")
        return lowered

    def _fault(self, record: str, column: str, value: str, message: str) -> None:
        self._faults.append((self._row, CellFault(record, str(message), column, value)))

    def _write_row(self, record: str, row: Mapping[str, str]) -> None:
        if (place := self._place(row)) is None:
            self._fault(record, EVENT, row[EVENT], "The project has no such event.")
            return
        if (participant := self._participant(record, row, place)) is None or (
            key := self._key(participant, row, place)
        ) is None:
            return
        by_form: dict[str, dict[str, str]] = defaultdict(dict)
        owners = self._layout.column_forms
        for column, text in row.items():
            if column in owners and (self._erases or text.strip()):
                by_form[owners[column]][column] = text
        is_saved = False
        for form in (name for name in self._layout.instruments if name in by_form):
            if form in forms_on(key, place.event) and may_read_form(self._ctx, form):
                is_saved |= self._save(
                    record, place.address(participant.id, form, key.instance), by_form[form]
                )
            else:
                self._refuse_strays(record, form, place, by_form[form])
        if not is_saved and (self._layout.has_events or key.instance):
            self._keep_empty_row(participant, key, place)

    def _participant(self, record: str, row: Mapping[str, str], place: Place) -> Participant | None:
        ctx, known, group = self._ctx, self._people.get(record), row.get(GROUP, "").strip()
        site = self._group(group) if group or not known or (GROUP in row and self._erases) else None
        if group and site is None:
            self._fault(record, GROUP, group, "This is none of your data access groups.")
            return None
        try:
            if known and known.removed_at:
                if not ctx.can("participants.remove"):
                    raise Refusal(
                        "This record was deleted. Only someone who may delete records can "
                        "use its name again."
                    )
                release_number(ctx, known.id)
                known, site = None, site or find_group(ctx, "")
            if known is None:
                self._batch.take_new(known := self._add(record, site, place))
            elif site and site.id != known.site_id:
                self._batch.write()
                known = change_participant(
                    ctx,
                    known.id,
                    {"site": site.code, "reason": self._reason, "revision": known.revision},
                )
                self._batch.take_changed(known)
        except Refusal as refused:
            self._fault(
                record,
                self._layout.record_id,
                record,
                " ".join(each.message for each in refused.problems) or refused.message,
            )
            return None
        self._people[record] = known
        return known

    def _group(self, name: str) -> Site | None:
        if name not in self._groups:
            self._groups[name] = find_group(self._ctx, name)
        return self._groups[name]

    def _add(self, record: str, site: Site | None, place: Place) -> Participant:
        """They start in screening wherever enrolling is a decision of its own."""
        design, arm = self._layout.releases[0].design, arm_item(place.event.arm)
        is_screened = design.of_type("criterion") or is_allocated_by_plugin(design)
        values = {
            "number": record,
            "site": site.code if site else "",
            "status": "screening" if is_screened else "enrolled",
        }
        return add_participant(
            self._ctx,
            values | ({"arm": arm} if arm in open_arms(self._ctx, design.release_id) else {}),
        )

    def _key(self, participant: Participant, row: Mapping[str, str], place: Place) -> RowKey | None:
        event, form, text = (
            place.event,
            row.get(INSTRUMENT, "").strip(),
            row.get(INSTANCE, "").strip(),
        )
        form = next((name for name in event.forms if name.lower() == form.lower()), form)
        if form and not event.forms.get(form):
            self._fault(
                participant.number,
                INSTRUMENT,
                form,
                f"This is no repeating form{self._within(event)}.",
            )
            return None
        repeats = bool(form) or repeats_whole(event)
        instance = (
            self._next_instance(participant, place, form)
            if text.lower() == "new"
            else whole_number(text or "1")
        )
        if instance is None or instance < 1 or not (repeats or text in ("", "1")):
            message = (
                "Give a whole number above 0, or new."
                if repeats
                else f"Name the form that repeats, in {INSTRUMENT}."
            )
            self._fault(participant.number, INSTANCE, text, message)
            return None
        return RowKey(event.name, form, instance * repeats)

    def _next_instance(self, participant: Participant, place: Place, form: str) -> int:
        addresses = self._batch.addresses(participant.id)
        own = [each for each in addresses if each.visit == place.visit and form in ("", each.form)]
        kept = (
            each.key for each in remnants(self._ctx, [participant.id]) if not each.entered_forms
        )
        empty = [
            key.instance for key in kept if (key.event, key.instrument) == (place.event.name, form)
        ]
        return 1 + max(
            [0, *empty, *(each.form_instance if form else each.visit_instance for each in own)]
        )

    @staticmethod
    def _within(event: Event) -> str:
        return f" in the event “{event.name}”" if event.name else ""

    def _refuse_strays(
        self, record: str, form: str, place: Place, cells: Mapping[str, str]
    ) -> None:
        if not may_read_form(self._ctx, form):
            message = f"The form “{form}” is limited to other roles."
        elif form not in place.event.forms:
            message = f"Its form “{form}” is not part of the event “{place.event.name}”."
        elif place.event.forms[form]:
            message = (
                f"Its form “{form}” repeats{self._within(place.event)}, so {INSTRUMENT} must name "
                "it."
            )
        else:
            message = (
                f"Its form “{form}” does not repeat, so it belongs on a row with no {INSTRUMENT}."
            )
        for column, text in cells.items():
            variable = self._layout.columns[column][2]
            if text.strip() and not (
                text.strip() == "0" and (variable is None or variable.is_checkbox)
            ):
                self._fault(record, column, text, message)

    def _save(self, record: str, address: Address, cells: Mapping[str, str]) -> bool:
        """Gives whether the form now has an entry."""
        instrument = self._layout.instruments[address.form]
        status_column = instrument.status_column.lower()
        code, count, changes = cells.get(status_column, "").strip(), len(self._faults), None
        if code not in ("", "0", "1", "2"):
            self._fault(record, status_column, code, "A form's status is 0, 1 or 2.")
        try:
            entry = self._batch.entry(address)
            changes = self._changes(record, instrument, entry, cells)
            before = status_code(entry.status, entry.unverified)
            code = code if code in ("0", "1", "2") else before
            if not (changes.answers or changes.missing) and code == before:
                return entry.id is not None
            schedule = forms_of(release_design(self._ctx, self._people[record].release_id)).schedule
            if schedule.slot(address.visit, "form", address.form) is None:
                raise Refusal(f"The form “{address.form}” is no longer part of this event.")
            self._batch.save(
                address,
                changes.answers,
                changes.missing,
                "complete" if code == "2" else "draft",
                transfer_to(self._layout, address.visit, code == "1"),
            )
        except Refusal as refused:
            columns = (
                {path: column.lower() for path, column in changes.columns.items()}
                if changes
                else {}
            )
            filled = next(iter(columns.values()), "") or next(
                (c for c, t in cells.items() if t.strip() not in ("", "0")), ""
            )
            if not (filled or refused.problems or changes):
                return False  # nothing was meant for a form that this record cannot have
            for problem in refused.problems or [Problem("", refused.message)]:
                column = columns.get(problem.where) or problem.where or filled or status_column
                self._fault(record, column, cells.get(column, ""), problem.message)
        return len(self._faults) == count

    def _changes(
        self, record: str, instrument: Instrument, entry: Entry, cells: Mapping[str, str]
    ) -> Changes:
        changes = Changes(self._spellers[instrument.form.name], entry)
        sent: dict[Variable, dict[str, str]] = defaultdict(dict)
        for column, text in changes.take_plain(cells, self._date_order).items():
            name, _, variable = self._layout.columns[column]
            if variable:
                sent[variable][name] = text
        for variable, own in sent.items():
            try:
                changes.take(
                    variable,
                    {
                        column: self._year_first(variable, column, text)
                        for column, text in own.items()
                    },
                )
            except CellError as error:
                self._fault(record, error.column, own[error.column], str(error))
        return changes

    def _year_first(self, variable: Variable, column: str, text: str) -> str:
        try:
            is_date = self._date_order and is_dated(variable.part)
            return (read_date(text, self._date_order) if is_date else None) or text
        except AmbiguousDate as error:
            raise CellError(column, "Give the year in four digits.") from error

    def _keep_empty_row(self, participant: Participant, key: RowKey, place: Place) -> None:
        """REDCap lists a record at an event once it has been imported there, even with no value."""
        if (
            place.visit_instance == 1
            and not any(
                each.key == key and not each.entered_forms
                for each in remnants(self._ctx, [participant.id])
            )
            and not any(
                key_of(each, place.event) == key if key.instance else True
                for each in self._batch.addresses(participant.id)
                if each.visit == place.visit and may_read_form(self._ctx, each.form)
            )
        ):
            keep_remnants(
                self._ctx, [(Remnant(participant.id, key, [], [], {}), participant.site_id)]
            )
