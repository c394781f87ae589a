"""A project's events, repetition and missing-data codes, from what its records show."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from trialbook.sdk import Table
from trialbook_hookspecs import Problem
from trialbook_redcap.dictionary.choices import choices_of
from trialbook_redcap.naming import interleave, is_name
from trialbook_redcap.project import Event, Structure
from trialbook_redcap.records.lines import Line, Owner
from trialbook_redcap.report import Notice, Topic
from trialbook_redcap.sources import refusal

#: Those that REDCap offers a project, from HL7's null flavours.
_STANDARD_CODES = {
    "NI": "No information",
    "INV": "Invalid",
    "UNK": "Unknown",
    "NASK": "Not asked",
    "ASKU": "Asked but unknown",
    "NAV": "Temporarily unavailable",
    "MSK": "Masked",
    "NA": "Not applicable",
    "NAVU": "Not available",
    "NP": "Not present",
    "OTH": "Other",
}
#: Forms by event.
Pairs = dict[str, list[str]]


def read_mapping(table: Table, forms: Sequence[str]) -> Pairs:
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
        raise refusal(problems)
    return dict(pairs)


def infer_structure(
    lines: Sequence[Line], owners: Mapping[str, Owner], forms: Sequence[str], mapping: Pairs | None
) -> tuple[Structure, list[Notice]]:
    instruments = {(line.key.event, line.key.instrument) for line in lines if line.key.instance}
    repeating = frozenset(form for _, form in instruments if form)
    notices = []
    pairs = mapping or _pairs(lines, owners)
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


def _pairs(lines: Sequence[Line], owners: Mapping[str, Owner]) -> Pairs:
    """REDCap leaves a form's cells empty, even its status, at an event that lacks the form."""
    forms: dict[str, set[str]] = defaultdict(set)
    paths: dict[str, dict[str, None]] = defaultdict(dict)
    for line in lines:
        if event := line.key.event:
            paths[line.record][event] = None
            forms[event].update(owners[column].form for column in line.cells if column in owners)
            forms[event].update(filter(None, [line.key.instrument]))
    # Those who got furthest show the order best. Each arm's events then go together.
    longest_first = sorted(paths.values(), key=len, reverse=True)
    order = interleave(longest_first)
    return {event: sorted(forms[event]) for event in sorted(order, key=_arm)}


def _arm(event: str) -> int:
    number = event.rpartition("_arm_")[2].rstrip("abcdefghijklmnopqrstuvwxyz")
    return int(number) if number.isdecimal() else 0


def infer_missing_codes(lines: Sequence[Line], owners: Mapping[str, Owner]) -> dict[str, str]:
    """The standard codes that stand where they could be nothing else."""
    seen = {
        (column, text)
        for line in lines
        for column, text in line.cells.items()
        if text in _STANDARD_CODES and column in owners
    }
    found = {
        text
        for column, text in seen
        if (row := owners[column].row)
        and not owners[column].is_text
        and text not in choices_of(row).labels
    }
    return {code: label for code, label in _STANDARD_CODES.items() if code in found}
