"""The overview's tile. It counts those who are still in the study, and so can be helped."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from trialbook.sdk import Participant, Study, StudyContext, Summary
from trialbook_diary.adherence import adherence
from trialbook_diary.design import all_diaries
from trialbook_portal.api import app_time_zones


def _count(
    ctx: StudyContext, participants: Sequence[Participant]
) -> Iterator[tuple[int, str, int]]:
    for name, diary in all_diaries(ctx).items():
        keeping = [each for each in participants if diary.period(each) and not each.has_left]
        for each in adherence(ctx, name, keeping, ()):
            for measure in ("entered", "expected", "entries"):
                if amount := getattr(each, measure):
                    yield each.participant.id, measure, amount


ADHERENCE = Summary(_count, time_zones=app_time_zones)


def tile(ctx: StudyContext, study: Study) -> Mapping[str, Any]:
    if not all_diaries(ctx):
        return {"counts": None}
    counts = ADHERENCE.totals(ctx)
    # Rounded down, so that 100 means every day.
    percent = counts["expected"] and 100 * counts["entered"] // counts["expected"]
    return {"counts": counts, "percent": percent}
