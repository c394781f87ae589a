"""A participant's visits and where each stands. Nothing here touches the database."""

from collections.abc import Iterator, Mapping, Set
from dataclasses import dataclass, field
from datetime import date
from datetime import time as time_of_day

from trialbook_hookspecs import Phrase
from trialbook_visits.design.schedule import PLANNED_KINDS, Schedule, Visit
from trialbook_visits.timelines.windows import Window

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
    #: Of an appointment, by the site's clock.
    time: time_of_day | None = None

    @property
    def clock(self) -> str:
        """Its time as HH:MM, or empty."""
        return self.time.isoformat("minutes") if self.time else ""

    @property
    def is_settled(self) -> bool:
        return self.state in ("held", "missed", "cancelled")


UNRECORDED = VisitRecord()
_FIRST = frozenset({1})
_AT_VISIT = frozenset({"visit"})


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
    #: Where the records of each visit in `progress` came from. Left out, from the visit itself.
    origins: Mapping[Key, Set[str]] = field(default_factory=dict)
    has_died: bool = False
    died_on: date | None = None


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
    def key(self) -> Key:
        """The visit's name, and which instance of it this is."""
        return self.visit.name, self.instance

    @property
    def window(self) -> Window | None:
        """The window that was stored with it, or else the one that the schedule now gives."""
        return self.record.window or self.current_window

    @property
    def is_out_of_window(self) -> bool:
        """Of its day or of its appointment, unless that has lapsed because they left."""
        return bool(
            self.window
            and self.record.day
            and self.window.excludes(self.record.day)
            and self.status not in ("missed", "cancelled")
        )

    @property
    def has_begun(self) -> bool:
        """Whether it is done or partly done."""
        return self.status in ("done", "partial")

    @property
    def lacks_day(self) -> bool:
        """Its forms were begun, but nobody has said when it was held."""
        return self.has_begun and self.record.state != "held"

    @property
    def can_be_booked(self) -> bool:
        """It has an appointment to move, or is neither settled nor begun."""
        return self.record.state == "planned" or not (self.record.state or self.has_begun)

    @property
    def expected_on(self) -> date | None:
        """The day that is recorded for it, or else its window's target, if it has either."""
        return self.record.day or (self.window.target if self.window else None)


class Timeline:
    """One participant's visits, with their windows and statuses. Iterating over it gives each
    `Occasion`."""

    def __init__(self, schedule: Schedule, facts: Facts) -> None:
        self.schedule, self.facts = schedule, facts
        self._known: dict[Key, Occasion] = {}
        self._used: dict[str, set[int]] = {}
        recorded = [key for key, record in facts.records.items() if record.state]
        for name, instance in (*recorded, *facts.progress):
            self._used.setdefault(name, set()).add(instance)

    def __iter__(self) -> Iterator[Occasion]:
        """In the schedule's order. A repeating visit goes as far as its next one."""
        for visit in self.schedule.visits.values():
            is_planned = visit.kind in PLANNED_KINDS and visit.applies_to(self.facts.arm)
            if is_planned and visit.maximum == 1 and self._used.get(visit.name, _FIRST) == _FIRST:
                yield self.occasion(visit.name)  # as most are
                continue
            instances = self.used_instances(visit)
            if is_planned:
                planned = self._planned_count(visit, max(instances or [0])) if visit.repeats else 1
                instances.update(range(1, planned + 1))
            for instance in sorted(instances):
                yield self.occasion(visit.name, instance)

    def used_instances(self, visit: Visit) -> set[int]:
        """The instances of a visit that have a recorded state, or an activity that was begun."""
        return set(self._used.get(visit.name, ()))

    def spare_instance(self, visit: Visit) -> int | None:
        """The next blank one of a visit that is not planned, if there may be another."""
        instance = max(self.used_instances(visit), default=0) + 1
        return instance if visit.kind not in PLANNED_KINDS and instance <= visit.maximum else None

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
        """One instance of a visit. It raises KeyError if the schedule has no such visit."""
        if (key := (name, instance)) not in self._known:
            visit = self.schedule.visits[name]
            record = self.facts.records.get(key, UNRECORDED)
            anchor, is_projected = self._anchor(visit)
            window = visit.timing.window(anchor, instance) if anchor else None
            waits_for = self._waits_for(visit) if visit.depends_on else None
            outlook = self._outlook(
                visit, record, window, bool(waits_for) or (is_projected and not record.day)
            )
            status = self._outcome(visit, instance, outlook) or outlook
            self._known[key] = Occasion(
                visit,
                instance,
                status,
                record,
                window,
                is_projected,
                # Their last forms can be at a visit that follows one which will never come.
                None if self.facts.left_on else waits_for,
            )
        return self._known[key]

    def _anchor(self, visit: Visit) -> tuple[date | None, bool]:
        if (name := visit.anchor_visit) is None:
            return self.facts.anchors.get(visit.anchor), False
        other = self.occasion(name)
        return other.expected_on, not other.record.is_settled

    def _waits_for(self, visit: Visit) -> Visit | None:
        earlier = self.schedule.visits.get(visit.depends_on)
        is_awaited = (
            earlier and earlier.applies_to(self.facts.arm) and not self._outcome(earlier, 1)
        )
        return earlier if is_awaited else None

    def has_completed_work(self, key: Key) -> bool:
        """At the visit itself, so not a survey at home or the last forms of someone who left."""
        is_at_visit = "visit" in self.facts.origins.get(key, _AT_VISIT)
        return is_at_visit and any(self.facts.progress.get(key, {}).values())

    def _is_first(self, visit: Visit) -> bool:
        """With no date to count from, it is due from the start."""
        is_first = visit.name == next(iter(self.schedule.visits))
        return is_first and visit.kind == "scheduled" and not visit.anchor

    def _outcome(self, visit: Visit, instance: int, outlook: str = "") -> str | None:
        """None for a visit that is still to happen, or that never will since they have left."""
        key = visit.name, instance
        state = self.facts.records.get(key, UNRECORDED).state
        if state in ("missed", "cancelled"):
            return state
        if state != "held" and key not in self.facts.progress:
            return None
        begun, origins = self.facts.progress.get(key, {}), self.facts.origins.get(key, _AT_VISIT)
        is_attended = (
            state == "held"
            or "visit" in origins
            # Nothing was planned, so it is there only because someone began it.
            or (visit.kind not in PLANNED_KINDS and not state)
            or ("after_leaving" in origins and (outlook != "cancelled" or self._is_first(visit)))
        )
        if is_attended:
            return "done" if all(map(begun.get, visit.required_slots)) else "partial"
        # A visit can be meant for home. It is done once nothing is left to come in for.
        needed = visit.required_slots or list(visit.slots)
        is_done_at_home = "home" in origins and needed and all(map(begun.get, needed))
        return "done" if is_done_at_home else None

    def _outlook(
        self, visit: Visit, record: VisitRecord, window: Window | None, is_waiting: bool
    ) -> str:
        if self.facts.left_on:
            # An appointment stands until its day, as a safety follow-up would. It is never overdue.
            if record.day and record.day >= self.facts.today and not self.facts.has_died:
                return "due" if record.day == self.facts.today else "upcoming"
            last_day = (window and window.closes) or record.day or (window and window.target)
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
            return "due" if self._is_first(visit) else "upcoming"
        return (
            "upcoming"
            if self.facts.today < first
            else "due"
            if self.facts.today <= last
            else "overdue"
        )
