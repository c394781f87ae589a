"""What is due and overdue at the actor's sites."""

from dataclasses import dataclass
from datetime import date, datetime

from trialbook.sdk import Participant, StudyContext, list_participants, release_design
from trialbook_visits.facts import may_see_targets, timelines
from trialbook_visits.schedule import schedule_of
from trialbook_visits.timeline import Occasion, Timeline

#: What each choice on the page shows.
VIEWS = {
    "": ("due", "overdue"),
    "overdue": ("overdue",),
    "due": ("due",),
    "upcoming": ("upcoming",),
    "partial": ("partial",),
    "out_of_window": ("done", "partial"),
}


@dataclass(frozen=True)
class Task:
    participant: Participant
    occasion: Occasion
    today: date

    @property
    def deadline(self) -> date | None:
        window = self.occasion.window
        return (window and window.closes) or self.occasion.expected_on

    @property
    def days_late(self) -> int:
        return (self.today - self.deadline).days if self.deadline else 0


def needs_day(timeline: Timeline, occasion: Occasion) -> bool:
    """Without it, neither its window nor the visits that are counted from it can be judged."""
    return occasion.lacks_day and bool(
        occasion.window or any(each.visit.anchor_visit == occasion.visit.name for each in timeline)
    )


def worklist(
    ctx: StudyContext,
    view: str = "",
    *,
    site: str = "",
    search: str = "",
    now: datetime | None = None,
) -> list[Task]:
    """The most pressing first."""
    participants = list_participants(ctx, site=site, search=search)
    listed = {
        release
        for release in {each.release_id for each in participants}
        if not schedule_of(release_design(ctx, release)).implicit and may_see_targets(ctx, release)
    }
    tasks = [
        Task(participant, occasion, timeline.facts.today)
        for participant, timeline in timelines(
            ctx, [p for p in participants if p.release_id in listed], now=now
        )
        for occasion in timeline
        if (occasion.status in VIEWS.get(view, ()) or (not view and needs_day(timeline, occasion)))
        and (view != "upcoming" or occasion.expected_on)
        and (view != "out_of_window" or occasion.is_out_of_window)
    ]
    return sorted(tasks, key=lambda task: task.deadline or date.max)
