"""Which surveys a participant has, and when."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta

from trialbook.sdk import Item, StudyContext
from trialbook_crf.api import Address, Casebook, may_read_form, offline_references
from trialbook_portal.parts import AppUser, Document, Due, layout_document
from trialbook_portal.surveys.design import SURVEY, survey_at
from trialbook_visits.api import Occasion, schedule_of, timelines

#: The device knows of surveys this far ahead, so that they open while it is offline.
_HORIZON = timedelta(days=90)


@dataclass(frozen=True)
class SurveyTask:
    item: Item
    occasion: Occasion
    address: Address
    #: The first and last day of its window, if it has one.
    days: tuple[date, date] | None
    repeats: bool
    is_done: bool

    @property
    def place(self) -> str:
        return place_of(self.address)

    @property
    def last_day(self) -> date:
        return self.days[1] + timedelta(self.item.body["late_days"]) if self.days else date.max


def place_of(address: Address) -> str:
    return f"{address.visit}/{address.visit_instance}/{address.form}"


def _days(occasion: Occasion) -> tuple[date, date] | None:
    window, day = occasion.window, occasion.record.day
    ends = [window.opens or window.target, window.closes or window.target] if window else []
    ends += [day] if day else []
    return (min(ends), max(ends)) if ends else None


def _is_on(occasion: Occasion) -> bool:
    if occasion.status in ("missed", "cancelled"):
        return False
    if occasion.has_begun:
        return True
    is_guess = occasion.is_projected and not occasion.record.day
    return not (occasion.waits_for or is_guess) and bool(
        _days(occasion) or occasion.status == "due"
    )


def survey_tasks(
    ctx: StudyContext, users: Sequence[AppUser]
) -> Iterator[tuple[AppUser, SurveyTask]]:
    asked = [each for each in users if each.design.of_type(SURVEY)]
    for user, (participant, timeline) in zip(
        asked, timelines(ctx, [each.participant for each in asked]), strict=True
    ):
        for occasion in filter(_is_on, timeline):
            visit = occasion.visit
            begun = timeline.facts.progress.get((visit.name, occasion.instance), {})
            for (kind, form), slot in visit.slots.items():
                if kind == "form" and (item := survey_at(user.design, visit.name, form)):
                    address = Address(participant.id, visit.name, form, occasion.instance)
                    yield (
                        user,
                        SurveyTask(
                            item,
                            occasion,
                            address,
                            _days(occasion),
                            slot.repeats,
                            (kind, form) in begun,
                        ),
                    )


def documents(ctx: StudyContext, user: AppUser) -> dict[str, Document]:
    found: dict[str, Document] = {}
    today, casebook = user.today(), Casebook(ctx, user.participant)
    release_id, is_implicit = user.design.release_id or 0, schedule_of(user.design).implicit
    for _, task in survey_tasks(ctx, [] if user.participant.has_left else [user]):
        form = task.address.form
        if (
            task.last_day < today
            or (task.days and task.days[0] > today + _HORIZON)
            or not may_read_form(ctx, form)
        ):
            continue
        is_open = task.repeats or not task.is_done
        found |= layout_document(ctx, user, release_id, form) if is_open else {}
        address = next_address(casebook, task.address) if task.repeats else task.address
        visit = task.occasion.visit
        found[f"surveys/{task.place}"] = Document.of(
            {
                "place": task.place,
                "title": user.worded(task.item.body["label"]),
                "visit": ""
                if is_implicit
                else user.worded(visit.label) + f" {task.occasion.instance}" * visit.repeats,
                "release": release_id,
                "form": form,
                "opens": task.days and str(task.days[0]),
                "closes": task.days and str(task.days[1]),
                "last_day": str(task.last_day),
                "repeats": task.repeats,
                "is_done": task.is_done,
                "references": offline_references(casebook, address, release_id) if is_open else {},
            }
        )
    return found


def next_address(casebook: Casebook, first: Address) -> Address:
    """For a form that repeats."""
    used = (
        each.form_instance for each in casebook.entries if replace(each, form_instance=1) == first
    )
    return replace(first, form_instance=max(used, default=0) + 1)


def due(ctx: StudyContext, users: Sequence[AppUser], now: datetime) -> Iterator[Due]:
    for user, task in survey_tasks(ctx, users):
        if task.days and not task.is_done:
            yield Due(
                user.participant.id,
                f"surveys/{task.place}",
                user.start_of(task.days[0]),
                user.start_of(task.days[1] + timedelta(1)),
                task.item.body["reminders"] if user.today(now) <= task.last_day else (),
                task.item.body["escalation"],
            )
