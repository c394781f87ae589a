"""A battery as something done at a visit, and its scores in logic about a participant."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from trialbook.sdk import Design, Participant, StudyContext
from trialbook.sdk.logic import Reference, Value
from trialbook_assessments.design.batteries import batteries_of
from trialbook_assessments.design.schemas import BATTERY
from trialbook_assessments.sittings.records import results_of, sittings_of
from trialbook_hookspecs import (
    Activity,
    ActivityKind,
    ActivityRecord,
    LogicReference,
    LogicSource,
    Plural,
)
from trialbook_visits.api import schedule_of


def _records(ctx: StudyContext, participant_id: int) -> list[ActivityRecord]:
    counts: Counter[str] = Counter()
    records = []
    for each in sittings_of(ctx, participant_id):
        counts[each.place] += 1
        status = "complete" if each.state == "complete" else "partial"
        notes = (
            Plural("{count} quality flag", "{count} quality flags", count=len(each.flags)),
        ) * bool(each.flags)
        records.append(
            ActivityRecord(
                each.battery,
                each.plan(ctx).label,
                each.visit,
                each.visit_instance,
                counts[each.place],
                status,
                notes,
            )
        )
    return records


def _progress(ctx: StudyContext, ids: Sequence[int]) -> list[Any]:
    """One that ran out of time is over too: nothing more is asked of the participant."""
    return ctx.db.rows(
        """select participant_id, visit, visit_instance, battery, bool_or(state <> 'open'),
                  case when bool_or(exists (
                      select from sitting_spells where sitting_id = s.id and is_in_clinic))
                  then 'visit' else 'home' end
           from sittings s where participant_id = any(%(ids)s) and not is_set_aside
           group by 1, 2, 3, 4""",
        ids=list(ids),
    )


def _url(participant_id: int, record: ActivityRecord) -> str:
    from flask import url_for

    return url_for(
        "assessments.at_visit",
        participant_id=participant_id,
        visit=record.visit,
        instance=record.visit_instance,
        name=record.name,
        number=record.instance,
    )


ACTIVITIES = ActivityKind(
    BATTERY,
    lambda design: [Activity(item.name, item.body["label"]) for item in design.of_type(BATTERY)],
    _records,
    _url,
    "assessments.follow",
    "assessments.manage",
    lambda ctx, ids: [row[:5] for row in _progress(ctx, ids)],
    progress_with_origin=_progress,
)


def _describe(design: Design, key: str) -> LogicReference | None:
    reference = Reference.parse(key)
    if reference is None or len(reference.path) != 3 or reference.instance:
        return None
    name, step_name, score_name = reference.path
    battery = batteries_of(design).get(name)
    step = battery.step(step_name) if battery else None
    if not (battery and step and step.module):
        return None
    if reference.visit and not schedule_of(design).slot(reference.visit, BATTERY, name):
        return None
    labels = {each.name: each.label for each in step.module.scores}
    return (
        LogicReference(key, labels[score_name], battery.item.key, battery.label, "decimal")
        if score_name in labels
        else None
    )


def _read(
    ctx: StudyContext, participant: Participant, keys: Sequence[str]
) -> dict[str, tuple[Value, bool]]:
    """From the latest sitting that has the step, at the visit if one is named."""
    sittings = [
        (each, results_of(ctx, each)) for each in reversed(sittings_of(ctx, participant.id))
    ]
    found: dict[str, tuple[Value, bool]] = {}
    for reference in filter(None, map(Reference.parse, keys)):
        name, step, score = reference.path
        values = (
            results[step][-1].values.get(score)
            for each, results in sittings
            if each.battery == name and reference.visit in (None, each.visit) and step in results
        )
        value = next(values, None)
        found[reference.key] = value, value is None
    return found


SCORES = LogicSource("battery_scores", _describe, _read)
