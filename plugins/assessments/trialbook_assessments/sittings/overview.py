"""Completion over the study, and one participant's scores over time."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from sqlalchemy import any_, bindparam, func, select

from trialbook.sdk import (
    LineChart,
    Participant,
    Series,
    Study,
    StudyContext,
    Summary,
)
from trialbook_assessments.models import SITTINGS
from trialbook_assessments.portal_part import battery_offers
from trialbook_assessments.reports.content import sitting_report
from trialbook_assessments.sittings.records import sittings_of
from trialbook_assessments.tasks import in_language
from trialbook_portal.api import app_time_zones, app_users
from trialbook_visits.api import schedule_of


@dataclass
class Completion:
    battery: str
    visit: str
    #: Those whose window has opened, or who have begun.
    expected: int = 0
    complete: int = 0
    unfinished: int = 0


_COMPLETE = select(
    SITTINGS.c.participant_id,
    func.concat_ws("/", SITTINGS.c.visit, SITTINGS.c.visit_instance, SITTINGS.c.battery),
).where(
    SITTINGS.c.participant_id == any_(bindparam("ids")),
    SITTINGS.c.state == "complete",
    ~SITTINGS.c.is_set_aside,
)


def _count(
    ctx: StudyContext, participants: Sequence[Participant]
) -> Iterator[tuple[int, Any, int]]:
    """By the line's place in the table, its labels, and how far the sitting has come."""
    complete = set(map(tuple, ctx.db.rows(_COMPLETE, ids=[each.id for each in participants])))
    for offer in battery_offers(ctx, app_users(ctx, participants)):
        user, visit = offer.user, offer.occasion.visit
        if offer.is_begun or not offer.days or offer.days[0] <= user.today():
            schedule = schedule_of(user.design)
            key = list(schedule.visits).index(visit.name), f"{visit.name}/{offer.item.name}"
            labels = offer.item.body["label"], "" if schedule.implicit else visit.label
            is_complete = (user.participant.id, offer.place) in complete
            yield user.participant.id, (key, labels, is_complete, offer.is_begun), 1


COMPLETION = Summary(_count, time_zones=app_time_zones)


def completion(ctx: StudyContext) -> list[Completion]:
    ctx.require("assessments.follow")
    lines: dict[tuple[int, str], Completion] = {}
    for (key, labels, is_complete, is_begun), count in COMPLETION.totals(ctx).items():
        line = lines.setdefault(key, Completion(*labels))
        line.expected += count
        line.complete += count * is_complete
        line.unfinished += count * (is_begun and not is_complete)
    return [lines[key] for key in sorted(lines)]


def tile(ctx: StudyContext, study: Study) -> Mapping[str, Any]:
    lines = completion(ctx)
    complete, expected = sum(each.complete for each in lines), sum(each.expected for each in lines)
    # Rounded down, so that 100 means all.
    percent = expected and 100 * complete // expected
    return {"complete": complete, "expected": expected, "percent": percent}


@dataclass(frozen=True)
class Trend:
    label: str
    #: The sittings that scored it, and for each its scores by name.
    columns: Sequence[tuple[Mapping[str, Any], Mapping[str, Any]]]
    #: Each score's label by its name, the main one first.
    scores: Mapping[str, str]

    def chart(self, name: str) -> LineChart | None:
        found = [
            (sitting, each[name])
            for sitting, each in self.columns
            if each.get(name, {}).get("value")
        ]
        if len(found) < 2:
            return None
        unit = found[0][1]["unit"]
        points = [
            (date.fromisoformat(sitting["local_time"][:10]), float(each["value"]))
            for sitting, each in found
        ]
        return LineChart(
            [Series(in_language(self.scores[name]) + f" ({unit})" * bool(unit), points)]
        )


def trends(ctx: StudyContext, participant_id: int) -> list[Trend]:
    """One for each module. Its scores compare only while its task and settings stay alike."""
    ctx.require("assessments.follow")
    grouped = defaultdict(list)
    for report in (sitting_report(ctx, each) for each in sittings_of(ctx, participant_id)):
        for step in (each for each in report["steps"] if each["result"]):
            grouped[step["module"], step["basis"]].append((report, step))
    return [
        Trend(
            taken[-1][1]["label"],
            [
                (report, {each["name"]: each for each in step["result"]["scores"]})
                for report, step in taken
            ],
            {
                each["name"]: each["label"]
                for _, step in reversed(taken)
                for each in step["result"]["scores"]
            },
        )
        for taken in grouped.values()
    ]
