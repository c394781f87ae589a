"""A participant's dose changes and holds. They go by label, so that a blinded doctor can make
them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from marshmallow import Schema, fields
from sqlalchemy import any_, bindparam, func, select

from trialbook.sdk import (
    WITHHELD,
    Invalid,
    NotFound,
    ReasonSchema,
    StudyContext,
    Text,
    emit,
    load,
    lock_participant,
)
from trialbook.sdk.db import AUDIT_ENTRIES
from trialbook_drug_accountability.drugs.formulary import ONLY_UNBLINDED, Drug, Formulary
from trialbook_drug_accountability.drugs.regimens import (
    DoseChange,
    Dosing,
    DosingSchema,
    dosing_part,
)
from trialbook_drug_accountability.models import DOSE_CHANGES
from trialbook_hookspecs import Event, Phrase

DOSE_CHANGED = "drugs.dose_changed"


class _ChangeSchema(Schema):
    drug = Text(Phrase("Drug"), required=True)
    first_day = fields.Date(required=True, metadata={"label": Phrase("From")})
    last_day = fields.Date(
        load_default=None,
        metadata={
            "label": Phrase("Until"),
            "description": Phrase(
                "Leave empty if it goes on. A later change takes over from its first day."
            ),
        },
    )
    is_hold = fields.Boolean(
        load_default=False, metadata={"label": Phrase("It is a hold: no doses at all")}
    )


class DoseChangeSchema(ReasonSchema, DosingSchema, _ChangeSchema):
    pass


@dataclass(frozen=True)
class StoredChange:
    id: int
    participant_id: int
    #: The first with its label.
    drug: Drug
    change: DoseChange
    reason: str


def change_of(formulary: Formulary, row: Mapping[str, Any]) -> DoseChange:
    dosing = row["dosing"] and Dosing.of(
        row["dosing"], formulary.dosing(formulary.drugs[row["drug_id"]])
    )
    return DoseChange(row["first_day"], row["last_day"], dosing)


_CHANGE = DOSE_CHANGES.c
_EVERYONES = (
    select(DOSE_CHANGES).where(~_CHANGE.is_withdrawn).order_by(_CHANGE.first_day, _CHANGE.id)
)
_THEIRS = _EVERYONES.where(_CHANGE.participant_id == any_(bindparam("ids")))


def list_changes(
    ctx: StudyContext, formulary: Formulary, ids: Sequence[int] | None = None
) -> list[StoredChange]:
    """In the order in which they override one another."""
    rows = ctx.db.rows(_EVERYONES if ids is None else _THEIRS, ids=list(ids or ()))
    return [
        StoredChange(
            row.id,
            row.participant_id,
            formulary.drugs[row.drug_id],
            change_of(formulary, row._asdict()),
            row.reason
            if ctx.can("identifiers.read") and not may_name_drug(ctx, formulary, row._asdict())
            else WITHHELD,
        )
        for row in rows
        if not formulary.withholds(row.drug_id)
    ]


_FIRST_WRITTEN = select(func.min(AUDIT_ENTRIES.c.at)).where(
    AUDIT_ENTRIES.c.table_name == DOSE_CHANGES.name, AUDIT_ENTRIES.c.row_id == bindparam("id")
)


def may_name_drug(ctx: StudyContext, formulary: Formulary, row: Mapping[str, Any]) -> bool:
    """Whether the stored change could tell this reader which drug of its label they have."""
    drug = formulary.drugs[row["drug_id"]]
    if formulary.withholds(drug.id):
        return True
    if not any(each.concealed_at for each in formulary.alike(drug)):
        return False
    with ctx.study_wide():
        return formulary.hides_text(drug, ctx.db.value(_FIRST_WRITTEN, id=row["id"]))


def change_dose(ctx: StudyContext, participant_id: int, data: Mapping[str, Any]) -> None:
    ctx.require("drugs.dose")
    values, participant, formulary = (
        load(DoseChangeSchema(), data),
        lock_participant(ctx, participant_id),
        Formulary(ctx),
    )
    if not (drugs := formulary.named(values["drug"])):
        raise Invalid.field("drug", Phrase("Choose from the list."))
    if formulary.withholds(drugs[0].id):
        raise Invalid.field("drug", ONLY_UNBLINDED)
    if values["first_day"].year < 1900:
        raise Invalid.field("first_day", Phrase("Check the year."))
    if values["last_day"] and values["last_day"] < values["first_day"]:
        raise Invalid.field("last_day", Phrase("This is before its first day."))
    if values["is_hold"] == any(dosing_part(values).values()):
        raise Invalid.field("is_hold", Phrase("Either tick this, or give the new dosing."))
    ctx.db.insert(
        "dose_changes",
        study_id=ctx.study.id,
        site_id=participant.site_id,
        participant_id=participant.id,
        drug_id=formulary.alike(drugs[0])[0].id,
        dosing=None if values["is_hold"] else dosing_part(values),
        **{name: values[name] for name in ("first_day", "last_day", "reason")},
    )
    emit(ctx, Event(DOSE_CHANGED, "", "", participant.site_id, participant.id))


def withdraw_change(
    ctx: StudyContext, participant_id: int, change_id: int, data: Mapping[str, Any]
) -> None:
    ctx.require("drugs.dose")
    reason, participant = (
        load(ReasonSchema(), data)["reason"],
        lock_participant(ctx, participant_id),
    )
    if change_id not in [each.id for each in list_changes(ctx, Formulary(ctx), [participant.id])]:
        raise NotFound(Phrase("There is no such record."))
    with ctx.because(reason):
        ctx.db.update("dose_changes", change_id, is_withdrawn=True)
    emit(ctx, Event(DOSE_CHANGED, "", "", participant.site_id, participant.id))
