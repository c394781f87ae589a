"""A participant's visits and where each stands. Nothing here touches the database."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date

from trialbook_hookspecs import Phrase
from trialbook_visits.schedule import PLANNED_KINDS, Schedule, Visit
from trialbook_visits.windows import Window

STATUSES = {
    "done": Phrase("Done"),
    "partial": Phrase("Partial"),
    "due": Phrase("Due"),
    "upcoming": Phrase("Upcoming"),
    "overdue": Phrase("Overdue"),
    "missed": Phrase("Missed"),
    "cancelled": Phrase("Cancelled"),
}
#: A visit's name and instance.
Key = tuple[str, int]
_MOST_PLANNED = 2000


@dataclass(frozen=True)
class VisitRecord:
    """What staff have said about a visit."""

    id: int | None = None
    #: Empty, planned, held, missed or cancelled.
    state: str = ""
    day: date | None = None
    note: str = ""
    #: As it stood when the visit was settled.
    window: Window | None = None
    revision: int = 0

    @property
    def is_settled(self) -> bool:
        return self.state in ("held", "missed", "cancelled")


_UNRECORDED = VisitRecord()


@dataclass(frozen=True)
class Facts:
    today: date
    arm: str = ""
    #: The day on which they left or completed the study.
    left_on: date | None = None
    #: Dates by anchor, apart from those of other visits.
    anchors: Mapping[str, date] = field(default_factory=dict)
    records: Mapping[Key, VisitRecord] = field(default_factory=dict)
    #: For each activity that has been begun, whether it is finished.
    progress: Mapping[Key, Mapping[tuple[str, str], bool]] = field(default_factory=dict)


@dataclass(frozen=True)
class Occasion:
    """One visit of one participant."""

    visit: Visit
    instance: int
    status: str
    record: VisitRecord
    #: What the anchor gives today, even for a visit that is settled.
    current_window: Window | None = None
    #: The dates are an estimate, because the visit that they are counted from is still to come.
    is_projected: bool = False
    #: The visit that must come first, until it has.
    waits_for: Visit | None = None

    @property
    def window(self) -> Window | None:
        return self.record.window or self.current_window

    @property
    def is_out_of_window(self) -> bool:
        return bool(self.window and self.record.day and self.window.excludes(self.record.day))

    @property
    def has_begun(self) -> bool:
        return self.status in ("done", "partial")

    @property
    def lacks_day(self) -> bool:
        """Its forms were begun, but nobody has said when it was held."""
        return self.has_begun and self.record.state != "held"

    @property
    def expected_on(self) -> date | None:
        return self.record.day or (self.window.target if self.window else None)


class Timeline:
    def __init__(self, schedule: Schedule, facts: Facts) -> None:
        self._schedule, self.facts = schedule, facts
        self._known: dict[Key, Occasion] = {}
        self._used: dict[str, set[int]] = {}
        recorded = [key for key, record in facts.records.items() if record.state]
        for name, instance in (*recorded, *facts.progress):
            self._used.setdefault(name, set()).add(instance)

    def __iter__(self) -> Iterator[Occasion]:
        """In the schedule's order. A repeating visit goes as far as its next one."""
        for visit in self._schedule.visits.values():
            instances = self.used_instances(visit)
            if visit.kind in PLANNED_KINDS and visit.applies_to(self.facts.arm):
                planned = self._planned_count(visit, max(instances or [0])) if visit.repeats else 1
                instances.update(range(1, planned + 1))
            for instance in sorted(instances):
                yield self.occasion(visit.name, instance)

    def used_instances(self, visit: Visit) -> set[int]:
        return set(self._used.get(visit.name, ()))

    def _planned_count(self, visit: Visit, last_used: int) -> int:
        count, most = 1, min(visit.maximum, _MOST_PLANNED)
        while count < most:
            occasion = self.occasion(visit.name, count)
            if count >= last_used and (
                occasion.status == "upcoming"
                or (occasion.status == "cancelled" and not occasion.record.state)
            ):
                break
            count += 1
        return count

    def occasion(self, name: str, instance: int = 1) -> Occasion:
        if (name, instance) not in self._known:
            visit = self._schedule.visits[name]
            record = self.facts.records.get((name, instance), _UNRECORDED)
            anchor, is_projected = self._anchor(visit)
            window = visit.timing.window(anchor, instance) if anchor else None
            waits_for = self._waits_for(visit)
            status = self._outcome(visit, instance) or self._outlook(
                visit, record, window, bool(waits_for) or (is_projected and not record.day)
            )
            self._known[name, instance] = Occasion(
                visit, instance, status, record, window, is_projected, waits_for
            )
        return self._known[name, instance]

    def _anchor(self, visit: Visit) -> tuple[date | None, bool]:
        if (name := visit.anchor_visit) is None:
            return self.facts.anchors.get(visit.anchor), False
        other = self.occasion(name)
        return other.expected_on, self._outcome(other.visit, 1) is None or other.lacks_day

    def _waits_for(self, visit: Visit) -> Visit | None:
        earlier = self._schedule.visits.get(visit.depends_on)
        is_awaited = (
            earlier and earlier.applies_to(self.facts.arm) and not self._outcome(earlier, 1)
        )
        return earlier if is_awaited else None

    def _outcome(self, visit: Visit, instance: int) -> str | None:
        """None for a visit that is still to happen."""
        state = self.facts.records.get((visit.name, instance), _UNRECORDED).state
        begun = self.facts.progress.get((visit.name, instance), {})
        if state in ("missed", "cancelled"):
            return state
        if state != "held" and not begun:
            return None
        return "done" if all(map(begun.get, visit.required_slots)) else "partial"

    def _outlook(
        self, visit: Visit, record: VisitRecord, window: Window | None, is_waiting: bool
    ) -> str:
        # An appointment stands even for someone who has left, as a safety follow-up would.
        if self.facts.left_on and record.state != "planned":
            last_day = window and (window.closes or window.target)
            return (
                "missed"
                if last_day and last_day < self.facts.left_on and not is_waiting
                else "cancelled"
            )
        if is_waiting:
            return "upcoming"
        if window and window.opens and window.closes:
            first, last = min(window.opens, record.day or window.opens), window.closes
        elif day := record.day or (window and window.target):
            first = last = day
        else:
            is_first = visit.kind == "scheduled" and visit.name == next(iter(self._schedule.visits))
            return "due" if is_first and not visit.anchor else "upcoming"
        return (
            "upcoming"
            if self.facts.today < first
            else "due"
            if self.facts.today <= last
            else "overdue"
        )
