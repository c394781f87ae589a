"""What a participant's completed forms come to in REDCap's fields."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from trialbook.sdk import Participant, Refusal, StudyContext
from trialbook.sdk.logic import evaluate_for, to_text
from trialbook_crf.api import Entry, may_read_form, readable_entries
from trialbook_hookspecs import Cell
from trialbook_redcap.layout import Layout, published_layout, writing_layout
from trialbook_redcap.naming import GROUP
from trialbook_redcap.push.checking import Checker, events_for, fits, forms_read
from trialbook_redcap.push.connections import Connection, project_of, remote_of
from trialbook_redcap.push.mappings import list_mappings
from trialbook_redcap.push.model import EXPRESSION, METADATA, OTHER_SOURCES, VISIT_DAY, FieldMapping
from trialbook_redcap.push.tables import TABLE, Tables
from trialbook_redcap.push.transforms import lookup_table, transformed
from trialbook_redcap.records.cells import TICKED, entry_cells
from trialbook_redcap.records.keys import RowKey, key_of_row
from trialbook_redcap.remote import RemoteRefusal
from trialbook_visits.api import timeline_of

#: A row of theirs, and a column.
Slot = tuple[RowKey, str]


@dataclass
class Outgoing:
    values: dict[Slot, str] = field(default_factory=dict)
    held: dict[Slot, str] = field(default_factory=dict)
    #: Why some values are held back.
    faults: list[str] = field(default_factory=list)


def mapped_value(mapping: FieldMapping, text: str) -> str:
    """Raises ValueError."""
    text = (
        transformed(mapping.transform, mapping.argument, text) if text.strip() else ""
    ) or mapping.fallback
    if mapping.required and not text:
        raise ValueError("It is required, and has no value.")
    return text


def own_value(layout: Layout, column: str, cells: Mapping[str, str]) -> tuple[str, bool]:
    """With a dot for a decimal mark. Also gives whether it is a missing-data code."""
    name, _, variable = layout.columns[column.lower()]
    text = cells.get(name, "")
    if variable and variable.is_checkbox:
        return str(int(text in TICKED)), False
    if variable and text in variable.node.missing_codes:
        return text, True
    return text.replace(",", ".") if variable and variable.node.spec.settings.get(
        "decimal_comma"
    ) else text, False


def _text_of(cell: Cell) -> tuple[str, bool]:
    return cell if isinstance(cell, str) else "", False


class Bridge:
    """A connection's mappings, with both dictionaries."""

    def __init__(self, ctx: StudyContext, connection: Connection) -> None:
        self._ctx, self.connection, self.project = ctx, connection, project_of(ctx, connection)
        self.layout, published = writing_layout(ctx), published_layout(ctx)
        mappings = list_mappings(ctx, connection)
        self._tables = Tables(ctx)
        checker = Checker(published, self.project, mappings, self._tables)
        #: Those that a change to either design has broken.
        self.faults = {
            each.id: found[0].message for each in mappings if (found := checker.problems(each))
        }
        self.broken = [each for each in mappings if each.id in self.faults]
        sound = [
            each
            for each in mappings
            if each.id not in self.faults
            and all(may_read_form(ctx, form) for form in forms_read(published, each))
        ]
        self.pushed = [each for each in sound if each.direction == "push"]
        self.pulled = [each for each in sound if each.direction == "pull"]
        self.events = {each.id: events_for(self.layout, self.project, each) for each in sound}
        self._forms = {each.id: forms_read(published, each) for each in sound}

    def outgoing(self, participant: Participant, *, even_held: bool = False) -> Outgoing:
        """Nothing, until one of their forms is complete or a table has a row of theirs. `even_held`
        adds what is not yet sent."""
        entries = [
            each
            for each in readable_entries(self._ctx, [participant.id])
            if each.status == "complete" or even_held
        ]
        result, complete = Outgoing(), {each.address.form for each in entries}
        by_form: dict[str, list[FieldMapping]] = defaultdict(list)
        by_table: dict[str, list[FieldMapping]] = defaultdict(list)
        has_data = bool(entries) or self._tables.have_rows(participant.id)
        for each in self.pushed if has_data else ():
            if each.source.startswith(TABLE):
                by_table[each.source.partition(".")[0]].append(each)
            elif each.source not in OTHER_SOURCES:
                by_form[next(iter(self._forms[each.id]))].append(each)
            elif self._forms[each.id] <= complete:
                [event] = self.events[each.id].values()
                self._add(result, [(each, event, 0, partial(self._other_value, participant, each))])
        for entry in (each for each in entries if each.address.form in by_form):
            at, cells = (
                entry.address,
                entry_cells(self.layout.instruments[entry.address.form], entry),
            )
            self._add(
                result,
                [
                    (
                        each,
                        self.events[each.id][at.visit],
                        max(at.visit_instance, at.form_instance),
                        partial(self._answer, each, entry, cells),
                    )
                    for each in by_form[at.form]
                    if at.visit in self.events[each.id]
                ],
            )
        for mappings in by_table.values():
            self._add_rows(result, participant, mappings)
        if even_held:
            result.values |= result.held
        if has_data:
            result.faults += [
                f"{each.target}: {self.faults[each.id]}"
                for each in self.broken
                if each.direction == "push"
            ]
        return result

    def _add_rows(
        self, result: Outgoing, participant: Participant, mappings: Sequence[FieldMapping]
    ) -> None:
        dataset = self._tables.columns[mappings[0].source][0]
        places = [
            (each, event, dataset.columns.index(self._tables.columns[each.source][1]))
            for each in mappings
            for event in self.events[each.id].values()
        ]
        for instance, row in enumerate(self._tables.rows(dataset, participant.id), start=1):
            self._add(
                result,
                [
                    (each, event, instance, partial(_text_of, row[index]))
                    for each, event, index in places
                ],
            )

    def _add(
        self,
        result: Outgoing,
        group: Sequence[tuple[FieldMapping, str, int, Callable[[], tuple[str, bool]]]],
    ) -> None:
        """All of one form's values, or none."""
        values, faults = {}, []
        for mapping, event, instance, read in group:
            slot = self.project.row_key(event, mapping.target, instance), mapping.target
            try:
                values[slot] = self._for_redcap(mapping, *read())
            except (ValueError, Refusal) as error:
                faults.append(f"{slot_title(slot)}: {error}")
        result.faults += faults
        (result.held if faults else result.values).update(values)

    def _for_redcap(self, mapping: FieldMapping, text: str, is_code: bool) -> str:
        column = self.project.columns[mapping.target]
        if is_code and text in self.project.missing_codes:
            return text
        is_looked_up = mapping.transform == "lookup" and text in lookup_table(mapping.argument)
        text = mapped_value(mapping, "" if is_code and not is_looked_up else text)
        if text and not fits(column, text):
            raise ValueError("REDCap's field cannot take its value.")
        if column.has_seconds and text.count(":") == 1:
            return f"{text}:00"
        return text.replace(".", ",") if column.decimal_comma else text

    def _answer(
        self, mapping: FieldMapping, entry: Entry, cells: Mapping[str, str]
    ) -> tuple[str, bool]:
        variable = self.layout.columns[mapping.source.lower()][2]
        if (
            variable
            and entry.release_id not in variable.versions
            and entry.answers.has(variable.node.name)
        ):
            raise ValueError("It was answered under a version in which it meant something else.")
        return own_value(self.layout, mapping.source, cells)

    def _other_value(self, participant: Participant, mapping: FieldMapping) -> tuple[str, bool]:
        if mapping.source == EXPRESSION:
            return to_text(evaluate_for(self._ctx, participant, mapping.expression).value), False
        if mapping.source == VISIT_DAY:
            record = timeline_of(self._ctx, participant).facts.records.get((mapping.visit, 1))
            return str(record.day) if record and record.state == "held" else "", False
        return str(getattr(participant, METADATA[mapping.source][1]) or ""), False

    def incoming(self, mapping: FieldMapping, text: str) -> str:
        """REDCap's cell as one of ours. Raises ValueError."""
        variable = self.layout.columns[mapping.source.lower()][2]
        if text in self.project.missing_codes and variable and text in variable.node.missing_codes:
            return text
        text = (
            text.replace(",", ".") if self.project.columns[mapping.target].decimal_comma else text
        )
        return mapped_value(mapping, "" if text in self.project.missing_codes else text)

    def remote_records(self, mappings: Sequence[FieldMapping]) -> dict[str, dict[Slot, str]]:
        """By record: what REDCap has where these mappings point."""
        project, targets = self.project, defaultdict(set)
        for each in mappings:
            for event in self.events[each.id].values():
                targets[event].add(each.target)
        is_box = {
            name: project.columns[name].type == "choice" and "___" in name
            for own in targets.values()
            for name in own
        }
        fields = sorted({name.partition("___")[0] if box else name for name, box in is_box.items()})
        found: dict[str, dict[Slot, str]] = {}
        fields = [name for name in fields if name != GROUP]
        for row in remote_of(self._ctx, self.connection).records(
            project.record_id,
            fields or [project.record_id],
            exportDataAccessGroups=str(GROUP in is_box).lower(),
        ):
            key, own = key_of_row(row), found.setdefault(row[project.record_id], {})
            if lacking := is_box.keys() - row.keys():
                raise RemoteRefusal(
                    f"REDCap did not give the field {min(lacking)}. Check that the token may "
                    "export it."
                )
            own |= {
                (key, name): row[name]
                for name in targets.get(key.event, ())
                if project.row_key(key.event, name, key.instance) == key
            }
        return found


def slot_title(slot: Slot) -> str:
    key, column = slot
    return ", ".join(
        filter(None, (column, key.event, f"instance {key.instance}" if key.instance else ""))
    )
