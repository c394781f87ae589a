"""Recording that a visit took place, was missed or is cancelled, and the rules of any change to
its record."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import Any

from marshmallow import Schema, fields

from trialbook.sdk import (
    Invalid,
    NotFound,
    Participant,
    Refusal,
    Stale,
    StudyContext,
    Text,
    confirmation_field,
    emit,
    list_releases,
    load,
    lock_participant,
    one_of,
    release_design,
    settle_conflicts,
)
from trialbook_hookspecs import Conflict, Event, Phrase
from trialbook_visits.design.schedule import schedule_of
from trialbook_visits.overdue import settle_overdue
from trialbook_visits.timelines.conflicts import clashes
from trialbook_visits.timelines.facts import timeline_of
from trialbook_visits.timelines.timeline import Occasion, Timeline, VisitRecord

STATES = {
    "held": Phrase("Took place"),
    "planned": Phrase("Appointment made"),
    "missed": Phrase("Missed"),
    "cancelled": Phrase("Cancelled"),
    "open": Phrase("Nothing yet"),
}
_DATED = ("held", "planned")
_LOCKED = Phrase("This visit's forms are locked. The principal investigator can unlock them.")


class RecordSchema(Schema):
    state = one_of(Phrase("What happened"), STATES, required=True)
    day = fields.Date(
        load_default=None,
        metadata={
            "label": Phrase("Day"),
            "description": Phrase("The day on which the visit took place."),
        },
    )
    note = Text(
        Phrase("Note"),
        Phrase("Needed for a visit that is missed or cancelled."),
        longest=2000,
        load_default="",
    )
    use_current_window = fields.Boolean(
        load_default=False, metadata={"label": Phrase("Use the new window")}
    )
    reason = Text(
        Phrase("Reason for change"),
        Phrase("Needed to change attendance that was already recorded."),
        longest=2000,
        load_default="",
    )
    revision = fields.Integer(required=True, metadata={"widget": "hidden"})
    confirmed = confirmation_field()


def find_occasion(
    ctx: StudyContext, participant: Participant, name: str, instance: int
) -> tuple[Timeline, Occasion]:
    schedule, timeline = (
        schedule_of(release_design(ctx, participant.release_id)),
        timeline_of(ctx, participant),
    )
    visit = None if schedule.implicit else schedule.visits.get(name)
    if visit is None or not (
        1 <= instance <= visit.maximum or instance in timeline.used_instances(visit)
    ):
        raise NotFound(Phrase("The schedule has no such visit."))
    return timeline, timeline.occasion(name, instance)


def _locks(ctx: StudyContext, participant: Participant, name: str, instance: int) -> list[bool]:
    """Whether each record at the visit is locked."""
    kinds = ctx.plugins.named("visit_activities").values()
    return [
        is_locked
        for kind in kinds
        for *place, is_locked in kind.locks(ctx, participant.id)
        if place == [name, instance]
    ]


def obstacle_to_changing(
    ctx: StudyContext, participant: Participant, occasion: Occasion, state: str = "held"
) -> str | None:
    """The day of a visit whose forms were locked first can still be given, once."""
    is_change = occasion.record.is_settled or state != "held"
    place = occasion.visit.name, occasion.instance
    return _LOCKED if is_change and any(_locks(ctx, participant, *place)) else None


def obstacle_to_starting(
    ctx: StudyContext, participant: Participant, name: str, instance: int
) -> str | None:
    """Why nothing new can be begun at this visit, if so."""
    schedule = schedule_of(release_design(ctx, participant.release_id))
    visit = schedule.visits.get(name)
    if visit is None or schedule.implicit:
        return None
    # A visit with no required activity is a running log, whose lines are locked one by one.
    is_locked = any(slot.required for slot in visit.slots.values()) and set(
        _locks(ctx, participant, name, instance)
    ) == {True}
    if not (visit.arms or visit.depends_on or is_locked):
        return None
    occasion = timeline_of(ctx, participant).occasion(name, instance)
    return _LOCKED if is_locked and occasion.status == "done" else obstacle(participant, occasion)


def is_open_until_locked(ctx: StudyContext, name: str, kind: str) -> bool:
    """Whether `obstacle_to_starting` can find nothing at this visit while none of its records of
    this kind is locked. Whoever holds those records then need not ask for each participant."""
    schedules = (schedule_of(release_design(ctx, each.id)) for each in list_releases(ctx))
    return not any(
        visit.arms or visit.depends_on or any(other != kind for other, _ in visit.slots)
        for schedule in schedules
        if (visit := schedule.visits.get(name))
    )


def obstacle(participant: Participant, occasion: Occasion) -> str | None:
    if not occasion.visit.applies_to(participant.arm):
        return Phrase(
            "{label} is not a visit of this participant's arm.", label=occasion.visit.label
        )
    if occasion.waits_for and not occasion.has_begun:
        return Phrase("{label} must come first.", label=occasion.waits_for.label)
    return None


def record_visit(
    ctx: StudyContext, participant_id: int, name: str, instance: int, data: Mapping[str, Any]
) -> Occasion:
    """A visit outside its window is recorded like any other, and flagged."""
    ctx.require("visits.record")
    values = load(RecordSchema(), data)
    participant, timeline, occasion = begin_change(
        ctx, participant_id, name, instance, values["revision"]
    )
    before = occasion.record
    state = "" if values["state"] == "open" else values["state"]
    day = values["day"] if state in _DATED else None
    time = before.time if (state, day) == (before.state, before.day) else None
    after = replace(before, state=state, day=day, time=time, note=values["note"])
    # Fixed from now on, so that neither an amendment nor a moved anchor changes how it was judged.
    window = occasion.current_window if values["use_current_window"] else occasion.window
    after = replace(
        after,
        window=window
        if after.is_settled and (before.window or not occasion.is_projected)
        else None,
    )
    return change_record(ctx, participant, timeline, occasion, after, values)


def begin_change(
    ctx: StudyContext, participant_id: int, name: str, instance: int, revision: int
) -> tuple[Participant, Timeline, Occasion]:
    """Locks the participant, and refuses if the visit has changed since that revision."""
    participant = lock_participant(ctx, participant_id)
    timeline, occasion = find_occasion(ctx, participant, name, instance)
    if revision != occasion.record.revision:
        raise Stale(
            Phrase("Someone else changed this visit. Check it, and save again."),
            details={"revision": occasion.record.revision},
        )
    return participant, timeline, occasion


def change_record(
    ctx: StudyContext,
    participant: Participant,
    timeline: Timeline,
    occasion: Occasion,
    after: VisitRecord,
    values: Mapping[str, Any],
) -> Occasion:
    """Checks and writes the new record. `values` may give a `reason`, and what is `confirmed`."""
    before, state, reason = occasion.record, after.state, values.get("reason", "")
    if after == before:
        return occasion
    if locked := obstacle_to_changing(ctx, participant, occasion, state):
        raise Refusal(locked)
    _check(participant, timeline, occasion, after)
    if before.is_settled and not reason:
        raise Invalid.field("reason", Phrase("Give a reason for changing what was recorded."))
    if (after.state, after.day) != (before.state, before.day):
        settle_conflicts(values, _conflicts_with(timeline, occasion, after))
    with ctx.because(reason):
        _write(ctx, participant, occasion, after)
    recorded = timeline_of(ctx, participant).occasion(*occasion.key)
    settle_overdue(ctx, participant.id, recorded)
    if (
        state == "held"
        and recorded.is_out_of_window
        and not (before.state == "held" and occasion.is_out_of_window)
    ):
        summary = Phrase("A visit of {number} was outside its window.", number=participant.number)
        emit(
            ctx,
            Event(
                "visit.out_of_window",
                summary,
                f"participants/{participant.id}",
                participant.site_id,
                participant.id,
            ),
        )
    return recorded


def _check(
    participant: Participant, timeline: Timeline, occasion: Occasion, after: VisitRecord
) -> None:
    if after.state in _DATED and (after.day is None or after.day < date(1900, 1, 1)):
        raise Invalid.field("day", Phrase("Give the day."))
    if after.state in ("missed", "cancelled") and not after.note:
        raise Invalid.field("note", Phrase("Say why the visit did not take place."))
    is_new = after.state and not occasion.record.state and not occasion.has_begun
    if is_new and not occasion.visit.applies_to(participant.arm):
        raise Refusal(obstacle(participant, occasion) or "")
    is_booked = after.state == "planned" and after.day != occasion.record.day
    if is_booked and participant.has_died:
        raise Refusal(Phrase("{number} has died.", number=participant.number))
    if after.state != "held" or after.day is None:
        return
    if after.day > timeline.facts.today:
        raise Invalid.field("day", Phrase("This day is still to come. Book the visit instead."))
    if occasion.waits_for and not occasion.has_begun:
        raise Refusal(obstacle(participant, occasion) or "")


def _conflicts_with(timeline: Timeline, occasion: Occasion, record: VisitRecord) -> list[Conflict]:
    """Those that the visit would be part of, if this were its record."""
    facts = replace(timeline.facts, records={**timeline.facts.records, occasion.key: record})
    return [
        replace(each.conflict, field="day")
        for each in clashes(Timeline(timeline.schedule, facts))
        if occasion.key in each.keys
    ]


def _write(
    ctx: StudyContext, participant: Participant, occasion: Occasion, record: VisitRecord
) -> None:
    window = record.window
    columns = {
        "state": record.state,
        "day": record.day,
        "time_of_day": record.time,
        "note": record.note,
        "target_on": window and window.target,
        "opens_on": window and window.opens,
        "closes_on": window and window.closes,
        "revision": record.revision + 1,
    }
    if record.id:
        ctx.db.update("visit_records", record.id, **columns)
        return
    ctx.db.insert(
        "visit_records",
        study_id=ctx.study.id,
        site_id=participant.site_id,
        participant_id=participant.id,
        visit=occasion.visit.name,
        instance=occasion.instance,
        **columns,
    )


def recorded_visit(ctx: StudyContext, record_id: int) -> tuple[int, str, int]:
    """Its participant's id, its name and its instance."""
    for row in ctx.db.rows(
        "select participant_id, visit, instance from visit_records where id = %(id)s", id=record_id
    ):
        return row.participant_id, row.visit, row.instance
    raise NotFound(Phrase("The schedule has no such visit."))
