"""The log of messages that were handed to channels, and sending one again."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import (
    BigInteger,
    Text,
    case,
    cast,
    func,
    select,
    update,
)

from trialbook.accounts.models import (
    USERS,
)
from trialbook.alerts.delivery import DELIVERY_JOB
from trialbook.base.errors import NotFound
from trialbook.base.languages import load_text
from trialbook.jobs.failures import safe_error_text
from trialbook.jobs.models import OUTBOX
from trialbook.jobs.pauses import HAS_TIMED_OUT
from trialbook.runtime.context import StudyContext
from trialbook_hookspecs import Phrase

DELIVERY_STATES = {
    "done": Phrase("Delivered"),
    "sent": Phrase("Sent, not confirmed"),
    "pending": Phrase("Waiting"),
    "failed": Phrase("Failed"),
}


@dataclass(frozen=True)
class Delivery:
    id: int
    created_at: datetime
    summary: str
    channel: str
    recipient: str
    state: str
    attempts: int
    #: When it was delivered, or will next be tried.
    run_after: datetime
    last_error: str | None
    #: It waits for a destination that has timed out.
    is_paused: bool


@dataclass(frozen=True)
class PausedDestination:
    channel: str
    #: Empty where the whole channel has one server.
    name: str
    waiting: int


def list_deliveries(
    ctx: StudyContext, state: str, channel: str, limit: int, offset: int
) -> list[Delivery]:
    """Newest first."""
    _require_right(ctx)
    job, payload = OUTBOX.c, OUTBOX.c.payload
    queueing = [
        name
        for name, each in ctx.plugins.named("notification_channels").items()
        if each.has_arrived
    ]
    is_queued = (job.state == "done") & payload["channel"].astext.in_(queueing)
    shown = case(
        ((job.state == "failed") | payload.has_key("has_arrived"), job.state),
        (payload.has_key("receipt") | is_queued, "sent"),
        else_=job.state,
    )
    query = (
        select(OUTBOX, USERS.c.name, shown.label("shown"), HAS_TIMED_OUT.label("has_timed_out"))
        .outerjoin(USERS, USERS.c.id == cast(payload["recipient"].astext, BigInteger))
        .where(job.job == DELIVERY_JOB)
    )
    if state:
        query = query.where(shown == state)
    if channel:
        query = query.where(payload["channel"].astext == channel)
    rows = ctx.db.rows(query.order_by(job.id.desc()).limit(limit).offset(offset))
    return [_delivery(ctx, row) for row in rows]


def _delivery(ctx: StudyContext, row: Any) -> Delivery:
    channel = ctx.plugins.named("notification_channels").get(row.payload["channel"])
    # Without its channel, there is no telling whether the id is a member's.
    recipient = row.name if channel else ""
    if channel and channel.destinations:
        recipient = channel.destinations(ctx).get(row.payload["recipient"], "")
    label = channel.label if channel else row.payload["channel"]
    return Delivery(
        row.id,
        row.created_at,
        load_text(row.payload["summary"]),
        label,
        recipient,
        row.shown,
        row.attempts,
        row.run_after,
        row.last_error and safe_error_text(row.last_error),
        row.shown == "pending" and row.has_timed_out,
    )


def paused_destinations(ctx: StudyContext) -> list[PausedDestination]:
    """Those of the channels. They hold back participants' messages as well as the team's."""
    _require_right(ctx)
    job, channels = OUTBOX.c, ctx.plugins.named("notification_channels")
    rows = ctx.db.rows(
        select(job.destination, func.count())
        .where(job.study_id == ctx.study.id, job.state == "pending", HAS_TIMED_OUT)
        .group_by(job.destination)
        .order_by(job.destination)
    )
    names = {
        f"{name}:{key}": label
        for name, channel in channels.items()
        if rows and channel.destinations
        for key, label in channel.destinations(ctx).items()
    }
    return [
        PausedDestination(channels[name].label, names.get(destination, which), waiting)
        for destination, waiting in rows
        for name, _, which in [destination.partition(":")]
        if name in channels
    ]


def retry_delivery(ctx: StudyContext, delivery_id: int) -> None:
    _require_right(ctx)
    job = OUTBOX.c
    unsent = job.payload.op("-")(cast("receipt", Text)).op("-")(cast("sendings", Text))
    if not ctx.db.run(
        update(OUTBOX)
        .where(job.id == delivery_id, job.job == DELIVERY_JOB, job.state != "done")
        .values(
            state="pending",
            run_after=func.now(),
            payload=case((job.state == "failed", unsent), else_=job.payload),
        )
    ):
        raise NotFound(Phrase("No such message is waiting."))


def _require_right(ctx: StudyContext) -> None:
    ctx.require("alerts.manage")
    ctx.require_all_sites()
