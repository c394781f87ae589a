"""Locking the whole study. It is a signed act, after which no record changes."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import UTC
from typing import Any

from marshmallow import fields

from trialbook.accounts.authentication import IdentitySchema, confirm_identity, identity_in
from trialbook.base.errors import Invalid, NotFound, Refusal, Stale
from trialbook.base.validation import ReasonSchema, Text, load
from trialbook.design.checks import check_study
from trialbook.design.content import content_hash
from trialbook.design.releases import published_design
from trialbook.events.announcing import emit
from trialbook.participants.records import (
    ENDED,
    STATUSES,
    count_participants,
    require_unfrozen,
)
from trialbook.runtime.context import StudyContext
from trialbook.signatures.records import break_signatures
from trialbook.signatures.signing import sign
from trialbook.studies.holding import hold_study
from trialbook_hookspecs import Event, OpenItem, Phrase, Signable, SignedRecord

STUDY = "study"


class LockSchema(IdentitySchema, ReasonSchema):
    despite_open_items = fields.Boolean(
        load_default=False, metadata={"label": Phrase("Lock it although these items are open")}
    )
    seen = Text(
        "",
        "The `seen` of `GET /lock`. With items open, the lock is refused unless they are still"
        " those.",
        load_default="",
        metadata={"widget": "hidden"},
    )


class UnlockSchema(IdentitySchema, ReasonSchema):
    pass


def open_items(ctx: StudyContext) -> list[OpenItem]:
    _require_right(ctx)
    return [each for each in ctx.plugins.collect("open_items", ctx=ctx) if each.count]


def fingerprint(items: Sequence[OpenItem]) -> str:
    return content_hash([[each.label, each.count] for each in items])


def core_open_items(ctx: StudyContext) -> list[OpenItem]:
    counts = Counter[str]()
    for each in count_participants(ctx):
        counts[each.status] += each.total
    return [
        OpenItem(
            Phrase("Participants with the status: {status}", status=label),
            counts[status],
            f"participants?status={status}",
        )
        for status, label in STATUSES.items()
        if status not in ENDED
    ]


def lock_study(ctx: StudyContext, data: Mapping[str, Any]) -> None:
    _require_right(ctx)
    values = load(LockSchema(), data)
    hold_study(ctx, alone=True)
    require_unfrozen(ctx)
    check_study(ctx, published_design(ctx), "locking")
    items = open_items(ctx)
    if items and values["seen"] != fingerprint(items):
        raise Stale(
            Phrase("The list of open items has changed since you opened this page. Check it again.")
        )
    if items and not values["despite_open_items"]:
        raise Invalid.field(
            "despite_open_items",
            Phrase("Settle the open items, or tick this box to lock the study despite them."),
        )
    with ctx.because(values["reason"]):
        ctx.db.run("update studies set locked_at = clock_timestamp(), status = 'closed'")
        ctx.record(
            "study.locked", {"open_items": [f"{each.label} ({each.count})" for each in items]}
        )
        sign(ctx, STUDY, [ctx.study.id], {**identity_in(values), "meaning": "approval"})
    emit(ctx, Event("study.status_changed", Phrase("The study is locked.")))


def unlock_study(ctx: StudyContext, data: Mapping[str, Any]) -> None:
    """It stays closed, and forms that are locked themselves stay locked."""
    _require_right(ctx)
    values = load(UnlockSchema(), data)
    hold_study(ctx, alone=True)
    if not ctx.db.value("select locked_at from studies"):
        raise Refusal(Phrase("The study is not locked."))
    confirm_identity(ctx, values)
    with ctx.because(values["reason"]):
        ctx.db.run("update studies set locked_at = null")
        break_signatures(ctx, STUDY, ctx.study.id)
        ctx.record("study.unlocked")
    emit(ctx, Event("study.status_changed", Phrase("The study is unlocked.")))


def _require_right(ctx: StudyContext) -> None:
    ctx.require("study.lock")
    ctx.require_all_sites()


def _record(ctx: StudyContext, record_id: int) -> SignedRecord:
    if record_id != ctx.study.id:
        raise NotFound(Phrase("There is no such record."))
    locked_at = ctx.db.value("select locked_at from studies")
    content = {
        "study": ctx.study.slug,
        "locked_at": locked_at and locked_at.astimezone(UTC).isoformat(),
    }
    return SignedRecord(Phrase("Lock of the study"), content, "")


def _check_locked(ctx: StudyContext, record_ids: Sequence[int]) -> None:
    if not ctx.db.value("select locked_at from studies"):
        raise Refusal(Phrase("The study is not locked."))


SIGNABLE = Signable(STUDY, Phrase("Lock of the study"), _record, _check_locked)
