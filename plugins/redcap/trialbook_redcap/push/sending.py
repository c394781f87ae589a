"""Pushing, through the outbox. Each job sends what is current, so their order does not matter."""

from collections.abc import Iterable, Mapping
from datetime import timedelta
from typing import Any

from sqlalchemy import Text, and_, bindparam, cast, exists, func, select

from trialbook.sdk import (
    Participant,
    Refusal,
    StudyContext,
    WaitingJob,
    enqueue,
    get_participant,
    hasten_jobs,
    list_participants,
    waiting_jobs,
)
from trialbook.sdk.db import PARTICIPANTS
from trialbook_crf.api import FORM_ENTRIES
from trialbook_hookspecs import DeliveryFailure, Job, Phrase
from trialbook_redcap.push.connections import (
    Connection,
    get_connection,
    list_connections,
    remote_of,
    update_connection,
)
from trialbook_redcap.push.log import failed_participants, last_outcome, log_exchange, unsent
from trialbook_redcap.push.pulling import pull_enrolment
from trialbook_redcap.push.tables import Tables
from trialbook_redcap.push.values import Bridge
from trialbook_redcap.records.keys import RowKey, key_cells
from trialbook_redcap.remote import RemoteRefusal, Unreachable

_NOTICED = select(
    PARTICIPANTS.c.site_id,
    and_(
        PARTICIPANTS.c.removed_at.is_(None),
        exists().where(
            FORM_ENTRIES.c.participant_id == PARTICIPANTS.c.id,
            FORM_ENTRIES.c.status == "complete",
            FORM_ENTRIES.c.removed_at.is_(None),
        ),
    ),
    cast(func.pg_current_xact_id(), Text),
).where(PARTICIPANTS.c.id == bindparam("id"))


def queue_pushes(
    ctx: StudyContext,
    connection: Connection,
    participant_ids: Iterable[int],
    *,
    is_forced: bool = False,
) -> None:
    transaction = ctx.db.value("select pg_current_xact_id()::text")
    for each in participant_ids if connection.is_active else ():
        _queue_push(ctx, connection, each, transaction, is_forced)


def _queue_push(
    ctx: StudyContext,
    connection: Connection,
    participant_id: int,
    transaction: str,
    is_forced: bool,
) -> None:
    """Once in a transaction."""
    payload = {"connection": connection.id, "participant": participant_id, "is_forced": is_forced}
    key = f"{connection.id} {participant_id} {transaction}"
    enqueue(ctx, PUSH.name, payload, key=key, destination=f"redcap:{connection.id}")


def notice_change(ctx: StudyContext, participant_id: int) -> None:
    if connections := [each for each in list_connections(ctx) if each.is_active]:
        with ctx.study_wide():
            [(site_id, has_forms, transaction)] = ctx.db.rows(_NOTICED, id=participant_id)
            has_data = has_forms or Tables(ctx).have_rows(participant_id)
        for connection in connections:
            if has_data and connection.covers_site(site_id):
                _queue_push(ctx, connection, participant_id, transaction, False)


def push_everything(
    ctx: StudyContext, connection_id: int, participant_id: int | None = None
) -> None:
    """What has not been sent yet. For one participant, all of theirs, over whatever REDCap has."""
    connection = get_connection(ctx, connection_id)
    if not connection.is_active:
        raise Refusal(Phrase("Pushing is turned off for this connection."))
    people = [get_participant(ctx, participant_id)] if participant_id else list_participants(ctx)
    queue_pushes(
        ctx,
        connection,
        (each.id for each in people if connection.covers(each)),
        is_forced=bool(participant_id),
    )
    hasten_jobs(ctx, PUSH.name)


def waiting_pushes(
    ctx: StudyContext, connection: Connection, *, have_failed: bool = False
) -> list[WaitingJob]:
    return [
        each
        for each in waiting_jobs(ctx, PUSH.name, have_failed=have_failed)
        if each.payload["connection"] == connection.id
    ]


def cause_of_delay(jobs: Iterable[WaitingJob]) -> WaitingJob | None:
    return next((each for each in jobs if each.last_error), None)


def _push(ctx: StudyContext, payload: Mapping[str, Any]) -> None:
    participant = get_participant(ctx, payload["participant"])
    for connection in list_connections(ctx):
        if (
            connection.id == payload["connection"]
            and connection.is_active
            and connection.covers(participant)
            and not participant.removed_at
        ):
            ctx.db.lock(f"redcap_push:{connection.id}:{participant.id}")
            _push_one(ctx, Bridge(ctx, connection), participant, is_forced=payload["is_forced"])


def _push_one(
    ctx: StudyContext, bridge: Bridge, participant: Participant, *, is_forced: bool
) -> None:
    connection, outgoing = bridge.connection, bridge.outgoing(participant)
    cells = unsent(ctx, connection, participant, outgoing.values)
    cells |= {slot: text for slot, text in outgoing.values.items() if is_forced and text}
    rows: dict[RowKey, dict[str, str]] = {}
    for (key, column), text in cells.items():
        keys = {name: cell for name, cell in key_cells(key).items() if cell}
        rows.setdefault(key, {bridge.project.record_id: participant.number, **keys})[column] = text
    try:
        if rows:
            remote_of(ctx, connection).send(list(rows.values()))
    except Unreachable as error:
        raise DeliveryFailure(error.message) from error
    except RemoteRefusal as refused:
        log_exchange(
            ctx, connection, participant, "refused", " ".join([refused.message, *outgoing.faults])
        )
        return
    if outgoing.faults:
        log_exchange(ctx, connection, participant, "held", " ".join(outgoing.faults), cells)
    elif cells or last_outcome(ctx, connection, participant, ("sent", "held", "refused"))[
        0
    ] not in ("", "sent"):
        log_exchange(ctx, connection, participant, "sent", cells=cells)


def retry_failures(ctx: StudyContext, connection: Connection) -> None:
    queue_pushes(ctx, connection, failed_participants(ctx, connection))


def _every_hour(ctx: StudyContext, payload: Mapping[str, Any]) -> None:
    for connection in list_connections(ctx):
        retry_failures(ctx, connection)
        if connection.pulls_hourly and ctx.study.is_open:
            try:
                pull_enrolment(ctx, connection.id)
            except Refusal as refused:
                log_exchange(ctx, connection, None, "not_pulled", refused.message)


PUSH = Job("redcap.push", _push)
JOBS = [PUSH, Job("redcap.hourly", _every_hour, timedelta(hours=1))]


def change_settings(ctx: StudyContext, connection_id: int, data: Mapping[str, Any]) -> None:
    """A connection that becomes active again catches up."""
    was_active = get_connection(ctx, connection_id).is_active
    update_connection(ctx, connection_id, data)
    if not was_active and get_connection(ctx, connection_id).is_active:
        push_everything(ctx, connection_id)
