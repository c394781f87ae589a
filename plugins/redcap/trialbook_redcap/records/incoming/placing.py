"""One row of a record export, as entries and a remnant."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from trialbook_crf.api import Address, ImportedEntry
from trialbook_hookspecs import Problem
from trialbook_redcap.layout import Instrument, Layout, Variable
from trialbook_redcap.moving_in.report import Topic
from trialbook_redcap.naming import EVENT, INSTANCE, INSTRUMENT, OWNER
from trialbook_redcap.project.attributes import Event
from trialbook_redcap.records import cells as spelling
from trialbook_redcap.records.keys import RowKey, forms_on, repeats_whole
from trialbook_redcap.records.lines import Line, Records
from trialbook_redcap.records.remnants import Remnant
from trialbook_redcap.sources.package import Attachments

_EXPORT_ONLY = "It is kept for the redcap-records export, and shown on no form."


@dataclass(frozen=True)
class Placed:
    entries: list[ImportedEntry]
    remnant: Remnant


def visits_by_event(layout: Layout) -> dict[str, str]:
    """In lower case. A visit that was added by hand may bear its event's whole name."""
    named = {visit.lower(): visit for visit in layout.events if layout.has_events}
    return named | {event.name.lower(): visit for visit, event in layout.events.items()}


def remedy(change: str) -> str:
    return f"{change} on the Visits page, publish, and import again."


class Placer:
    """Collects what it meets, so that all faults are reported at once."""

    def __init__(
        self,
        records: Records,
        layout: Layout,
        filled: Collection[Address],
        attachments: Attachments,
    ) -> None:
        self._attachments = attachments
        self._records, self._layout, self._filled = records, layout, filled
        self._visits = visits_by_event(layout)
        self._forms = {c: name for name, each in layout.instruments.items() for c in each.columns}
        self._untouched = {n: spelling.untouched_cells(i) for n, i in layout.instruments.items()}
        ours = {column.lower(): column for column in (layout.record_id, *self._forms)}
        #: The layout's name for each of the file's columns, in order.
        self.columns = {column: ours.get(column.lower(), column) for column in records.columns}
        self._owners = {given: (self._forms.get(c), c) for given, c in self.columns.items()}
        self._plain = {
            name: {
                each.columns[""]: each
                for each in instrument.variables
                if spelling.is_plain(each, each.node, each.part)
                and not (each.part.suffix or (each.node.type and each.node.type.holds_file))
            }
            for name, instrument in layout.instruments.items()
        }
        #: By form, the plain variables by their fields' names.
        self._named = {
            name: {each.node.name: each for each in plain.values()}
            for name, plain in self._plain.items()
        }
        self._others = {
            name: [v for v in each.variables if v.columns.get("") not in self._plain[name]]
            for name, each in layout.instruments.items()
        }
        self.problems: list[Problem] = []
        #: Row numbers, by topic, field and message.
        self.remarks: dict[tuple[Topic, str, str], list[int]] = defaultdict(list)

    def place(self, line: Line, participant_id: int) -> Placed | None:
        visit = self._visit(line)
        if visit is None:
            return None
        event = self._layout.events[visit]
        key = RowKey(
            event.name, line.key.instrument, line.key.instance or int(repeats_whole(event))
        )
        by_form: dict[str | None, spelling.Cells] = defaultdict(dict)
        for column, text in line.cells.items():
            owner, name = self._owners[column]
            by_form[owner][name] = text
        loose = by_form.pop(None, {})
        entries, blank = [], []
        for form in forms_on(key, event):
            cells = by_form.pop(form, {})
            address = Address(participant_id, visit, form)
            if key.instrument:
                address = replace(address, form_instance=key.instance)
            elif key.instance:
                address = replace(address, visit_instance=key.instance)
            if not cells:
                blank.append(form)
            elif entry := self._entry(line, address, self._layout.instruments[form], cells):
                entries.append(entry)
            else:
                usual = self._untouched[form]
                given = {**dict.fromkeys(usual, ""), **cells}
                loose |= {c: text for c, text in given.items() if usual.get(c) != text}
        for other, cells in by_form.items():
            self._note_strays(line, event, str(other), cells)
            loose |= cells
        entered = [entry.address.form for entry in entries]
        return Placed(entries, Remnant(participant_id, key, entered, blank, loose))

    def _fault(self, line: Line, column: str, message: str) -> None:
        self.problems.append(self._records.fault(line.number, column, message))

    def _visit(self, line: Line) -> str | None:
        key = line.key
        visit = self._visits.get(key.event.lower())
        if visit is None:
            known = ", ".join(each.name for each in self._layout.events.values()) or "none"
            message = f"The study has no event “{key.event}”. It has: {known}. "
            if key.event:
                message += remedy(f"Add a visit named {key.event.removesuffix('_arm_1')}")
            self._fault(line, EVENT, message.strip())
            return None
        event = self._layout.events[visit]
        where = f" in the event “{event.name}”" if event.name else ""
        if key.instrument and not event.forms.get(key.instrument):
            message = f"“{key.instrument}” is no repeating form{where}."
            self._fault(line, INSTRUMENT, f"{message} {remedy('Let it repeat in that visit')}")
        elif key.instance and not key.instrument and not repeats_whole(event):
            message = f"The event “{event.name}” does not repeat as a whole."
            change = "Let the visit repeat, and none of its forms,"
            self._fault(line, INSTANCE, f"{message} {remedy(change)}")
        else:
            return visit
        return None

    def _note_strays(self, line: Line, event: Event, form: str, cells: Mapping[str, str]) -> None:
        for column, text in cells.items():
            if self._untouched[form].get(column) == text:
                continue
            if form in event.forms:
                message = f"The value is not on a row of its form, “{form}”. {_EXPORT_ONLY}"
                self.remarks[Topic.COLUMNS, column, message].append(line.number)
            else:
                self._fault(
                    line,
                    column,
                    f"Record {line.record} has “{text[:100]}” here, but the form “{form}” is not "
                    f"part of the event “{event.name}”. If it should be, add it to the form-event "
                    + remedy("mapping or, once the study has its visits,"),
                )

    def _entry(
        self, line: Line, address: Address, instrument: Instrument, cells: spelling.Cells
    ) -> ImportedEntry | None:
        """None for a form that nobody has touched."""
        code = cells.get(instrument.status_column, "")
        plain, named = self._plain[address.form], self._named[address.form]
        raw: dict[str, Any] = {plain[c].node.name: t for c, t in cells.items() if c in plain}
        doubted = [
            named[name]
            for name in instrument.form.unfamiliar(raw)
            if not spelling.is_as_we_write(named[name].node, raw[name])
        ]
        for variable in doubted:
            del raw[variable.node.name]
        variables = doubted + self._others[address.form]
        if variables:
            raw |= self._answers(line, variables, cells)
        if code not in ("", "0", "1", "2"):
            message = (
                "A status other than 0, 1 or 2 was taken as a draft, and is exported as it came."
            )
            self.remarks[Topic.VALUES, instrument.status_column, message].append(line.number)
        elif not raw and code in ("", "0"):
            return None
        if address in self._filled:
            message = f"Record {line.record} has the form “{address.form}” filled in already."
            self._fault(line, next(iter(cells)), message)
        status, unverified = "complete" if code == "2" else "draft", code == "1"
        written = [{instrument.status_column: spelling.status_code(status, unverified)}]
        written += self._as_we_write(variables, raw) if variables else ()
        differing = [
            [ours, theirs]
            for ours in written
            if ours != (theirs := {column: cells.get(column, "") for column in ours})
        ]
        annotations = {OWNER: {spelling.AS_WRITTEN: differing}} if differing else {}
        if (shown := self._layout.record_field) and shown.form == address.form:
            raw[shown.name] = line.record
        files = {
            name: self._attachments[place]
            for name, given in (raw.items() if self._attachments else ())
            if isinstance(given, dict)
            and (place := (line.record, line.key, name.lower())) in self._attachments
        }
        return ImportedEntry(address, raw, status, unverified, annotations, files)

    def _as_we_write(
        self, variables: list[Variable], raw: Mapping[str, Any]
    ) -> Iterator[spelling.Cells]:
        release_id = self._layout.releases[0].design.release_id
        for variable in variables:
            answers = spelling.stored_form(variable.node, raw.get(variable.node.name))
            yield spelling.cells_of(variable, release_id, answers)

    def _answers(
        self, line: Line, variables: list[Variable], cells: spelling.Cells
    ) -> dict[str, Any]:
        answers: dict[str, Any] = {}
        for variable in variables:
            if variable.is_checkbox:
                self._check_boxes(line, variable, cells)
            raw, node = spelling.raw_of(variable, cells), variable.node
            if raw is None:
                continue
            part = variable.part.suffix.removeprefix("___")
            if variable.rows or (part and node.body["type"] != "matrix"):
                message = "Only a plain field can be imported into, and this is part of another."
                self._fault(line, next(iter(variable.columns.values())), message)
            elif part and raw not in node.missing_codes:
                rows = answers.get(node.name)
                answers[node.name] = {**(rows if isinstance(rows, dict) else {}), part: raw}
            else:
                answers.setdefault(node.name, raw)
        return answers

    def _check_boxes(self, line: Line, variable: Variable, cells: spelling.Cells) -> None:
        for column in variable.columns.values():
            text = cells.get(column, "")
            if text not in spelling.UNTICKED and text not in spelling.TICKED:
                message = f"A box is 0 or 1. Anything else is taken as not ticked. {_EXPORT_ONLY}"
                self.remarks[Topic.VALUES, column, message].append(line.number)
