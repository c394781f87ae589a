"""The core's part of the dashboard."""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import Any, NamedTuple

from trialbook.formats.charts import LineChart, Series
from trialbook.participants.records import STATUSES
from trialbook.participants.summaries.summary import Summary
from trialbook.runtime.context import Study, StudyContext
from trialbook.studies.sites import Site, list_sites
from trialbook_hookspecs import Phrase

_MOST_SITES_CHARTED = 6
_MOST_STEPS = 250


class _Day(NamedTuple):
    day: date
    site_id: int
    added: int


HEADCOUNT = Summary(
    lambda ctx, participants: (
        (each.id, (each.site_id, each.status, each.enrolled), 1) for each in participants
    ),
    uses_today=False,
)
ENROLMENTS = Summary(
    lambda ctx, participants: (
        (each.id, (each.enrolled_on, each.site_id), 1) for each in participants if each.enrolled_on
    ),
    uses_today=False,
)


def count_enrolled(ctx: StudyContext) -> int:
    return sum(count for (*_, is_enrolled), count in HEADCOUNT.totals(ctx).items() if is_enrolled)


def enrolment_variables(ctx: StudyContext, study: Study) -> Mapping[str, Any]:
    by_status, enrolled, added = Counter[str](), Counter[int](), Counter[int]()
    for (site_id, status, is_enrolled), count in HEADCOUNT.totals(ctx).items():
        by_status[status] += count
        added[site_id] += count
        enrolled[site_id] += count * is_enrolled
    sites = list_sites(ctx)
    # The target is the whole study's, so it says nothing about some of its sites.
    target = study.target_size if ctx.grant.site_ids is None else None
    days = sorted(_Day(day, site, n) for (day, site), n in ENROLMENTS.totals(ctx).items())
    return {
        "statuses": [(status, by_status[status]) for status in STATUSES if by_status[status]],
        "sites": [(site, added[site.id], enrolled[site.id]) for site in sites],
        "enrolled": enrolled.total(),
        "undated": enrolled.total() - sum(row.added for row in days),
        "target": target,
        "chart": _chart(days, sites, target, study.today()) if days else None,
    }


def _chart(
    days: Sequence[Any], sites: Sequence[Site], target: int | None, today: date
) -> LineChart:
    start, end = days[0].day - timedelta(1), max(today, days[-1].day)

    stretch = (end - start) / _MOST_STEPS

    def running_total(label: str, rows: Sequence[Any]) -> Series:
        totals = list(itertools.accumulate(row.added for row in rows))
        # The last of each stretch of days that is too narrow to be seen.
        steps = {
            (row.day - start) // stretch: (row.day, total)
            for row, total in zip(rows, totals, strict=True)
        }
        points = [
            (start, 0),
            *steps.values(),
            (end, max(totals, default=0)),
        ]
        return Series(label, points, is_stepped=True)

    series = [running_total(Phrase("Enrolled"), days)]
    if 1 < len(sites) <= _MOST_SITES_CHARTED:
        series += [
            running_total(site.name, [row for row in days if row.site_id == site.id])
            for site in sites
        ]
    if target:
        series.append(Series(Phrase("Target"), [(start, target), (end, target)], is_guide=True))
    return LineChart(series)
