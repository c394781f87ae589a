"""Each participant's visits, with their dates and windows."""

from collections.abc import Iterator, Sequence
from datetime import date
from functools import lru_cache

from trialbook.sdk import (
    PARTICIPANT_COLUMN,
    StudyContext,
    list_participants,
    list_releases,
    release_design,
)
from trialbook_hookspecs import Cell, Choice, Column, Dataset
from trialbook_visits.design.schedule import has_identifying_dates, schedule_of
from trialbook_visits.timelines.conflicts import messages_by_visit
from trialbook_visits.timelines.facts import timelines
from trialbook_visits.timelines.timeline import STATUSES, UNRECORDED, VisitRecord
from trialbook_visits.timelines.windows import Window

#: The name of the dataset of visit dates.
DATASET = "visit_dates"
_YES_NO = (Choice("0", "No"), Choice("1", "Yes"))
#: The cells after the window, which only a record fills.
_BLANKS = (None,) * 5


def visit_columns(ctx: StudyContext) -> tuple[Column, ...]:
    """The keys of a dataset that has a row for each visit, with the visits of every release."""
    visits: dict[str, Choice] = {}
    for release in list_releases(ctx):
        for visit in schedule_of(release_design(ctx, release.id)).visits.values():
            visits.setdefault(visit.name, Choice(visit.name, visit.label))
    return (
        PARTICIPANT_COLUMN,
        Column("visit", "Visit", choices=tuple(visits.values()), key=True),
        Column("visit_instance", "Visit instance", "integer", key=True),
    )


def visit_datasets(ctx: StudyContext) -> list[Dataset]:
    designs = [release_design(ctx, release.id) for release in list_releases(ctx)]
    is_dated = any(visit.anchor for each in designs for visit in schedule_of(each).visits.values())
    if not is_dated and not ctx.db.value("select 1 from visit_records limit 1"):
        return []
    revealing = any(map(has_identifying_dates, designs))
    columns = (
        *visit_columns(ctx),
        Column(
            "visit_status",
            "Visit status",
            choices=tuple(Choice(*each) for each in STATUSES.items()),
            identifying=revealing,
        ),
        Column("visit_held_on", "Day of the visit", "date"),
        Column("visit_appointment", "Day of the appointment", "date"),
        Column("visit_target", "Target day", "date", identifying=revealing),
        Column("visit_window_opens", "First day of the window", "date", identifying=revealing),
        Column("visit_window_closes", "Last day of the window", "date", identifying=revealing),
        Column("visit_out_of_window", "Held outside its window", "integer", choices=_YES_NO),
        Column("visit_note", "Note on the visit", identifying=True),
        Column(
            "visit_appointment_out_of_window",
            "Appointment outside its window",
            "integer",
            choices=_YES_NO,
        ),
        Column(
            "visit_to_check", "Its record is impossible or unlikely", "integer", choices=_YES_NO
        ),
        Column("visit_appointment_time", "Time of the appointment", "time"),
    )

    def rows() -> Iterator[Sequence[Cell]]:
        participants = sorted(list_participants(ctx), key=lambda each: each.number)
        releases = {each.release_id for each in participants}
        implicit = {each for each in releases if schedule_of(release_design(ctx, each)).implicit}
        for participant, timeline in timelines(ctx, participants):
            is_implicit = participant.release_id in implicit
            shown = [] if is_implicit else list(timeline)
            number, in_conflict = participant.number, messages_by_visit(timeline)
            for each in shown:
                record, keys = each.record, (number, each.visit.name, str(each.instance))
                if record is UNRECORDED:
                    yield (*keys, each.status, None, None, *_days(each.current_window), *_BLANKS)
                    continue
                yield (
                    *keys,
                    *_cells(each.status, record, each.window),
                    str(int(each.is_out_of_window)) if record.state == "planned" else None,
                    str(int(each.key in in_conflict)) if record.state else None,
                    record.clock or None,
                )
            scheduled = {each.key for each in shown} if timeline.facts.records else ()
            # An amendment can take a visit off the schedule, but never what was recorded.
            for (name, instance), record in timeline.facts.records.items():
                if record.state and (name, instance) not in scheduled:
                    status = {"held": "done", "planned": "upcoming"}.get(record.state, record.state)
                    yield [
                        participant.number,
                        name,
                        str(instance),
                        *_cells(status, record, record.window),
                        None,
                        None,
                        record.clock or None,
                    ]

    return [Dataset(DATASET, "Visit dates", columns, rows, "participants.read")]


def _cells(status: str | None, record: VisitRecord, window: Window | None) -> list[Cell]:
    held = record.day if record.state == "held" else None
    planned = record.day if record.state == "planned" else None
    outside = str(int(window.excludes(held))) if held and window and window.opens else None
    return [status, _text(held), _text(planned), *_days(window), outside, record.note or None]


def _days(window: Window | None) -> tuple[Cell, ...]:
    return _texts(window.target, window.opens, window.closes) if window else (None,) * 3


@lru_cache(maxsize=8192)
def _texts(*days: date | None) -> tuple[Cell, ...]:
    return tuple(map(_text, days))


@lru_cache(maxsize=4096)
def _text(day: date | None) -> str | None:
    return day.isoformat() if day else None
