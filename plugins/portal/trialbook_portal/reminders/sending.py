"""Sending invitations and reminders, and telling the coordinator when they have not helped."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any
from urllib.parse import urlsplit
from uuid import uuid4

from trialbook.sdk import (
    Participant,
    StudyContext,
    await_receipt,
    check_receipt,
    consent_obstacles,
    current_time,
    decrypt,
    emit,
    enqueue,
    get_participant,
    is_first_time,
    list_participants,
    safe_error_text,
    token_hash,
)
from trialbook_hookspecs import (
    DeliveryFailure,
    Event,
    Job,
    NextStep,
    Notice,
    NotificationChannel,
    Phrase,
)
from trialbook_portal.access import SEND_JOB, devices_of, find_link, link_address, new_link
from trialbook_portal.accounts import (
    CONTACTS,
    Account,
    account_of,
    accounts_of,
    app_user,
    personal_channels,
)
from trialbook_portal.parts import AppUser, Due, PortalPart, parts_of
from trialbook_portal.reminders.timing import QuietHours, moment_of, reminder_now

ESCALATED = "portal.escalated"
#: So that inviting someone does not raise an alert for all that they were never asked to do.
_OLDEST_ESCALATION = timedelta(days=14)
# These name neither the study nor the task, since either can tell of someone's health.
_WORDING = {
    "invitation": (
        Phrase("Your link to the study's app"),
        Phrase("Here is your personal link to the study's app. Please do not share it."),
    ),
    "upcoming": (
        Phrase("A reminder from your study"),
        Phrase("You will soon have something to fill in."),
    ),
    "open": (Phrase("A reminder from your study"), Phrase("You have something to fill in.")),
}


def _quiet_hours(account: Account, user: AppUser) -> QuietHours:
    return QuietHours(account.quiet_from, account.quiet_until, user.time_zone)


def _outstanding(
    ctx: StudyContext, users: Sequence[AppUser], now: datetime
) -> Iterator[tuple[PortalPart, Due]]:
    for part in parts_of(ctx).values():
        yield from ((part, due) for due in part.due(ctx, users, now))


def _is_asked(ctx: StudyContext, part: PortalPart, participant: Participant) -> bool:
    return part.precedes_consent or not consent_obstacles(ctx, participant, "entry")


def remind(ctx: StudyContext) -> None:
    if not ctx.study.is_open:
        return
    now, channels = current_time(), personal_channels(ctx)
    invited = {
        row[0] for row in ctx.db.rows("select participant_id from portal_accounts where is_active")
    }
    people = (
        [each for each in list_participants(ctx) if each.id in invited and not each.has_left]
        if invited
        else []
    )
    accounts = accounts_of(ctx, [each.id for each in people])
    users = {each.id: app_user(ctx, each, accounts[each.id]) for each in people}
    #: By participant. Several things that are due at once make one message.
    ripe: dict[int, list[str]] = defaultdict(list)
    for part, due in _outstanding(ctx, list(users.values()), now):
        user, key = users[due.participant_id], f"{due.participant_id} {due.key}"
        moment = reminder_now(due, _quiet_hours(accounts[due.participant_id], user), now)
        if (
            moment
            and _is_asked(ctx, part, user.participant)
            and is_first_time(ctx, "portal.reminder", f"{key} {moment.isoformat()}")
        ):
            ripe[due.participant_id].append(due.key)
        if (
            due.escalation
            and timedelta(0) <= now - moment_of(due, due.escalation) < _OLDEST_ESCALATION
            and _is_asked(ctx, part, user.participant)
        ):
            own = user.participant
            summary = Phrase(
                "{number} has not done something that was due in the app.", number=own.number
            )
            emit(
                ctx,
                Event(ESCALATED, summary, f"participants/{own.id}", own.site_id, own.id, key=key),
            )
    for participant_id, keys in ripe.items():
        for name in (each for each in accounts[participant_id].channels if each in channels):
            payload = {"participant": participant_id, "channel": name, "about": keys}
            _queue(ctx, channels[name], payload)


def _queue(ctx: StudyContext, channel: NotificationChannel, payload: Mapping[str, Any]) -> None:
    """A job for each device, so that one that fails makes no other get the message again."""
    if not channel.browser_key:
        enqueue(ctx, SEND_JOB, payload, destination=channel.name)
        return
    for device in devices_of(ctx, payload["participant"]):
        if device.subscription:
            to = f"{channel.name}:{_push_service(decrypt(ctx.platform, device.subscription))}"
            enqueue(ctx, SEND_JOB, {**payload, "device": device.id}, destination=to)


def _push_service(subscription: str) -> str:
    """Each maker of browsers has its own, and one may hang while the others answer."""
    try:
        host = urlsplit(str(json.loads(subscription)["endpoint"])).hostname or ""
    except (LookupError, TypeError, ValueError):
        return ""
    return host if re.fullmatch(r"[a-z0-9.-]{1,253}", host) else ""


def _address(ctx: StudyContext, account: Account, payload: Mapping[str, Any]) -> str:
    if "device" not in payload:
        return account.secret(ctx, CONTACTS.get(payload["channel"], "phone"))
    for device in devices_of(ctx, account.participant_id):
        if device.id == payload["device"] and device.subscription:
            return decrypt(ctx.platform, device.subscription)
    return ""


def _purpose(ctx: StudyContext, user: AppUser, account: Account, payload: Mapping[str, Any]) -> str:
    """Empty if the message is no longer wanted. A retry can come long after it was queued."""
    if not account.is_active or user.participant.removed_at:
        return ""
    if "about" not in payload:
        return "invitation"
    now = current_time()
    if (
        user.participant.has_left
        or not ctx.study.is_open
        or payload["channel"] not in account.channels
    ):
        return ""
    still = [due for _, due in _outstanding(ctx, [user], now) if due.key in payload["about"]]
    if still and _quiet_hours(account, user).around(now):
        raise DeliveryFailure("It waits for the quiet hours to end.")
    return "open" if any(due.opens <= now for due in still) else "upcoming" if still else ""


def _send(ctx: StudyContext, payload: Mapping[str, Any]) -> NextStep | None:
    channel = personal_channels(ctx).get(payload["channel"])
    if channel is None:
        return None
    if channel.browser_key and "device" not in payload:  # as release 1 queued it
        _queue(ctx, channel, payload)
        return None
    try:
        return (check_receipt if "receipt" in payload else _attempt)(ctx, channel, payload)
    except DeliveryFailure as failure:
        if not failure.is_final:
            raise
        why = safe_error_text(str(failure))
        ctx.db.update("portal_links", payload["link"], failure=why, revoked_at=current_time())
        if "device" in payload:
            ctx.db.update("portal_devices", payload["device"], subscription=None)
        return None


def _attempt(
    ctx: StudyContext, channel: NotificationChannel, payload: Mapping[str, Any]
) -> NextStep | None:
    """The link is committed first, since a message can arrive though its sending seems to fail.
    Every attempt then sends that same link."""
    participant = get_participant(ctx, payload["participant"])
    account = account_of(ctx, participant.id)
    user = app_user(ctx, participant, account)
    purpose, address = _purpose(ctx, user, account, payload), _address(ctx, account, payload)
    if not (channel.send_to and purpose and address):
        return None
    secret = _secret(ctx, payload["nonce"]) if "nonce" in payload else ""
    link = find_link(ctx, secret) if secret else None
    if link and link.revoked_at:
        return None
    if link is None or not link.is_live:
        nonce, is_reminder = uuid4().hex, purpose != "invitation"
        link_id, _ = new_link(
            ctx, participant, channel.name, is_reminder=is_reminder, secret=_secret(ctx, nonce)
        )
        return NextStep({**payload, "nonce": nonce, "link": link_id})
    subject, text = (
        ctx.platform.catalogues.translate(each, user.language) for each in _WORDING[purpose]
    )
    key = token_hash(payload["nonce"])[:32]
    notice = Notice(key, address, subject, text, link_address(ctx, secret))
    return await_receipt(channel, payload, channel.send_to(ctx, notice))


def _secret(ctx: StudyContext, nonce: str) -> str:
    return ctx.platform.keys.token_for("portal", nonce)


JOBS = [
    Job("portal.remind", lambda ctx, payload: remind(ctx), timedelta(minutes=5)),
    Job(SEND_JOB, _send),
]
