"""Participants' compliance, worked out from the ledger whenever it is asked for."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from trialbook.sdk import Participant, StudyContext, Summary, content_hash, emit, list_participants
from trialbook_drug_accountability.compliance import (
    DrugCompliance,
    Figures,
    Place,
    Rules,
    drug_compliance,
    overall,
)
from trialbook_drug_accountability.dispensing.dose_changes import list_changes
from trialbook_drug_accountability.drugs.formulary import Formulary
from trialbook_drug_accountability.drugs.regimens import DoseChange
from trialbook_drug_accountability.ledger.bottles import Cycle, cycles_of
from trialbook_drug_accountability.ledger.entries import select_entries
from trialbook_hookspecs import Event, Phrase
from trialbook_visits.api import Occasion


@dataclass(frozen=True)
class VisitCompliance:
    """Over the periods that one visit closed."""

    place: Place
    #: By name, or for a blinded reader by label.
    drugs: Mapping[str, Figures]
    weighted: Fraction | None
    lowest: Fraction | None


@dataclass(frozen=True)
class ComplianceSummary:
    #: In order of name, or for a blinded reader of label.
    drugs: Sequence[DrugCompliance] = ()

    @property
    def weighted(self) -> Fraction | None:
        return overall(each.figures for each in self.drugs)[0]

    @property
    def lowest(self) -> Fraction | None:
        return overall(each.figures for each in self.drugs)[1]

    @property
    def visits(self) -> list[VisitCompliance]:
        """In the order in which their periods ended."""
        ends = sorted(
            (p.last_day, p.counted_at) for d in self.drugs for p in d.periods if p.last_day
        )
        found = []
        for place in dict.fromkeys(place for _, place in ends if place):
            own = {d.drug: d.at_visits[place] for d in self.drugs if place in d.at_visits}
            found.append(VisitCompliance(place, own, *overall(own.values())))
        return found

    @property
    def is_flagged(self) -> bool:
        return any(each.figures.flag in ("low", "high") for each in self.drugs)


def standings(
    ctx: StudyContext, ids: Sequence[int] | None = None, *, is_blinded: bool = False
) -> dict[int, ComplianceSummary]:
    """By participant's id, for those or for all who have been dispensed anything.

    With `is_blinded`, as a blinded reader has them, whoever asks.
    """
    formulary = Formulary(ctx)
    rules = Rules(**{name: formulary.settings[name] for name in Rules.__dataclass_fields__})
    changes: dict[tuple[int, str], list[DoseChange]] = defaultdict(list)
    for each in list_changes(ctx, formulary, ids):
        changes[each.participant_id, each.drug.label].append(each.change)
    cycles: dict[tuple[int, str], list[Cycle]] = defaultdict(list)
    whose: dict[str, Any] = {"has_participant": True} if ids is None else {"participant_ids": ids}
    for cycle in cycles_of(select_entries(ctx, **whose)):
        given = cycle.dispensing
        drug = formulary.drugs[given.drug_id]
        if formulary.withholds(drug.id) or (is_blinded and formulary.is_withheld(drug)):
            continue
        name = drug.label if is_blinded and formulary.is_blind(drug) else formulary.shown(drug.id)
        cycles[given.participant_id or 0, name].append(cycle)
    found: dict[int, list[DrugCompliance]] = defaultdict(list)
    for (owner, name), own in sorted(cycles.items()):
        drug = formulary.drugs[own[0].dispensing.drug_id]
        found[owner].append(
            drug_compliance(name, own, formulary.dosing(drug), changes[owner, drug.label], rules)
        )
    return {owner: ComplianceSummary(drugs) for owner, drugs in found.items()}


def standing_of(ctx: StudyContext, participant_id: int) -> ComplianceSummary:
    return standings(ctx, [participant_id]).get(participant_id, ComplianceSummary())


def with_participants(
    ctx: StudyContext, site: str = "", search: str = "", wanted: int | None = None
) -> Iterator[tuple[Participant, ComplianceSummary]]:
    """In order of number. If only about so many are `wanted`, it works in growing batches."""
    ctx.require("drugs.read")
    after = ""
    while people := list_participants(ctx, site=site, search=search, after=after, limit=wanted):
        found = standings(ctx, [each.id for each in people] if wanted else None)
        yield from ((each, found[each.id]) for each in people if each.id in found)
        if len(people) != wanted:
            return
        after, wanted = people[-1].number, len(people) * 4


def _count(
    ctx: StudyContext, participants: Sequence[Participant]
) -> Iterator[tuple[int, tuple[bool, bool], int]]:
    """Both as a blinded and as an unblinded reader would have it, which differ in a cross-over."""
    ids = [each.id for each in participants]
    for is_blinded in (False, True):
        for whose, standing in standings(ctx, ids, is_blinded=is_blinded).items():
            yield whose, (is_blinded, standing.is_flagged), 1


FLAGGED = Summary(_count, tables=("study_drugs", "drug_kits"))


def count_flagged(ctx: StudyContext) -> tuple[int, int]:
    """Participants whose compliance is outside its limits, and all who have had a drug."""
    ctx.require("drugs.read")
    totals, is_blinded = FLAGGED.totals(ctx), not ctx.sees_blinded
    return totals[is_blinded, True], totals[is_blinded, True] + totals[is_blinded, False]


def alert_on_compliance(ctx: StudyContext, participant: Participant) -> None:
    """Once for each label's newest closed period. The message names no participant, drug or
    figure."""
    news = []
    found = standings(ctx, [participant.id], is_blinded=True)
    for drug in found.get(participant.id, ComplianceSummary()).drugs:
        for period in [each for each in drug.periods if each.last_day][-1:]:
            flags = {period.figures.flag, drug.figures.flag} - {"ok"}
            news += [[drug.drug, str(period.first_day), sorted(flags)]] * bool(flags)
    if news:
        summary = Phrase(
            "A participant's drug compliance at {site} is outside its limits.",
            site=participant.site_name,
        )
        key = content_hash([participant.id, news])
        emit(
            ctx,
            Event(
                "drugs.compliance",
                summary,
                f"participants/{participant.id}/drug",
                participant.site_id,
                participant.id,
                key=key,
            ),
        )


def visit_timing(timeline: Iterable[Occasion]) -> tuple[int, int]:
    """How many visits were held in their window, of those with one that were held or missed."""
    judged = [
        each
        for each in timeline
        if each.window and each.window.opens and each.record.state in ("held", "missed")
    ]
    return sum(each.record.state == "held" and not each.is_out_of_window for each in judged), len(
        judged
    )
