"""The core's part of the dashboard."""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import Any

from trialbook.charts import LineChart, Series
from trialbook.context import Study, StudyContext
from trialbook.studies.participants import STATUSES, count_participants
from trialbook.studies.sites import Site, list_sites
from trialbook_hookspecs import Phrase

_MOST_SITES_CHARTED = 6


def enrolment_variables(ctx: StudyContext, study: Study) -> Mapping[str, Any]:
    by_status, enrolled, added = Counter[str](), Counter[int](), Counter[int]()
    for count in count_participants(ctx):
        by_status[count.status] += count.total
        added[count.site_id] += count.total
        enrolled[count.site_id] += count.enrolled
    sites = list_sites(ctx)
    # The target is the whole study's, so it says nothing about some of its sites.
    target = study.target_size if ctx.grant.site_ids is None else None
    days = ctx.db.rows(
        """select site_id, enrolled_on as day, count(*) as added from participants
           where enrolled_on is not null and removed_at is null group by 1, 2 order by 2"""
    )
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

    def running_total(label: str, rows: Sequence[Any]) -> Series:
        totals = list(itertools.accumulate(row.added for row in rows))
        points = [
            (start, 0),
            *zip((row.day for row in rows), totals, strict=True),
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
