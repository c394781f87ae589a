"""The ledger: reading its entries, and the one place where they are added."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from functools import cache
from typing import Any

from sqlalchemy import and_, any_, bindparam, func, select

from trialbook.sdk import (
    Participant,
    Site,
    StudyContext,
    refuse_problems,
    require_unfrozen,
    site_today,
)
from trialbook.sdk.db import Statement
from trialbook_drug_accountability.drugs.formulary import Drug, Formulary
from trialbook_drug_accountability.kits.records import Kit, has_kits, kits_spelt, spellings
from trialbook_drug_accountability.ledger.bottles import Bottle, Entry, Fault
from trialbook_drug_accountability.models import DRUG_EVENTS
from trialbook_hookspecs import Phrase, Problem

EVENT, REVERSALS = DRUG_EVENTS.c, DRUG_EVENTS.alias("reversals")
# NOT IN reads the few reversals once, whatever the statistics say. A join may do so for each row.
_REVERSED = select(REVERSALS.c.reverses_id).where(REVERSALS.c.reverses_id.is_not(None))
IN_FORCE = and_(EVENT.kind != "reversal", EVENT.id.not_in(_REVERSED))
PLACE = func.coalesce(EVENT.corrects_id, EVENT.id)
_CONDITIONS = {
    **{
        name: EVENT[name] == bindparam(name)
        for name in ("participant_id", "kind", "request", "visit", "visit_instance")
    },
    "has_participant": EVENT.participant_id.is_not(None) == bindparam("has_participant"),
    "participant_ids": EVENT.participant_id == any_(bindparam("participant_ids")),
    "bottles": EVENT.bottle == any_(bindparam("bottles")),
    "stock_site_ids": EVENT.stock_site_id == any_(bindparam("stock_site_ids")),
}
_EARLIEST = date(1900, 1, 1)
_MOST_UNITS = 10_000_000


def hold_ledger(ctx: StudyContext) -> None:
    """Writers take turns. A participant's lock, if one is needed, comes first."""
    require_unfrozen(ctx)
    ctx.db.lock(f"drugs:{ctx.study.id}")


@cache
def _selection(*filters: str) -> Statement:
    conditions = (_CONDITIONS[name] for name in filters)
    return select(DRUG_EVENTS).where(IN_FORCE, *conditions).order_by(PLACE)


def select_entries(ctx: StudyContext, **wanted: Any) -> list[Entry]:
    """Those in force, in the ledger's order. They name the drug, whatever the reader may see."""
    if (number := wanted.pop("bottle", None)) is not None:
        wanted["bottles"] = list(spellings(ctx, [number])[number])
    return ctx.db.all(Entry, _selection(*wanted), **wanted)


def known_entries(ctx: StudyContext, formulary: Formulary, **wanted: Any) -> list[Entry]:
    """Without those of the drugs that are withheld from the reader."""
    entries = select_entries(ctx, **wanted)
    return [each for each in entries if not formulary.withholds(each.drug_id)]


def site_bottles(
    ctx: StudyContext, site_ids: Sequence[int], numbers: Sequence[str] | None = None
) -> list[Bottle]:
    """All that are those sites' stock, or those of them that are written exactly so."""
    wanted = {"stock_site_ids": list(site_ids)} if numbers is None else {"bottles": list(numbers)}
    with ctx.study_wide():  # a participant may have moved, with their entries
        entries, sites = select_entries(ctx, **wanted), set(site_ids)
    by_number: dict[str, list[Entry]] = defaultdict(list)
    for each in entries:
        if each.stock_site_id in sites:
            by_number[each.bottle].append(each)
    return list(map(Bottle, by_number.values()))


def check_number(number: str) -> None:
    if not number:
        raise Fault(Phrase("The bottle's number is missing."))
    if len(number) > 100 or not number.isprintable():
        raise Fault(Phrase("Use up to 100 characters on one line."))
    if re.fullmatch(r"\d([.,]\d+)?E\+\d+", number, re.I):
        raise Fault(Phrase("A spreadsheet has rounded this number. Format its column as text."))


def check_days(today: date, *days: date | None) -> None:
    for day in filter(None, days):
        if not _EARLIEST <= day <= today:
            raise Fault(
                Phrase("{day} is in the future.", day=day)
                if day > today
                else Phrase("Check the year.")
            )


def check_entry(entry: Entry, today: date) -> None:
    check_days(today, entry.day, entry.last_dose_on)
    if entry.count > _MOST_UNITS:
        raise Fault(Phrase("The count is too large."))


@contextmanager
def all_or_nothing(ctx: StudyContext) -> Iterator["Ledger"]:
    """Any fault that the block notes undoes all of it."""
    hold_ledger(ctx)
    ledger = Ledger(ctx)
    with ctx.db.savepoint():
        yield ledger
        refuse_problems(Phrase("Nothing was saved."), ledger.problems)


class Ledger:
    def __init__(self, ctx: StudyContext) -> None:
        self.ctx, self.formulary = ctx, Formulary(ctx)
        self.problems: list[Problem] = []
        #: Of entries that are doubtful, and are added all the same.
        self.notes: list[str] = []
        self._bottles: dict[str, tuple[str, Bottle, Kit | None]] = {}
        self._read: dict[str, tuple[list[Entry], Kit | None]] = {}
        self._mapped_labels: dict[str, bool] = {}

    @contextmanager
    def about(self, place: str) -> Iterator[None]:
        """A Fault in the block is noted under this place, and the work goes on."""
        try:
            yield
        except Fault as fault:
            self.problems.append(Problem(place, fault.args[0]))

    def read_ahead(self, numbers: Iterable[str]) -> None:
        """Reads together the bottles that `find` will be asked for."""
        fresh = (
            each for each in numbers if each.isprintable() and each.lower() not in self._bottles
        )
        spelt = spellings(self.ctx, {each for each in fresh if each.lower() not in self._read})
        if not spelt:
            return
        kits, by_number = kits_spelt(self.ctx, spelt), defaultdict(list)
        with self.ctx.study_wide():
            for each in select_entries(self.ctx, bottles=list(set[str]().union(*spelt.values()))):
                by_number[each.bottle].append(each)
        for number, ways in spelt.items():
            entries = sorted((e for way in ways for e in by_number[way]), key=lambda e: e.place)
            self._read[number.lower()] = entries, kits.get(number)

    def find(self, number: str) -> tuple[str, Bottle, Kit | None]:
        """In any case, at any site. Gives the number as it was first written.

        Every act on a bottle starts here, so none tells the actor of a drug that is withheld.
        """
        check_number(number)
        if number.lower() not in self._bottles:
            self.read_ahead([number])
            entries, kit = self._read[number.lower()]
            for drug_id in {each.drug_id for each in entries} | ({kit.drug_id} if kit else set()):
                self.formulary.check_may_handle(drug_id)
            written = entries[0].bottle if entries else kit.bottle if kit else number
            self._bottles[number.lower()] = written, Bottle(entries), kit
        return self._bottles[number.lower()]

    def drug_in(self, number: str, named: str) -> Drug:
        """The kit map settles it, or else the ledger. A name that is given too must agree, as far
        as the actor can know."""
        (_, bottle, kit), formulary = self.find(number), self.formulary
        if kit is None:
            if bottle.entries and not named:
                return formulary.drugs[bottle.entries[0].drug_id]
            if not named:
                raise Fault(Phrase("This bottle is not on the kit map, so name its drug."))
            drug = formulary.one_named(named)
            if drug.label not in self._mapped_labels:
                self._mapped_labels[drug.label] = has_kits(self.ctx, formulary.alike(drug))
            if self._mapped_labels[drug.label]:
                raise Fault(Phrase("This bottle is not on the kit map."))
            return drug
        self.check_named(
            kit.drug_id,
            named,
            Phrase("The kit map has it as {drug}.", drug=formulary.shown(kit.drug_id)),
        )
        return formulary.drugs[kit.drug_id]

    def check_named(
        self,
        drug_id: int,
        named: str,
        fault: str = Phrase("The ledger has it as a bottle of another drug."),
    ) -> None:
        formulary, drug = self.formulary, self.formulary.drugs[drug_id]
        possible = formulary.alike(drug) if formulary.hides(drug) else [drug]
        if named and not any(each in possible for each in formulary.named(named)):
            raise Fault(fault)

    def add(
        self, entry: Entry, site_id: int, today: date, note: str = "", request: str = ""
    ) -> Entry:
        number, bottle, _ = self.find(entry.bottle)
        check_entry(entry, today)
        entry = replace(entry, bottle=number)
        bottle.check(entry)
        entry = replace(entry, id=self.write(entry, site_id, note, request=request))
        bottle.apply(entry)
        return entry

    def write(self, entry: Entry, site_id: int, note: str, **more: Any) -> int:
        is_secret = (
            self.formulary.is_blind(self.formulary.drugs[entry.drug_id]) and self.ctx.sees_blinded
        )
        return self.ctx.db.insert(
            "drug_events",
            study_id=self.ctx.study.id,
            site_id=site_id,
            note="" if is_secret else note,
            unblinded_note=note if is_secret else "",
            recorded_by=self.ctx.actor.name,
            **{name: value for name, value in vars(entry).items() if name != "id"},
            **{"request": "", **more},
        )

    def reverse(self, entry: Entry, site: Site, reason: str) -> None:
        today = site_today(self.ctx, site)
        reversal = replace(entry, kind="reversal", day=today, last_dose_on=None, corrects_id=None)
        self.write(reversal, site.id, reason, reverses_id=entry.id)
        self._bottles.pop(entry.bottle.lower(), None)
        self._read.pop(entry.bottle.lower(), None)

    def take_back(
        self,
        participant: Participant,
        kind: str,
        number: str,
        count: int,
        day: date,
        last_dose_on: date | None,
        **more: Any,
    ) -> Entry:
        """A return or a loss. `more` may have the `visit`, its `visit_instance`, the `request`
        and a `note`."""
        note = more.pop("note", "")
        bottle, request = self.find(number)[1], more.pop("request", "")
        cycle = bottle.cycle_for(participant.id, day, count, last_dose_on)
        if cycle is None:
            out = bottle.open_cycle
            raise Fault(
                Phrase("This bottle is out with someone else.")
                if out and out.dispensing.participant_id != participant.id
                else Phrase(
                    "This bottle had not been dispensed to this participant by {day}.", day=day
                )
            )
        given = cycle.dispensing
        entry = Entry(
            kind,
            number,
            given.drug_id,
            given.stock_site_id,
            day,
            count,
            participant.id,
            given.place,
            last_dose_on,
            **more,
        )
        return self.add(entry, participant.site_id, participant.today(), note, request)
