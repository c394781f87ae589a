"""A participant's visits, with what has been done at each."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from trialbook.sdk import Participant, StudyContext, release_design
from trialbook_hookspecs import ActivityKind, ActivityRecord
from trialbook_visits.schedule import Slot, Visit, schedule_of

# By kind, activity, visit and visit instance.
Records = dict[tuple[str, str, str, int], list[ActivityRecord]]


@dataclass(frozen=True)
class Line:
    label: str
    record: ActivityRecord
    url: str | None
    #: Where to start one more, on the last line of an activity that repeats.
    another_url: str | None = None


@dataclass(frozen=True)
class Block:
    label: str
    lines: list[Line]
    #: The next, unused instance of a repeating visit.
    is_spare: bool = False


def variables(ctx: StudyContext, participant: Participant) -> Mapping[str, Any]:
    return {"blocks": list(_Casebook(ctx, participant).blocks())}


class _Casebook:
    def __init__(self, ctx: StudyContext, participant: Participant) -> None:
        self._ctx, self._participant = ctx, participant
        self._schedule = schedule_of(release_design(ctx, participant.release_id))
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
        for visit in self._schedule.visits.values():
            used = sorted({key[3] for key in self._unplaced if key[2] == visit.name})
            for instance in used if visit.repeats else [1]:
                label = f"{visit.label} {instance}" if visit.repeats else visit.label
                if lines := self._lines(visit, instance):
                    yield Block(label, lines)
            if visit.repeats:
                instance = max(used, default=0) + 1
                lines = self._lines(visit, instance)
                if any(line.url for line in lines):
                    yield Block(f"{visit.label} {instance}", lines, is_spare=True)
        # An amendment can take away a visit or an activity, but never what was recorded.
        if leftovers := [
            Line(f"{record.label} ({record.visit})", record, self._url(key[0], record))
            for key, records in self._unplaced.items()
            for record in records
        ]:
            yield Block("No longer on the schedule", leftovers)

    def _lines(self, visit: Visit, instance: int) -> list[Line]:
        return [
            line
            for slot in visit.slots.values()
            if slot.kind in self._kinds and self._ctx.has_role_among(slot.activity.roles)
            for line in self._slot_lines(slot, visit, instance)
        ]

    def _slot_lines(self, slot: Slot, visit: Visit, instance: int) -> Iterator[Line]:
        activity = slot.activity
        records = self._unplaced.pop((slot.kind, activity.name, visit.name, instance), [])
        number = max((record.instance for record in records), default=0) + 1
        blank = ActivityRecord(activity.name, activity.label, visit.name, instance, number)
        start = self._url(slot.kind, blank) if self._may_start(slot.kind) else None
        if not records:
            yield Line(activity.label, blank, start)
        for record in records:
            numbered = slot.repeats or record.instance > 1
            yield Line(
                f"{activity.label} {record.instance}" if numbered else activity.label,
                record,
                self._url(slot.kind, record),
                start if slot.repeats and record is records[-1] else None,
            )

    def _may_start(self, kind: str) -> bool:
        return (
            self._ctx.can(self._kinds[kind].start_permission)
            and self._ctx.study.is_open
            and self._participant.removed_at is None
        )

    def _url(self, kind: str, record: ActivityRecord) -> str:
        return self._kinds[kind].url(self._participant.id, record)
