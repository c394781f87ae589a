"""Unblinding the whole study: a signed act, once it is locked, that cannot be undone."""

from collections.abc import Mapping
from datetime import UTC
from typing import Any

from sqlalchemy import (
    func,
    select,
    update,
)

from trialbook.accounts.authentication import IdentitySchema, identity_in
from trialbook.base.errors import NotFound, Refusal
from trialbook.base.validation import ReasonSchema, load
from trialbook.design.protocol import is_blinded
from trialbook.design.releases import published_design
from trialbook.events.announcing import emit
from trialbook.runtime.context import StudyContext
from trialbook.signatures.signing import sign
from trialbook.studies.holding import hold_study
from trialbook.studies.models import STUDIES
from trialbook_hookspecs import Event, Phrase, Signable, SignedRecord

KIND = "unblinding"


class UnblindingSchema(IdentitySchema, ReasonSchema):
    pass


def can_be_unblinded(ctx: StudyContext) -> bool:
    return is_blinded(published_design(ctx)) and ctx.study.unblinded_at is None


def unblind_study(ctx: StudyContext, data: Mapping[str, Any]) -> None:
    ctx.require("study.unblind")
    ctx.require_all_sites()
    values = load(UnblindingSchema(), data)
    hold_study(ctx, alone=True)
    [(locked_at, unblinded_at)] = ctx.db.rows(select(STUDIES.c.locked_at, STUDIES.c.unblinded_at))
    if unblinded_at or not can_be_unblinded(ctx):
        raise Refusal(Phrase("The study is not blinded."))
    if not locked_at:
        raise Refusal(Phrase("Lock the study before unblinding it."))
    with ctx.because(values["reason"]):
        ctx.db.run(update(STUDIES).values(unblinded_at=func.clock_timestamp()))
        sign(ctx, KIND, [ctx.study.id], {**identity_in(values), "meaning": "responsibility"})
    emit(ctx, Event("study.status_changed", Phrase("The study is unblinded.")))


def _record(ctx: StudyContext, record_id: int) -> SignedRecord:
    at = ctx.db.value(select(STUDIES.c.unblinded_at))
    if record_id != ctx.study.id or at is None:
        raise NotFound(Phrase("There is no such record."))
    content = {"study": ctx.study.slug, "unblinded_at": at.astimezone(UTC).isoformat()}
    return SignedRecord(Phrase("Unblinding of the study"), content, "")


SIGNABLE = Signable(KIND, Phrase("Unblinding of the study"), _record)
