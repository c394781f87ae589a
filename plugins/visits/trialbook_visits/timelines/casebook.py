"""A participant's timeline, with what has been done at each visit."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from trialbook.sdk import (
    Participant,
    StudyContext,
    list_releases,
    release_design,
    rows_as_of,
    translator,
)
from trialbook_hookspecs import ActivityKind, ActivityRecord, Phrase
from trialbook_visits.design.schedule import (
    Slot,
    Visit,
    anchors_of,
    schedule_of,
    title_of,
)
from trialbook_visits.recording import STATES, obstacle
from trialbook_visits.timelines.conflicts import messages_by_visit
from trialbook_visits.timelines.facts import may_see_targets, timeline_of
from trialbook_visits.timelines.timeline import Occasion

if TYPE_CHECKING:
    from trialbook.sdk.web import Moment

# By kind, activity, visit and visit instance.
Records = dict[tuple[str, str, str, int], list[ActivityRecord]]


@dataclass(frozen=True)
class Line:
    """One occasion of an activity at a visit, whether or not it has been begun."""

    label: str
    record: ActivityRecord
    url: str | None
    is_optional: bool = False
    #: Where to start one more, on the last line of an activity that repeats.
    another_url: str | None = None
    #: The name of its `ActivityKind`.
    kind: str = ""


@dataclass(frozen=True)
class Block:
    label: str
    lines: list[Line]
    #: None for the implicit visit, and for what is no longer on the schedule.
    occasion: Occasion | None = None
    period: str = ""
    #: The date that its target would be counted from, while that is not known.
    lacks: str = ""
    #: The next, unused instance of a visit that is not planned.
    is_spare: bool = False
    has_conflict: bool = False
    #: It has forms that do not show that it took place, since they had left by then.
    has_late_forms: bool = False


def variables(ctx: StudyContext, participant: Participant) -> Mapping[str, Any]:
    from trialbook.sdk.web import Moment

    design = release_design(ctx, participant.release_id)
    return {
        "participant": participant,
        "blocks": list(_Casebook(ctx, participant).blocks()),
        "retired_visits": [
            each
            for each in record_panel(ctx, Moment(participant, None))["visits"]
            if each[2]["visit"] not in schedule_of(design).visits
        ],
        "sees_targets": may_see_targets(ctx, participant.release_id),
        "may_record": may_record(ctx, participant),
        "lacks_arm": participant.enrolled
        and not participant.arm
        and any(visit.arms for visit in schedule_of(design).visits.values()),
    }


def may_record(ctx: StudyContext, participant: Participant) -> bool:
    return ctx.can("visits.record") and ctx.study.is_open and not participant.removed_at


def label_of(occasion: Occasion, translate: Callable[[str], str]) -> str:
    label, instance = translate(occasion.visit.label), occasion.instance
    return f"{label} {instance}" if occasion.visit.repeats or instance > 1 else label


def first_unfinished(
    ctx: StudyContext, participant: Participant, occasion: Occasion
) -> Line | None:
    """Of the activities that the visit requires, and that the actor may do."""
    return next(_Casebook(ctx, participant).unfinished(occasion), None)


def visit_lines(
    ctx: StudyContext, participant: Participant, visit: str, instance: int, language: str = ""
) -> list[Line]:
    """The activities of one visit that the reader may see, in order, each with its state. A visit
    that is no longer on the schedule has none. The labels are in the reader's language, unless
    another is named."""
    return _Casebook(ctx, participant, language).lines_at(visit, instance)


class _Casebook:
    def __init__(self, ctx: StudyContext, participant: Participant, language: str = "") -> None:
        from trialbook.sdk.web import reader_language

        self._ctx, self._participant = ctx, participant
        self._design = release_design(ctx, participant.release_id)
        self._schedule, self._timeline = schedule_of(self._design), timeline_of(ctx, participant)
        self._in_conflict = messages_by_visit(self._timeline)
        self._translate = translator(language or reader_language(), self._design)
        self._kinds: dict[str, ActivityKind] = {
            name: kind
            for name, kind in ctx.plugins.named("visit_activities").items()
            if ctx.can(kind.read_permission)
        }
        self._unplaced: Records = defaultdict(list)
        for name, kind in self._kinds.items():
            for record in kind.records(ctx, participant.id):
                key = (name, record.name, record.visit, record.visit_instance)
                self._unplaced[key].append(record)

    def blocks(self) -> Iterator[Block]:
        if not self._schedule.implicit:
            yield from map(self._block, self._timeline)
            yield from self._spares()
        elif lines := self._lines(self._timeline.occasion(next(iter(self._schedule.visits)))):
            yield Block(Phrase("Forms"), lines)
        # An amendment can take away a visit or an activity, but never what was recorded.
        if leftovers := [
            Line(
                f"{self._translate(record.label)} ({self._visit_label(record.visit)})",
                record,
                self._url(key[0], record),
            )
            for key, records in self._unplaced.items()
            for record in records
        ]:
            yield Block(Phrase("No longer on the schedule"), leftovers)

    def unfinished(self, occasion: Occasion) -> Iterator[Line]:
        finished = self._timeline.facts.progress.get(occasion.key, {})
        for key in occasion.visit.required_slots:
            slot, kind = occasion.visit.slots[key], self._kinds.get(key[0])
            if (
                kind
                and not finished.get(key)
                and kind.may_read(self._ctx, slot.activity)
                and self._may(kind.start_permission)
            ):
                lines = list(self._slot_lines(slot, occasion))
                yield next((each for each in lines if each.record.status == "draft"), lines[-1])

    def lines_at(self, visit: str, instance: int) -> list[Line]:
        if visit not in self._schedule.visits:
            return []
        return self._lines(self._timeline.occasion(visit, instance))

    def _visit_label(self, name: str) -> str:
        visit = _every_visit(self._ctx).get(name)
        return self._translate(visit.label) if visit else name

    def _spares(self) -> Iterator[Block]:
        for visit in self._schedule.visits.values():
            instance = self._timeline.spare_instance(visit)
            if instance and visit.applies_to(self._participant.arm):
                block = self._block(self._timeline.occasion(visit.name, instance), is_spare=True)
                if any(line.url for line in block.lines) or self._may("visits.record"):
                    yield block

    def _block(self, occasion: Occasion, *, is_spare: bool = False) -> Block:
        visit = occasion.visit
        period = self._design.get("period", visit.period)
        is_undated = visit.anchor and occasion.window is None and occasion.status == "upcoming"
        return Block(
            label_of(occasion, self._translate),
            self._lines(occasion),
            occasion,
            self._translate(period.body["label"]) if period else "",
            anchors_of(self._design)[visit.anchor].label if is_undated else "",
            is_spare,
            occasion.key in self._in_conflict,
            occasion.status == "cancelled"
            and not occasion.record.is_settled
            and "after_leaving" in self._timeline.facts.origins.get(occasion.key, ()),
        )

    def _lines(self, occasion: Occasion) -> list[Line]:
        return [
            line
            for slot in occasion.visit.slots.values()
            if slot.kind in self._kinds
            and self._kinds[slot.kind].may_read(self._ctx, slot.activity)
            for line in self._slot_lines(slot, occasion)
        ]

    def _slot_lines(self, slot: Slot, occasion: Occasion) -> Iterator[Line]:
        name, label = slot.activity.name, self._translate(slot.activity.label)
        place = occasion.visit.name, occasion.instance
        records = self._unplaced.pop((slot.kind, name, *place), [])
        number = max((record.instance for record in records), default=0) + 1
        blank = ActivityRecord(name, label, *place, number)
        may_start = (
            self._may(self._kinds[slot.kind].start_permission)
            and self._schedule.allows(*place, slot.kind, name, number)
            and not obstacle(self._participant, occasion)
        )
        start = self._url(slot.kind, blank) if may_start else None
        if not records:
            yield Line(label, blank, start, not slot.required, kind=slot.kind)
        for record in records:
            yield Line(
                f"{label} {record.instance}" if slot.repeats or record.instance > 1 else label,
                record,
                self._url(slot.kind, record),
                not slot.required,
                start if record is records[-1] else None,
                slot.kind,
            )

    def _may(self, permission: str) -> bool:
        return (
            self._ctx.can(permission)
            and self._ctx.study.is_open
            and not self._participant.removed_at
        )

    def _url(self, kind: str, record: ActivityRecord) -> str:
        return self._kinds[kind].url(self._participant.id, record)


def _every_visit(ctx: StudyContext) -> dict[str, Visit]:
    """Retired ones too, each as it last was."""
    designs = (release_design(ctx, each.id) for each in reversed(list_releases(ctx)))
    return {name: visit for each in designs for name, visit in schedule_of(each).visits.items()}


def record_panel(ctx: StudyContext, moment: "Moment") -> Mapping[str, Any]:
    visits = _every_visit(ctx)
    rows = rows_as_of(ctx, "visit_records", moment.participant.id, moment.at)
    return {
        "visits": [
            (
                title_of(visits[row["visit"]], row["instance"]),
                STATES[row["state"]],
                row,
            )
            for row in sorted(rows, key=lambda row: row["day"] or row.get("target_on") or "9")
            if row["state"]
        ]
    }
