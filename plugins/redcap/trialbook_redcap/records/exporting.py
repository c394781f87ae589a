"""The `redcap-records` format."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Generic, TypeVar

from trialbook.sdk import Participant, StudyContext, list_participants
from trialbook_crf.api import Entry, may_read_form, readable_entries, withheld_fields
from trialbook_hookspecs import ExportRequest
from trialbook_redcap.csv_file import write_csv
from trialbook_redcap.layout import export_layout
from trialbook_redcap.naming import EVENT, GROUP, INSTANCE, INSTRUMENT, group_name, interleave
from trialbook_redcap.records.cells import Cells, entry_cells, untouched_cells
from trialbook_redcap.records.keys import RowKey, forms_on, key_of, repeats_whole
from trialbook_redcap.records.remnants import Remnant, imported_headers, remnants
from trialbook_visits.api import IMPLICIT_VISIT

Each = TypeVar("Each")


def write_records(request: ExportRequest, path: Path) -> None:
    sheet = _Sheet(request.context)
    rows = ([cells.get(column, "") for column in sheet.header] for cells in sheet.rows())
    write_csv(path, sheet.header, rows)


class _ByParticipant(Generic[Each]):
    """A stream in order of participant id, taken one participant at a time."""

    def __init__(self, stream: Iterator[Each], owner: Callable[[Each], int]) -> None:
        self._stream, self._owner = stream, owner
        self._next = next(stream, None)

    def take(self, participant_id: int) -> list[Each]:
        taken = []
        while self._next is not None and self._owner(self._next) <= participant_id:
            if self._owner(self._next) == participant_id:
                taken.append(self._next)
            self._next = next(self._stream, None)
        return taken


class _Sheet:
    def __init__(self, ctx: StudyContext) -> None:
        self._ctx = ctx
        self._layout = layout = export_layout(ctx)
        self._participants = sorted(list_participants(ctx), key=lambda each: each.id)
        self._readable = {
            n: each for n, each in layout.instruments.items() if may_read_form(ctx, n)
        }
        self._untouched = {name: untouched_cells(each) for name, each in self._readable.items()}
        self._columns = {name: each.columns for name, each in self._readable.items()}
        self._events = {event.name: event for event in layout.events.values()}
        self._visit_order = {name: index for index, name in enumerate(layout.events)}
        self._form_order = {name: index for index, name in enumerate(layout.instruments)}
        self._sees_text = ctx.can("identifiers.read")
        self.header = self._header()

    def _header(self) -> list[str]:
        layout, events = self._layout, self._layout.events.values()
        repeats = any(event.repeats or any(event.forms.values()) for event in events)
        grouped = any(group_name(each.site, each.site_name) for each in self._participants)
        keys = [EVENT] * layout.has_events + [INSTRUMENT, INSTANCE] * repeats + [GROUP] * grouped
        ours = [column for each in layout.instruments.values() for column in each.columns]
        header = interleave([*imported_headers(self._ctx), [layout.record_id, *keys, *ours]])
        allowed = {layout.record_id, EVENT, INSTRUMENT, INSTANCE, GROUP}
        # Nobody knows what a column with no field holds, so only a reader of everything gets it.
        if self._sees_text and len(self._readable) == len(layout.instruments):
            return header
        for name, instrument in self._readable.items():
            withheld = withheld_fields(self._ctx, name)
            shown = (each for each in instrument.variables if each.node.name not in withheld)
            allowed.update(column for each in shown for column in each.columns.values())
            allowed.add(instrument.status_column)
        return [column for column in header if column in allowed]

    def rows(self) -> Iterator[Cells]:
        entries = _ByParticipant(readable_entries(self._ctx), lambda e: e.address.participant_id)
        kept = _ByParticipant(remnants(self._ctx), lambda each: each.participant_id)
        for participant in self._participants:
            yield from self._record(
                participant, entries.take(participant.id), kept.take(participant.id)
            )

    def _record(
        self, participant: Participant, entries: Sequence[Entry], kept: Iterable[Remnant]
    ) -> Iterator[Cells]:
        entered: dict[RowKey, list[Entry]] = defaultdict(list)
        for entry in sorted(entries, key=self._place):
            entered[key_of(entry.address, self._layout.events[entry.address.visit])].append(entry)
        imported: dict[RowKey, list[Remnant]] = defaultdict(list)
        for remnant in kept:
            key = self._current(remnant.key)
            if key in entered or self._still_stands(remnant):
                imported[key].append(remnant)
        for key in interleave([list(imported), list(entered)]) or [self._first_row()]:
            cells = self._cells(key, entered.get(key, []), imported.get(key, []))
            yield cells | {
                self._layout.record_id: participant.number,
                EVENT: key.event,
                INSTRUMENT: key.instrument,
                INSTANCE: str(key.instance or ""),
                GROUP: group_name(participant.site, participant.site_name),
            }

    def _place(self, entry: Entry) -> tuple[int, ...]:
        address = entry.address
        repeats = self._layout.events[address.visit].forms[address.form]
        form = self._form_order[address.form] if repeats else -1
        return self._visit_order[address.visit], address.visit_instance, form, address.form_instance

    def _first_row(self) -> RowKey:
        event = next(iter(self._events.values()))
        return RowKey(event.name, "", int(repeats_whole(event)))

    def _current(self, key: RowKey) -> RowKey:
        """The study may have gained visits, or a visit may have begun to repeat, since."""
        if not key.event and self._layout.has_events:
            event = self._layout.events.get(IMPLICIT_VISIT) or next(iter(self._events.values()))
            key = RowKey(event.name, key.instrument, key.instance)
        known = self._events.get(key.event)
        if known and repeats_whole(known) and not key.instance:
            return RowKey(key.event, "", 1)
        return key

    def _still_stands(self, remnant: Remnant) -> bool:
        """A repeating row goes when its entries are removed, or are not the reader's to see."""
        key = remnant.key
        if key.instrument and key.instrument not in self._readable:
            return False
        return not (key.instance and remnant.entered_forms)

    def _cells(self, key: RowKey, entries: Sequence[Entry], kept: Sequence[Remnant]) -> Cells:
        cells: Cells = {}
        event = self._events.get(key.event)
        for form in forms_on(key, event) if event else ():
            if not (kept and all(form in each.blank_forms for each in kept)):
                cells |= self._untouched.get(form, {})
        for remnant in kept:
            cells |= {c: t for c, t in remnant.cells.items() if self._sees_text or t in ("", "0")}
        for entry in entries:
            cells |= dict.fromkeys(self._columns[entry.address.form], "")
            cells |= entry_cells(self._readable[entry.address.form], entry)
        return cells
