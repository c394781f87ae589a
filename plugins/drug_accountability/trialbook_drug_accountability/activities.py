"""Drug accountability as a step of a visit, so that the visit is not done without it."""

from collections.abc import Sequence
from typing import Any

from marshmallow import Schema
from sqlalchemy import all_, any_, bindparam, select

from trialbook.sdk import StudyContext, Text, get_participant, position_field, release_design
from trialbook.sdk.db import CONTENT_VERSIONS
from trialbook_drug_accountability.drugs.formulary import Formulary
from trialbook_drug_accountability.ledger.entries import EVENT, IN_FORCE
from trialbook_hookspecs import Activity, ActivityKind, ActivityRecord, ContentType, Phrase
from trialbook_visits.api import schedule_of

STEP = "drug_step"


class _StepSchema(Schema):
    label = Text(
        Phrase("Name"),
        Phrase("Such as “Dispense study drug”."),
        required=True,
        metadata={"translatable": True},
    )
    position = position_field()


_VISITS_USED = (
    select(EVENT.participant_id, EVENT.visit, EVENT.visit_instance)
    .distinct()
    .where(
        EVENT.participant_id == any_(bindparam("ids")),
        EVENT.visit != "",
        IN_FORCE,
        EVENT.drug_id != all_(bindparam("telling")),
    )
)
_STEP_NAMES = select(CONTENT_VERSIONS.c.name).distinct().where(CONTENT_VERSIONS.c.type == STEP)


def _visits_used(ctx: StudyContext, ids: Sequence[int]) -> list[Any]:
    """The same for every reader, so drugs that only some arms get cannot finish a step."""
    rows = ctx.db.rows(_VISITS_USED, ids=list(ids), telling=[])
    telling = Formulary(ctx).one_sided() if rows else []
    return ctx.db.rows(_VISITS_USED, ids=list(ids), telling=telling) if telling else rows


def _records(ctx: StudyContext, participant_id: int) -> list[ActivityRecord]:
    rows = _visits_used(ctx, [participant_id])
    visits = (
        schedule_of(release_design(ctx, get_participant(ctx, participant_id).release_id)).visits
        if rows
        else {}
    )
    return [
        ActivityRecord(name, slot.activity.label, row.visit, row.visit_instance, 1, "done")
        for row in rows
        if row.visit in visits
        for (kind, name), slot in visits[row.visit].slots.items()
        if kind == STEP
    ]


def _progress(ctx: StudyContext, ids: Sequence[int]) -> list[tuple[int, str, int, str, bool]]:
    rows = _visits_used(ctx, ids)
    names = ctx.db.rows(_STEP_NAMES) if rows else []
    return [
        (row[0], row.visit, row.visit_instance, name, True) for row in rows for (name,) in names
    ]


def _url(participant_id: int, record: ActivityRecord) -> str:
    from flask import url_for

    at = f"{record.visit}/{record.visit_instance}"
    return url_for("drugs.handover", participant_id=participant_id, at=at)


CONTENT_TYPE = ContentType(
    STEP,
    Phrase("Study drug step"),
    Phrase("Study drug steps"),
    _StepSchema,
    Phrase(
        "Put a step in each visit at which drug is dispensed or taken back. The visit is not done "
        "until the step is."
    ),
    45,
)
ACTIVITIES = ActivityKind(
    STEP,
    lambda design: [Activity(item.name, item.body["label"]) for item in design.of_type(STEP)],
    _records,
    _url,
    "drugs.read",
    "drugs.dispense",
    _progress,
)
