"""What is due and overdue at the actor's sites."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from functools import partial
from typing import Any, NamedTuple

from marshmallow import Schema, fields, validate

from trialbook.sdk import (
    Participant,
    StudyContext,
    Summary,
    list_participants,
    list_releases,
    participants_numbered,
    release_design,
)
from trialbook_visits.design.schedule import schedule_of
from trialbook_visits.timelines.conflicts import messages_by_visit
from trialbook_visits.timelines.facts import may_see_targets, timelines
from trialbook_visits.timelines.timeline import STATUSES, Occasion, Timeline

#: What each choice on the page shows.
VIEWS = {
    "": ("due", "overdue"),
    "overdue": ("overdue",),
    "due": ("due",),
    "upcoming": ("upcoming",),
    "partial": ("partial",),
    "unfinished": ("partial",),
    "out_of_window": tuple(STATUSES),
    "to_check": tuple(STATUSES),
    "booked": ("overdue", "due", "upcoming", "partial"),
    "awaited": (),
}
#: A view that is others put together.
_JOINED = {"awaited": ("overdue", "due", "upcoming")}
#: As a limit.
EVERYTHING = 10**9


@dataclass(frozen=True)
class Task:
    participant: Participant
    occasion: Occasion
    today: date
    #: What is impossible or unlikely about it.
    conflicts: tuple[str, ...] = ()
    #: Its visit's, in the schedule.
    position: int = 0

    @property
    def deadline(self) -> date | None:
        window = self.occasion.window
        return (window and window.closes) or self.occasion.expected_on

    @property
    def days_late(self) -> int:
        return (self.today - self.deadline).days if self.deadline else 0


class Place(NamedTuple):
    """A task's place in the list: what orders it, and what finds it again."""

    deadline: date
    #: Puts 9 before 10.
    prefix: str
    length: int
    number: str
    #: The visit's, in the schedule.
    position: int
    visit: str
    instance: int
    day: date
    time: time

    @classmethod
    def of(cls, task: Task) -> "Place":
        number, occasion = task.participant.number, task.occasion
        return cls(
            task.deadline or date.max,
            number.rstrip("0123456789"),
            len(number),
            number,
            task.position,
            *occasion.key,
            occasion.expected_on or date.max,
            occasion.record.time or time.max,
        )

    @property
    def key(self) -> tuple[str, str, int]:
        return self.number, self.visit, self.instance


#: Besides their own, which is by deadline.
_ORDERS: dict[str, Callable[[Place], Any]] = {
    "day": lambda place: (place.day, place.time),
    "participant": lambda place: (place.prefix, place.length, place.number),
    "visit": lambda place: (place.position, place.instance),
}


class NarrowingSchema(Schema):
    since = fields.Date(
        load_default=None,
        metadata={"description": "The first day: that of the visit, its appointment or target."},
    )
    until = fields.Date(load_default=None, metadata={"description": "The last such day."})
    sort = fields.String(
        load_default="deadline",
        validate=validate.OneOf(
            [sign + name for name in ("deadline", *_ORDERS) for sign in ("", "-")]
        ),
    )


def needs_day(timeline: Timeline, occasion: Occasion) -> bool:
    """Without it, neither its window nor the visits that are counted from it can be judged."""
    return occasion.lacks_day and bool(
        occasion.window or any(each.visit.anchor_visit == occasion.visit.name for each in timeline)
    )


def _views_of(timeline: Timeline, occasion: Occasion, has_conflict: bool) -> Iterator[str]:
    for view, statuses in VIEWS.items():
        if (
            (occasion.status in statuses or (not view and needs_day(timeline, occasion)))
            and (view != "upcoming" or occasion.expected_on)
            and (view != "out_of_window" or occasion.is_out_of_window)
            and (view != "unfinished" or not timeline.facts.left_on)
            and (view != "to_check" or has_conflict)
            and (view != "booked" or occasion.record.state == "planned")
        ):
            yield view


def _is_listed(ctx: StudyContext, release_id: int | None) -> bool:
    return not schedule_of(release_design(ctx, release_id)).implicit and may_see_targets(
        ctx, release_id
    )


def listed_releases(ctx: StudyContext) -> list[int]:
    """Those that have a schedule whose days the actor may see."""
    return [each.id for each in list_releases(ctx) if _is_listed(ctx, each.id)]


def tasks_of(
    ctx: StudyContext, participants: Sequence[Participant], now: datetime | None = None
) -> Iterator[tuple[Task, list[str]]]:
    """Each of their visits, with the views that show it."""
    listed = {each for each in {p.release_id for p in participants} if _is_listed(ctx, each)}
    chosen = [each for each in participants if each.release_id in listed]
    for participant, timeline in timelines(ctx, chosen, now=now):
        conflicts = messages_by_visit(timeline)
        positions = {name: index for index, name in enumerate(timeline.schedule.visits)}
        for occasion in timeline:
            own, position = conflicts.get(occasion.key, ()), positions[occasion.visit.name]
            task = Task(participant, occasion, timeline.facts.today, own, position)
            yield task, list(_views_of(timeline, occasion, bool(own)))


def tasks_at(ctx: StudyContext, places: Iterable[Place]) -> dict[tuple[str, str, int], Task]:
    """By the key of their place."""
    people = participants_numbered(ctx, {place.number for place in places})
    return {
        (task.participant.number, *task.occasion.key): task
        for task, _ in tasks_of(ctx, list(people.values()))
    }


def worklist(
    ctx: StudyContext,
    view: str = "",
    *,
    site: str = "",
    search: str = "",
    now: datetime | None = None,
) -> list[Task]:
    """All of it, the most pressing first."""
    found = tasks_of(ctx, list_participants(ctx, site=site, search=search), now)
    tasks = [task for task, views in found if {*_JOINED.get(view, [view])} & {*views}]
    return sorted(tasks, key=lambda task: task.deadline or date.max)


def _places(
    ctx: StudyContext, participants: Sequence[Participant]
) -> Iterator[tuple[int, Any, Any]]:
    for task, views in tasks_of(ctx, participants):
        who, place = task.participant, views and Place.of(task)
        for view in views:
            yield who.id, (view, who.release_id), place


PLACES = Summary(_places, is_listed=True, orders=_ORDERS)


def task_counts(
    ctx: StudyContext, site: str = "", among: Iterable[int] | None = None
) -> Counter[str]:
    """By view, of all participants or of those with these ids."""
    ctx.require("participants.read")
    counts = Counter[str]()
    for (view, release_id), count in PLACES.totals(ctx, site, among=among).items():
        counts[view] += count * _is_listed(ctx, release_id)
    return counts


def worklist_page(
    ctx: StudyContext,
    view: str,
    site: str,
    search: str,
    *,
    since: date | None = None,
    until: date | None = None,
    sort: str = "deadline",
) -> tuple[int, Callable[[int, int], list[Task]]]:
    """How many there are, and what fetches them by limit and offset."""
    ctx.require("participants.read")
    if since or until or sort.lstrip("-") == "day":
        # Trying ranges of days would find the true ones, which exports shift for this reader.
        ctx.require("identifiers.read")
    views = _JOINED.get(view, [view])
    groups = [(each, release) for each in views for release in listed_releases(ctx)]

    def found(places: Sequence[Place]) -> list[Task]:
        tasks = tasks_at(ctx, places)
        return [tasks[place.key] for place in places if place.key in tasks]

    among = [each.id for each in list_participants(ctx, search=search)] if search else None

    order = sort.lstrip("-")
    listed = partial(
        PLACES.items,
        ctx,
        groups,
        site=site,
        among=among,
        order="" if order == "deadline" else order,
        is_reversed=sort.startswith("-"),
    )
    if not (since or until):
        counts = task_counts(ctx, site, among)
        return sum(counts[each] for each in views), lambda *page: found(listed(*page))
    days = "day", (since or date.min, time.min), (until or date.max, time.max)
    places = [each for each in listed(EVERYTHING, 0, within=days) if each.day != date.max]
    return len(places), lambda limit, offset: found(places[offset : offset + limit])
