"""Kaplan-Meier curves."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import date

from trialbook.sdk import Refusal
from trialbook_hookspecs import Column, Phrase
from trialbook_reports.comparing import FollowUp, compare_survival, survival_curve
from trialbook_reports.compiling import FigurePlan
from trialbook_reports.figures.model import Entry, Figure, Group
from trialbook_reports.figures.plot import Axis, Plot
from trialbook_reports.figures.results import GROUP, Results
from trialbook_reports.records import Record

_TOTALS = (
    GROUP,
    Column("n", "Participants", "integer"),
    Column("n_events", "Events", "integer"),
    Column("n_censored", "Censored", "integer"),
    Column("n_left_out", "Left out: no time, or a negative one", "integer"),
    Column("median_time", "Median time; blank if it was not reached", "decimal"),
)
_STEPS = (
    GROUP,
    Column("time", "Time", "decimal"),
    Column("n_at_risk", "At risk", "integer"),
    Column("n_events", "Events", "integer"),
    Column("n_censored", "Censored", "integer"),
    Column("survival", "Share without the event", "decimal"),
)


def _time(plan: FigurePlan, record: Record) -> float | None:
    if "start" not in plan.sources:
        return record.number(plan.sources["value"])
    with suppress(ValueError):  # no date, or a partial one
        end, start = (
            date.fromisoformat(str(record.read(plan.sources[part]))[:10])
            for part in ("value", "start")
        )
        return (end - start).days
    return None


def _median(curve: Sequence[tuple[float, float]]) -> float | None:
    """The first time at which half or fewer remain."""
    return next((time for time, share in curve if share <= 0.5 + 1e-12), None)


def _add_results(
    figure: Figure, group: Group, follow_up: FollowUp, curve: Sequence[tuple[float, float]]
) -> None:
    at_risk, leaving = len(follow_up), Counter(follow_up)
    events = sum(happened for _, happened in follow_up)
    figure.results[""].add(
        group=group.label,
        n=at_risk,
        n_events=events,
        n_censored=at_risk - events,
        n_left_out=len(group.records) - at_risk,
        median_time=_median(curve),
    )
    for time, share in curve:
        figure.results["_curve"].add(
            group=group.label,
            time=time,
            n_at_risk=at_risk,
            n_events=leaving[time, True],
            n_censored=leaving[time, False],
            survival=share,
        )
        at_risk -= leaving[time, True] + leaving[time, False]


def curves(figure: Figure) -> None:
    plan = figure.plan
    assert plan.event is not None, "the compiler asks for it"
    if len({each.participant for each in figure.records}) < len(figure.records):
        raise Refusal(Phrase("Kaplan-Meier curves need a row for each participant, and no more."))
    followed = [
        [
            (each, time, plan.event.holds(each))
            for each in group.records
            if (time := _time(plan, each)) is not None and time >= 0
        ]
        for group in figure.groups
    ]
    follow_ups = [[(time, happened) for _, time, happened in own] for own in followed]
    unit = Phrase("Days") if "start" in plan.sources else plan.sources["value"].title
    across = Axis.around(unit, [0, *(time for own in follow_ups for time, _ in own)])
    figure.plot = plot = Plot(across, Axis.around(Phrase("Share without the event"), [0, 1]))
    figure.header = [Phrase("Measure"), *(each.label for each in figure.groups)]
    figure.results = {"": Results(list(_TOTALS)), "_curve": Results(list(_STEPS))}
    labels = [
        Phrase("Participants"),
        Phrase("Events"),
        Phrase("Censored"),
        Phrase("Left out: no time, or a negative one"),
        Phrase("Median time"),
    ]
    figure.rows = [
        [Entry(label)]
        for label in labels + [Phrase("At risk at {time}", time=text) for _, text in across.ticks]
    ]
    for series, (group, own, follow_up) in enumerate(
        zip(figure.groups, followed, follow_ups, strict=True)
    ):
        curve, taken = (
            survival_curve(follow_up) if own else [],
            {id(record) for record, _, _ in own},
        )
        _add_results(figure, group, follow_up, curve)
        everyone = figure.count(group.label, [record for record, _, _ in own])
        entries = [
            everyone,
            *(
                figure.count(
                    f"{group.label}: {label}",
                    [record for record, _, happened in own if happened is wanted],
                )
                for label, wanted in ((labels[1], True), (labels[2], False))
            ),
            figure.count(group.label, [each for each in group.records if id(each) not in taken]),
            Entry(
                Phrase("Not reached") if (median := _median(curve)) is None else f"{median:.10g}",
                everyone.part,
            ),
            *(
                figure.count(
                    f"{group.label}: ≥ {text}", [record for record, time, _ in own if time >= tick]
                )
                for tick, text in across.ticks
            ),
        ]
        for row, entry in zip(figure.rows, entries, strict=True):
            row.append(entry)
        steps = [(0.0, 1.0)]
        for time, share in curve:
            steps += [(time, steps[-1][1]), (time, share)]
        plot.line(steps, series, group.label, everyone.part)
        shares = dict(curve)
        for time in sorted({time for time, happened in follow_up if not happened}):
            plot.line([(time, shares[time] - 0.02), (time, shares[time] + 0.02)], series)
    figure.tests = compare_survival(
        [own for group, own in zip(figure.groups, follow_ups, strict=True) if group.is_known]
    )
