"""A project's events and repetition, from what its records show."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from trialbook.sdk import Table
from trialbook_hookspecs import Problem
from trialbook_redcap.naming import is_name
from trialbook_redcap.project import Event, Structure
from trialbook_redcap.records.columns import Owner
from trialbook_redcap.records.lines import Line
from trialbook_redcap.records.ordering import order_events
from trialbook_redcap.report import Notice, Topic
from trialbook_redcap.sources import refusal

#: Forms by event.
Pairs = dict[str, list[str]]


def read_mapping(table: Table, forms: Sequence[str], faults: Sequence[Problem]) -> Pairs:
    """A refusal also lists `faults`, those of the records."""
    known = {form.lower(): form for form in forms}
    pairs: Pairs = defaultdict(list)
    problems = []
    for row in table.rows:
        event, form = (
            row.cells[table.keys.index(c)].strip() for c in ("unique_event_name", "form")
        )
        where = f"{table.name}, row {row.number}, column"
        if not is_name(event):
            message = f"“{event}” is not a unique event name, such as baseline_arm_1."
            problems.append(Problem(f"{where} unique_event_name", message))
        if form.lower() in known:
            pairs[event].append(known[form.lower()])
        else:
            problems.append(Problem(f"{where} form", f"The dictionary has no form “{form}”."))
    if problems:
        raise refusal([*problems, *faults])
    return dict(pairs)


def infer_structure(
    lines: Sequence[Line], owners: Mapping[str, Owner], forms: Sequence[str], mapping: Pairs | None
) -> tuple[Structure, list[Notice]]:
    instruments = {(line.key.event, line.key.instrument) for line in lines if line.key.instance}
    repeating = frozenset(form for _, form in instruments if form)
    notices: list[Notice] = []
    pairs = mapping or _pairs(lines, owners, notices)
    unplaced = [form for form in forms if not any(form in each for each in pairs.values())]
    if pairs and not mapping:
        message = (
            f"With no form-event mapping, {len(pairs)} visits and their forms were inferred from "
            "the records. An event that no record has reached is missing. Check the Visits page."
        )
        notices.append(Notice(Topic.STRUCTURE, "", message))
    if pairs and unplaced and not mapping:
        first = next(iter(pairs))
        pairs[first] += unplaced
        message = f"No record has these forms, so they were put in {first}: {', '.join(unplaced)}."
        notices.append(Notice(Topic.STRUCTURE, "", message))
    elif pairs and unplaced:
        message = f"These forms are in no visit until you add them to one: {', '.join(unplaced)}."
        notices.append(Notice(Topic.STRUCTURE, "", message))
    if instruments:
        names = sorted({form or f"the event {event}" for event, form in instruments})
        message = f"The records show that these repeat: {', '.join(names)}."
        notices.append(Notice(Topic.STRUCTURE, "", message))
    events = tuple(
        Event(
            event,
            {form: (event, form) in instruments for form in forms if form in held},
            repeats=(event, "") in instruments,
        )
        for event, held in pairs.items()
    )
    return Structure(events, repeating), notices


def _pairs(lines: Sequence[Line], owners: Mapping[str, Owner], notices: list[Notice]) -> Pairs:
    """REDCap leaves a form's cells empty, even its status, at an event that lacks the form."""
    forms: dict[str, set[str]] = defaultdict(set)
    for line in lines:
        if event := line.key.event:
            forms[event].update(owners[column].form for column in line.cells if column in owners)
            forms[event].update(filter(None, [line.key.instrument]))
    order, overruled = order_events(lines)
    for first, second in overruled:
        message = (
            f"Some records have {first} before {second}, and others the reverse. {second} was put "
            "first. A form-event mapping settles the order."
        )
        notices.append(Notice(Topic.STRUCTURE, "", message))
    return {event: sorted(forms[event]) for event in order}
