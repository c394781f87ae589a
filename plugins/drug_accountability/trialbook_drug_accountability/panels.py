"""What the plugin shows of a participant, and on the dashboard."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from trialbook.sdk import (
    Design,
    LineChart,
    Participant,
    Series,
    Study,
    StudyContext,
    release_design,
)
from trialbook.sdk.web import Moment
from trialbook_drug_accountability.blinding.checking import exposures
from trialbook_drug_accountability.blinding.concealing import may_conceal
from trialbook_drug_accountability.compliance import FLAGS, Place, amount_text, percent_text
from trialbook_drug_accountability.compliance_summary import (
    ComplianceSummary,
    count_flagged,
    standing_of,
    visit_timing,
)
from trialbook_drug_accountability.drugs.formulary import Formulary
from trialbook_drug_accountability.ledger.bottles import KINDS, cycles_of
from trialbook_drug_accountability.ledger.entries import select_entries
from trialbook_drug_accountability.ledger.log import read_log
from trialbook_drug_accountability.ledger.reconciliation import stock_warnings
from trialbook_hookspecs import OpenItem, Phrase, Problem
from trialbook_visits.api import Timeline, Visit, schedule_of, timeline_of, title_of


@dataclass(frozen=True)
class ExposureNotice:
    exposures: Sequence[Problem]
    may_conceal: bool
    #: Some drug's entries are withheld from the reader.
    is_partial: bool


def exposure_notice(
    ctx: StudyContext, formulary: Formulary, draft: Design | None = None
) -> ExposureNotice:
    """With a draft, it also tells of what would stop that from being published."""
    found = exposures(formulary) or ([] if draft is None else exposures(Formulary(ctx, draft)))
    return ExposureNotice(
        [] if ctx.study.unblinded_at else found,
        may_conceal(ctx, formulary),
        any(map(formulary.withholds, formulary.drugs)),
    )


def dashboard_notice(ctx: StudyContext, study: Study) -> Mapping[str, Any]:
    return {"notice": replace(exposure_notice(ctx, Formulary(ctx)), is_partial=False)}


def shown_figures(ctx: StudyContext, participant: Participant) -> dict[str, Any]:
    formulary, standing = Formulary(ctx), standing_of(ctx, participant.id)
    timeline = timeline_of(ctx, participant)
    return {
        "participant": participant,
        "has_drugs": bool(formulary.drugs),
        "notice": exposure_notice(ctx, formulary),
        "standing": standing,
        "percent_text": percent_text,
        "amount_text": amount_text,
        "flags": FLAGS,
        "timing": visit_timing(timeline),
        "chart": _chart(standing, formulary.settings),
        "by_visit": [(place_title(ctx, participant, each.place), each) for each in standing.visits],
        "visits": list(visit_choices(ctx, participant, timeline)),
        "next_visit": next(
            (
                f"{each.visit.name}/{each.instance}"
                for each in reversed(list(timeline))
                if each.has_begun or each.status == "due"
            ),
            "",
        ),
    }


def visit_choices(
    ctx: StudyContext, participant: Participant, timeline: Timeline
) -> Iterator[tuple[str, str]]:
    """Those on the timeline, and the next of each that is not planned."""
    listed = [
        (each.visit, each.instance)
        for each in timeline
        if each.status not in ("missed", "cancelled")
    ]
    for visit in schedule_of(release_design(ctx, participant.release_id)).visits.values():
        instance = max(timeline.used_instances(visit), default=0) + 1
        if visit.kind not in ("scheduled", "repeating") and instance <= visit.maximum:
            listed.append((visit, instance))
    return (
        (f"{visit.name}/{instance}", visit_title(ctx, participant, visit, instance))
        for visit, instance in listed
    )


def visit_title(ctx: StudyContext, participant: Participant, visit: Visit, instance: int) -> str:
    is_implicit = schedule_of(release_design(ctx, participant.release_id)).implicit
    return Phrase("Today") if is_implicit else title_of(visit, instance)


def place_title(ctx: StudyContext, participant: Participant, place: Place) -> str:
    schedule = schedule_of(release_design(ctx, participant.release_id))
    name, instance = place
    if not name:
        return Phrase("No visit")
    return title_of(schedule.visits[name], instance) if name in schedule.visits else name


def _chart(standing: ComplianceSummary, settings: Mapping[str, Any]) -> LineChart | None:
    series = [
        Series(
            drug.drug,
            [
                (day, float(each.figures.percent))
                for each in drug.periods
                if each.last_day and each.figures.percent is not None
                for day in (each.first_day, each.last_day)
            ],
        )
        for drug in standing.drugs
    ]
    ends = [each.last_day for drug in standing.drugs for each in drug.periods if each.last_day]
    if not any(each.points for each in series):
        return None
    start = min(drug.periods[0].first_day for drug in standing.drugs)
    limits = (settings["low_percent"], settings["high_percent"])
    return LineChart(
        [
            *series,
            *(
                Series(
                    f"{limits[0]}% – {limits[1]}%",
                    [(start, limit), (max(ends), limit)],
                    is_guide=True,
                )
                for limit in limits
            ),
        ]
    )


def record_panel(ctx: StudyContext, moment: Moment) -> Mapping[str, Any]:
    lines = [
        each
        for each in reversed(read_log(ctx, {"participant_id": moment.participant.id}))
        if not moment.at or each.recorded_at <= moment.at
    ]
    known = {each.id for each in lines}
    return {
        "lines": [
            each if each.reversed_by in known else replace(each, reversed_by=None) for each in lines
        ],
        "kinds": KINDS,
    }


def figures(ctx: StudyContext, study: Study) -> Mapping[str, Any]:
    if not ctx.db.value("select 1 from drug_events limit 1"):
        return {"flagged": None}
    flagged, dosed = count_flagged(ctx)
    if not dosed and exposure_notice(ctx, Formulary(ctx)).is_partial:  # 0 could be untrue
        return {"flagged": None}
    return {
        "flagged": flagged,
        "dosed": dosed,
        "stock": len(stock_warnings(ctx)),
    }


def unfinished(ctx: StudyContext) -> list[OpenItem]:
    out = sum(not each.is_closed for each in cycles_of(select_entries(ctx, has_participant=True)))
    # Without the plugin's pages, nobody could count blinded bottles back.
    is_blind = Formulary(ctx).is_blinded_study and not ctx.study.unblinded_at
    label = Phrase("Bottles that are still with participants")
    return [OpenItem(label, out, "drugs?show=out", keeps_plugin=is_blind)]
