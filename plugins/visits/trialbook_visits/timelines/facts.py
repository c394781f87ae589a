"""Loading what timelines are worked out from, for many participants at once."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime
from itertools import chain, pairwise
from typing import Any

from trialbook.sdk import Design, Participant, StudyContext, release_design
from trialbook_visits.design.schedule import ENROLMENT, has_identifying_dates, schedule_of
from trialbook_visits.timelines.timeline import Facts, Key, Timeline, VisitRecord
from trialbook_visits.timelines.windows import Window

_BATCH = 1000
_Progress = dict[Key, dict[tuple[str, str], bool]]
#: By kind, the rows of its `progress_with_origin`.
_Activities = Mapping[str, Iterable[tuple[Any, ...]]]


def timeline_of(
    ctx: StudyContext, participant: Participant, now: datetime | None = None
) -> Timeline:
    """A participant's timeline, now or at the given moment."""
    return next(timelines(ctx, [participant], now=now))[1]


def timelines(
    ctx: StudyContext,
    participants: Sequence[Participant],
    *,
    design: Design | None = None,
    now: datetime | None = None,
) -> Iterator[tuple[Participant, Timeline]]:
    """In the order given, each under their site's release unless a design is named."""
    batches = (
        _batch(ctx, participants[start : start + _BATCH], design, now)
        for start in range(0, len(participants), _BATCH)
    )
    # The next is asked for first, so that the database works on it while this one is used.
    for batch, _ in pairwise(chain(batches, [iter(())])):
        yield from batch


def _batch(
    ctx: StudyContext, batch: Sequence[Participant], design: Design | None, now: datetime | None
) -> Iterator[tuple[Participant, Timeline]]:
    ids = [each.id for each in batch]
    designs = {r: design or release_design(ctx, r) for r in {each.release_id for each in batch}}
    anchors = {
        r: _anchors(ctx, designs[r], [p.id for p in batch if p.release_id == r]) for r in designs
    }
    records, activities = _records(ctx, ids), _activities(ctx, ids)

    def worked_out() -> Iterator[tuple[Participant, Timeline]]:
        progress, origins = _progress(activities)
        in_zone = {each.time_zone: each for each in batch}
        today = {zone: each.today(now) for zone, each in in_zone.items()}
        schedules = {release_id: schedule_of(each) for release_id, each in designs.items()}
        for each in batch:
            dates = {
                name: found[each.id]
                for name, found in anchors[each.release_id].items()
                if each.id in found
            }
            if each.enrolled_on:
                dates[ENROLMENT] = each.enrolled_on
            # Someone who was imported as having left had done so by then.
            left_on = each.left_on or (each.today(each.created_at) if each.has_left else None)
            facts = Facts(
                today[each.time_zone],
                each.arm,
                left_on,
                dates,
                records[each.id],
                progress[each.id],
                origins[each.id],
                each.has_died,
                each.died_on,
            )
            yield each, Timeline(schedules[each.release_id], facts)

    return worked_out()


def may_see_targets(ctx: StudyContext, release_id: int | None) -> bool:
    """A target counted from a date of birth gives that date away."""
    return ctx.can("identifiers.read") or not has_identifying_dates(release_design(ctx, release_id))


def _records(ctx: StudyContext, ids: list[int]) -> Mapping[int, Mapping[Key, VisitRecord]]:
    found: dict[int, dict[Key, VisitRecord]] = defaultdict(dict)
    for row in ctx.db.rows(
        "select * from visit_records where participant_id = any(%(ids)s)", ids=ids
    ):
        window = Window(row.target_on, row.opens_on, row.closes_on) if row.target_on else None
        found[row.participant_id][row.visit, row.instance] = VisitRecord(
            row.id, row.state, row.day, row.note, window, row.revision, row.time_of_day
        )
    return found


def _activities(ctx: StudyContext, ids: list[int]) -> _Activities:
    """Forms are the most by far, and come last so that no other query waits for theirs."""
    kinds = ctx.plugins.named("visit_activities").values()
    return {
        kind.name: kind.progress_with_origin(ctx, ids)
        if kind.progress_with_origin
        else [(*row, "visit") for row in kind.progress(ctx, ids)]
        for kind in sorted(kinds, key=lambda kind: kind.name == "form")
    }


def _progress(
    activities: _Activities,
) -> tuple[Mapping[int, _Progress], Mapping[int, Mapping[Key, set[str]]]]:
    found: dict[int, _Progress] = defaultdict(dict)
    origins: dict[int, dict[Key, set[str]]] = defaultdict(dict)
    place = None
    for kind, rows in activities.items():
        for participant_id, visit, instance, name, is_finished, origin in rows:
            # A visit's rows mostly come together.
            if place != (participant_id, visit, instance):
                place, key = (participant_id, visit, instance), (visit, instance)
                begun = found[participant_id].setdefault(key, {})
                sources = origins[participant_id].setdefault(key, set())
            sources.add(origin)
            if is_finished:
                begun.setdefault((kind, name), True)
            elif origin != "blank":
                begun[kind, name] = False
    return found, origins


def _anchors(ctx: StudyContext, design: Design, ids: list[int]) -> dict[str, Mapping[int, date]]:
    kinds = ctx.plugins.named("visit_anchors")
    used = {visit.anchor for visit in schedule_of(design).visits.values()}
    parts = {name: name.partition(":") for name in used}
    return {
        name: kinds[kind].dates(ctx, design, key, ids)
        for name, (kind, _, key) in parts.items()
        if kind in kinds
    }
