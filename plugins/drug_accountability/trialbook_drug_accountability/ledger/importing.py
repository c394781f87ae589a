"""Bringing in drugs, and a ledger that was kept elsewhere. It is all or nothing."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import groupby
from typing import Any

from trialbook.sdk import (
    Invalid,
    Line,
    Matcher,
    Participant,
    Sheet,
    StudyContext,
    Text,
    list_participants,
    load,
    read_sheet,
    whole_number,
)
from trialbook_drug_accountability.drugs.defining import DrugSchema, write_drug
from trialbook_drug_accountability.drugs.formulary import Formulary
from trialbook_drug_accountability.drugs.regimens import FREQUENCIES, Dosing
from trialbook_drug_accountability.kits.records import all_kits
from trialbook_drug_accountability.ledger.bottles import Entry, Fault
from trialbook_drug_accountability.ledger.entries import Ledger, all_or_nothing, check_number
from trialbook_drug_accountability.uploaded_cells import (
    BOTTLE_HEADINGS,
    COUNT_HEADINGS,
    DRUG_HEADINGS,
    DateOrderSchema,
    DateReader,
    Upload,
    read_count,
)
from trialbook_hookspecs import Phrase, Problem

_DRUG_HEADINGS = {
    "drug": ("name", "drug name"),
    "frequency": ("dosing", "dosing frequency", "schedule"),
    "units_per_dose": ("pills per dose", "tablets per dose"),
    "code": ("drug code",),
    "blinded_label": ("label",),
    "units": ("unit",),
    "doses_per_day": (),
    "every_days": (),
}
_LEDGER_HEADINGS = {
    "participant": ("participant id", "participant number", "subject", "subject id", "record id"),
    "drug": DRUG_HEADINGS,
    "bottle": BOTTLE_HEADINGS,
    "event": ("action", "type"),
    "count": ("units", *COUNT_HEADINGS),
    "date": ("event date",),
    "last_dose_date": ("last dose", "date of last dose"),
}
_FREQUENCIES = {
    **{name.lower(): name for name in FREQUENCIES},
    **dict.fromkeys(("od", "daily", "oncedaily", "onceaday"), "QD"),
    **dict.fromkeys(("bd", "twicedaily", "twiceaday"), "BID"),
    "tds": "TID",
    "qds": "QID",
    "qw": "weekly",
    "onceweekly": "weekly",
    "onceaweek": "weekly",
}
_EVENTS = {
    "dispensed": "dispensed",
    "dispense": "dispensed",
    "returned": "returned",
    "return": "returned",
    "lost": "lost",
    "loss": "lost",
}


class ImportSchema(DateOrderSchema):
    drug = Text(
        Phrase("Drug for rows that name none"),
        Phrase("Its name or code. Left empty, such rows are refused."),
        load_default="",
    )


@dataclass(frozen=True)
class Report:
    drugs: int
    entries: int
    participants: int
    notes: Sequence[str]


@dataclass(frozen=True)
class _Row:
    place: str
    participant: Participant
    drug: str
    bottle: str
    kind: str
    count: int
    day: date
    last_dose_on: date | None


def import_files(
    ctx: StudyContext,
    drugs: Upload | None,
    entries: Upload | None,
    data: Mapping[str, Any],
    *,
    limit_mb: int,
) -> Report:
    ctx.require("drugs.import")
    ctx.require_all_sites()
    ctx.require_open()
    options = load(ImportSchema(), data)
    if not (drugs or entries):
        raise Invalid(Phrase("Choose a file."))
    drug_sheet = drugs and read_sheet(
        drugs.data, drugs.name, _DRUG_HEADINGS, ("drug", "frequency"), limit_mb=limit_mb
    )
    required = ("participant", "bottle", "event", "count", "date")
    sheet = entries and read_sheet(
        entries.data, entries.name, _LEDGER_HEADINGS, required, limit_mb=limit_mb
    )
    with all_or_nothing(ctx) as ledger:
        added = _add_drugs(ledger, drug_sheet) if drug_sheet else 0
        rows = (
            _read_rows(ledger, sheet, options["date_order"])
            if sheet and not ledger.problems
            else []
        )
        ledger.read_ahead(each.bottle for each in rows)
        _refuse_repeats(ledger, rows)
        if not ledger.problems:
            _add_rows(ledger, rows, options["drug"])
    notes = [note for each in (drug_sheet, sheet) if each for note in each.notes]
    notes += [*_doubts(rows), *ledger.notes]
    return Report(added, len(rows), len({each.participant.id for each in rows}), notes)


def _add_drugs(ledger: Ledger, sheet: Sheet) -> int:
    """One that the study has already must agree with it."""
    added = 0
    for line in sheet.lines:
        try:
            values, formulary = load(DrugSchema(), _drug_on(line)), ledger.formulary
            known = [each for each in formulary.named(line["drug"]) if str(each.id) != line["drug"]]
            if not known:
                drug_id = write_drug(ledger.ctx, None, values)
                ledger.formulary, added = Formulary(ledger.ctx), added + 1
                if not (line["frequency"] and line["units_per_dose"]):
                    ledger.notes.append(
                        Phrase(
                            "Check {place}: it lacks a frequency or units per dose, so the "
                            "study's default was used: {dosing}.",
                            place=line.place,
                            dosing=formulary.dosing(ledger.formulary.drugs[drug_id]).title,
                        )
                    )
            elif Dosing.of(values, dosing := formulary.dosing(known[0])) != dosing:
                ledger.problems.append(
                    line.problem(
                        Phrase(
                            "The study has this drug with other dosing: {dosing}.",
                            dosing=dosing.title,
                        )
                    )
                )
        except Invalid as error:
            ledger.problems += [
                Problem(f"{line.place}, {each.where}", each.message) for each in error.problems
            ]
    return added


def _drug_on(line: Line) -> dict[str, Any]:
    """As a DrugSchema takes it. What cannot be made out is left for that to refuse."""
    given: dict[str, Any] = {
        "name" if column == "drug" else column: " ".join(text.split())
        for column, text in line.cells.items()
        if text
    }
    if frequency := _FREQUENCIES.get(re.sub(r"\W", "", line["frequency"].lower())):
        given["frequency"] = frequency
    for column in ("doses_per_day", "every_days"):
        if (number := whole_number(line[column])) is not None:
            given[column] = number
    return given


def _read_rows(ledger: Ledger, sheet: Sheet, order: str) -> list[_Row]:
    people = {str(each.id): each for each in list_participants(ledger.ctx)}
    person = Matcher((key, each.number) for key, each in people.items())
    mapped = Matcher((number, number) for number in all_kits(ledger.ctx))
    read_day = DateReader(sheet, ("date", "last_dose_date"), order, ledger.ctx.study.today().year)
    rows = []
    for line in sheet.lines:
        place = Phrase("{place}, bottle {number}", place=line.place, number=line["bottle"])
        with ledger.about(place):
            check_number(line["bottle"])
            if (participant := people.get(person(line["participant"]) or "")) is None:
                raise Fault(
                    Phrase("The study has no participant “{text}”.", text=line["participant"])
                )
            if (kind := _EVENTS.get(line["event"].lower())) is None:
                raise Fault(
                    Phrase(
                        "The event is “{text}”. Use dispensed, returned or lost.",
                        text=line["event"],
                    )
                )
            if (day := read_day(line["date"])) is None:
                raise Fault(Phrase("The date is missing."))
            last_dose = read_day(line["last_dose_date"])
            if last_dose and kind == "dispensed":
                raise Fault(Phrase("A last-dose date belongs on the row of the return."))
            rows.append(
                _Row(
                    place,
                    participant,
                    line["drug"],
                    mapped(line["bottle"]) or line["bottle"],
                    kind,
                    read_count(line["count"]),
                    day,
                    last_dose,
                )
            )
    return rows


def _refuse_repeats(ledger: Ledger, rows: Sequence[_Row]) -> None:
    """A return could be a second part, so nothing else would stop a file from counting twice."""
    for row in rows:
        with ledger.about(row.place):
            if any(
                (each.participant_id, each.kind, each.count, each.day)
                == (row.participant.id, row.kind, row.count, row.day)
                for each in ledger.find(row.bottle)[1].entries
            ):
                raise Fault(Phrase("The ledger has this entry already."))


def _doubts(rows: Sequence[_Row]) -> Iterator[str]:
    seen: set[_Row] = set()
    for row in rows:
        if row.last_dose_on and row.last_dose_on > row.day:
            yield Phrase("Check {place}: the last dose is after the return.", place=row.place)
        if replace(row, place="") in seen:
            yield Phrase(
                "Check {place}: it repeats an earlier row, and both were counted.", place=row.place
            )
        seen.add(replace(row, place=""))


def _add_rows(ledger: Ledger, rows: Sequence[_Row], fallback: str) -> None:
    """In order of day. Within one, what belongs to an earlier dispensing comes before a new one."""
    named = {each.bottle.lower(): each.drug for each in rows if each.drug}
    failed: set[str] = set()

    def order(row: _Row) -> tuple[Any, ...]:
        return (
            row.day,
            row.bottle.lower(),
            row.participant.number,
            row.kind,
            -row.count,
            row.last_dose_on or row.day,
        )

    for _, batch in groupby(sorted(rows, key=order), lambda row: order(row)[:2]):
        waiting = list(batch)
        while waiting and waiting[0].bottle.lower() not in failed:
            row = min(
                waiting,
                key=lambda each: (
                    1 if each.kind == "dispensed" else 0 if _closes_earlier(ledger, each) else 2
                ),
            )
            waiting.remove(row)
            count = len(ledger.problems)
            with ledger.about(row.place):
                _add_row(ledger, row, row.drug or named.get(row.bottle.lower(), ""), fallback)
            if len(ledger.problems) > count:  # its later rows would only repeat the fault
                failed.add(row.bottle.lower())


def _closes_earlier(ledger: Ledger, row: _Row) -> bool:
    cycle = ledger.find(row.bottle)[1].cycle_for(
        row.participant.id, row.day, row.count, row.last_dose_on
    )
    return cycle is not None and (not cycle.is_closed or row.count <= cycle.rest)


def _add_row(ledger: Ledger, row: _Row, named: str, fallback: str) -> None:
    formulary, (_, bottle, kit), own = ledger.formulary, ledger.find(row.bottle), row.participant
    if kit:
        drug = ledger.drug_in(row.bottle, named)
    elif named or (fallback and not bottle.entries):
        drug = formulary.one_named(named or fallback)
    elif bottle.entries:
        drug = formulary.drugs[bottle.entries[0].drug_id]
    else:
        raise Fault(
            Phrase(
                "This row names no drug. Give one under “Drug for rows that name none”, or with "
                "--drug."
            )
        )
    if formulary.hides(drug):
        raise Fault(
            Phrase("Only an unblinded member can import entries of {label}.", label=drug.label)
        )
    if row.kind == "dispensed":
        if bottle.would_be_refilled(row.count):
            ledger.notes.append(
                Phrase(
                    "Check {place}: {count} were dispensed, but it held only {held}. It was "
                    "counted as refilled.",
                    place=row.place,
                    count=row.count,
                    held=bottle.at_site,
                )
            )
        ledger.add(
            Entry(row.kind, row.bottle, drug.id, own.site_id, row.day, row.count, own.id),
            own.site_id,
            own.today(),
        )
    elif bottle.entries and bottle.entries[0].drug_id != drug.id:
        raise Fault(Phrase("The ledger has it as a bottle of another drug."))
    else:
        ledger.take_back(own, row.kind, row.bottle, row.count, row.day, row.last_dose_on)
