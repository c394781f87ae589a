"""Visits by day, for a week or a month."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, time, timedelta
from typing import Any

from trialbook.sdk import Participant, StudyContext, Summary
from trialbook_visits.timelines.timeline import Occasion
from trialbook_visits.worklist import (
    EVERYTHING,
    Place,
    Task,
    listed_releases,
    tasks_at,
    tasks_of,
)

#: The spans, and the most visits that each shows on one day.
MOST_A_DAY = {"week": 40, "month": 4}
_WEEK = timedelta(7)


@dataclass(frozen=True)
class Period:
    """The week, from Monday, or the month that a day is in."""

    span: str
    day: date

    @property
    def first(self) -> date:
        return self.day.replace(day=1) if self.span == "month" else _monday(self.day)

    @property
    def next(self) -> date:
        """The first day of the one after."""
        if self.span == "month":
            return (self.first + timedelta(31)).replace(day=1)
        return self.first + _WEEK

    @property
    def last(self) -> date:
        return self.next - timedelta(1)

    @property
    def previous(self) -> date:
        return Period(self.span, self.first - timedelta(1)).first

    @property
    def days(self) -> list[date]:
        """In whole weeks."""
        start, end = _monday(self.first), _monday(self.last) + _WEEK
        return [start + timedelta(count) for count in range((end - start).days)]


@dataclass(frozen=True)
class Day:
    date: date
    tasks: list[Task]
    #: How many are left out.
    more: int


def _monday(day: date) -> date:
    return day - timedelta(day.weekday())


def _day_of(occasion: Occasion) -> date | None:
    """A target stands in only for a visit that is still awaited."""
    if occasion.status in ("missed", "cancelled"):
        return None
    return occasion.record.day if occasion.has_begun else occasion.expected_on


def _entries(
    ctx: StudyContext, participants: Sequence[Participant]
) -> Iterator[tuple[int, Any, Any]]:
    """By month. Within a day, appointments come first, in order of time."""
    for task, _ in tasks_of(ctx, participants):
        if day := _day_of(task.occasion):
            who, record = task.participant, task.occasion.record
            rank = {"planned": 0, "": 1}.get(record.state, 2)
            entry = day, rank, record.time or time.max, Place.of(task)
            yield who.id, (who.release_id, day.year, day.month), entry


CALENDAR = Summary(_entries, is_listed=True)


def calendar_days(ctx: StudyContext, period: Period, site: str = "") -> list[Day]:
    """At the actor's sites. It is not for a reader whose dates are shifted."""
    ctx.require("participants.read")
    ctx.require("identifiers.read")
    days, most = period.days, MOST_A_DAY[period.span]
    months = {(day.year, day.month) for day in days}
    groups = [(release, *month) for release in listed_releases(ctx) for month in months]
    places: dict[date, list[Place]] = defaultdict(list)
    for day, *_, place in CALENDAR.items(ctx, groups, EVERYTHING, 0, site):
        places[day].append(place)
    tasks = tasks_at(ctx, [place for day in days for place in places[day][:most]])
    return [
        Day(
            day,
            [tasks[place.key] for place in places[day][:most] if place.key in tasks],
            len(places[day][most:]),
        )
        for day in days
    ]
