"""Links, and the devices that come in by them. Only hashes of their secrets are stored."""

import hmac
import json
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from typing import Any

from marshmallow import Schema, fields, validate
from sqlalchemy import ColumnElement, func, null, update

from trialbook.sdk import (
    Forbidden,
    Invalid,
    NotFound,
    Participant,
    StudyContext,
    Text,
    Transaction,
    Unauthenticated,
    current_time,
    encrypt,
    enqueue,
    get_participant,
    hold_participant,
    load,
    plugin_settings,
    release_design,
    token_hash,
    waiting_jobs,
)
from trialbook_hookspecs import Phrase
from trialbook_portal.accounts import (
    CONTACTS,
    Account,
    account_of,
    offered_languages,
    own_columns,
    personal_channels,
    write_account,
)
from trialbook_portal.models import PORTAL_DEVICES

PIN_ATTEMPTS = 5
SEND_JOB = "portal.send"
_LINK_IS_DEAD = Phrase("This link has expired or been withdrawn. Ask the study team for a new one.")


class InvitationSchema(Schema):
    channel = Text(
        Phrase("How they get it"),
        load_default="",
        metadata={"empty": Phrase("Show a link and a QR code")},
    )
    is_bound = fields.Boolean(
        load_default=False,
        metadata={
            "label": Phrase("Only one device"),
            "description": Phrase("No other device can join until you revoke the first."),
        },
    )
    has_pin = fields.Boolean(
        load_default=False,
        metadata={
            "label": Phrase("Guard it with a PIN"),
            "description": Phrase(
                "You tell the participant the PIN yourself. It is never sent with a link."
            ),
        },
    )


@dataclass(frozen=True)
class Link:
    id: int
    channel: str
    is_reminder: bool
    scope: str
    failure: str
    created_at: datetime
    expires_at: datetime
    revoked_at: datetime | None
    #: Why its sending is being tried again. A link is stored before it has gone.
    delay: str | None = None

    @property
    def is_live(self) -> bool:
        return self.revoked_at is None and self.expires_at > current_time()


@dataclass(frozen=True)
class Device:
    id: int
    participant_id: int
    link_id: int
    scope: str
    browser: str
    subscription: str | None
    created_at: datetime
    seen_on: date
    revoked_at: datetime | None


@dataclass(frozen=True)
class Invitation:
    #: Empty if it is being sent.
    url: str
    pin: str


def locate(db: Transaction, secret: str) -> tuple[int, int] | None:
    rows = db.rows("select * from portal_holder(%(hash)s)", hash=token_hash(secret))
    return (rows[0].study_id, rows[0].participant_id) if rows else None


def links_of(ctx: StudyContext, participant_id: int) -> list[Link]:
    """Newest first."""
    query = "select * from portal_links where participant_id = %(id)s order by id desc"
    delays = {
        job.payload.get("link"): job.last_error
        for job in waiting_jobs(ctx, SEND_JOB, have_failed=True)
        if "receipt" not in job.payload
    }
    links = ctx.db.all(Link, query, id=participant_id)
    return [replace(each, delay=delays.get(each.id)) for each in links]


def devices_of(ctx: StudyContext, participant_id: int) -> list[Device]:
    """Their own that have not been revoked. One that came in for a single task is not theirs."""
    query = """select * from portal_devices where participant_id = %(id)s and revoked_at is null
               and scope = '' order by id"""
    return ctx.db.all(Device, query, id=participant_id)


def find_device(ctx: StudyContext, secret: str) -> Device | None:
    query = "select * from portal_devices where secret_hash = %(hash)s and revoked_at is null"
    return ctx.db.one(Device, query, hash=token_hash(secret))


def new_link(
    ctx: StudyContext,
    participant: Participant,
    channel: str = "",
    *,
    is_reminder: bool = False,
    scope: str = "",
    secret: str = "",
) -> tuple[int, str]:
    """Its id and address."""
    secret = secret or secrets.token_urlsafe(32)
    link_id = ctx.db.insert(
        "portal_links",
        **own_columns(ctx, participant),
        secret_hash=token_hash(secret),
        channel=channel,
        is_reminder=is_reminder,
        scope=scope,
        expires_at=current_time() + timedelta(plugin_settings(ctx, "portal")["link_days"]),
    )
    return link_id, link_address(ctx, secret)


def link_address(ctx: StudyContext, secret: str) -> str:
    """The secret follows the #, so it reaches no log."""
    return f"{ctx.platform.address}/portal/#key={secret}"


def find_link(ctx: StudyContext, secret: str) -> Link | None:
    query = "select * from portal_links where secret_hash = %(hash)s"
    return ctx.db.one(Link, query, hash=token_hash(secret))


def hand_over(ctx: StudyContext, participant_id: int) -> str:
    """One more link, under the guards that they have, or else those that the study suggests."""
    account = account_of(ctx, participant_id)
    guards = {"is_bound": account.is_bound, "has_pin": bool(account.pin)}
    if all(each.scope for each in links_of(ctx, participant_id)):
        guards = suggested_guards(ctx)
    return invite(ctx, participant_id, guards).url


def scoped_link(ctx: StudyContext, participant: Participant, scope: str) -> str:
    """A link to one thing alone, such as for a clinic's tablet. The scope starts with its part's
    name. The caller has checked the right to give it."""
    return new_link(ctx, participant, scope=scope)[1]


def end_scope(ctx: StudyContext, participant_id: int, scope: str) -> None:
    """Its links die. Their devices can still deliver what they hold, and then leave."""
    ctx.db.run(
        """update portal_links set revoked_at = now()
           where participant_id = %(id)s and scope = %(scope)s and revoked_at is null""",
        id=participant_id,
        scope=scope,
    )


def scope_of(ctx: StudyContext, device_id: int) -> str:
    return str(ctx.db.value("select scope from portal_devices where id = %(id)s", id=device_id))


def has_served(ctx: StudyContext, device: Device) -> bool:
    """Whether it came in for one thing, and that is over."""
    query = "select revoked_at from portal_links where id = %(id)s"
    return bool(device.scope and ctx.db.value(query, id=device.link_id))


def suggested_guards(ctx: StudyContext) -> dict[str, bool]:
    return {name: plugin_settings(ctx, "portal")[name] for name in ("is_bound", "has_pin")}


def invite(ctx: StudyContext, participant_id: int, data: Mapping[str, Any]) -> Invitation:
    """Earlier links stay valid, under the guards that are chosen now."""
    ctx.require("portal.manage")
    values = load(InvitationSchema(), data)
    participant, channel = hold_participant(ctx, participant_id), values["channel"]
    account = account_of(ctx, participant.id)
    if channel and not (channel in CONTACTS and channel in personal_channels(ctx)):
        raise Invalid.field("channel", Phrase("Choose from the list."))
    if channel and not getattr(account, CONTACTS[channel]):
        raise Invalid.field(
            "channel",
            Phrase("Record the participant's contact details first, under “Access and reminders”."),
        )
    if values["is_bound"] and len(devices_of(ctx, participant.id)) > 1:
        raise Invalid.field(
            "is_bound", Phrase("The participant has several devices. First revoke all but one.")
        )
    is_blocked = account.pin_failures >= PIN_ATTEMPTS
    kept = "" if is_blocked else account.secret(ctx, "pin")
    pin = (kept or f"{secrets.randbelow(10**6):06}") if values["has_pin"] else ""
    if is_blocked:  # whoever was guessing still holds one
        _expire_links(ctx, participant.id)
    write_account(
        ctx, participant, is_active=True, is_bound=values["is_bound"], pin=pin, pin_failures=0
    )
    if channel:
        payload = {"participant": participant.id, "channel": channel}
        enqueue(ctx, SEND_JOB, payload, is_urgent=True, destination=channel)
    return Invitation("" if channel else new_link(ctx, participant)[1], pin)


def _expire_links(ctx: StudyContext, participant_id: int) -> None:
    ctx.db.run(
        """update portal_links set revoked_at = now()
           where participant_id = %(id)s and revoked_at is null and expires_at > now()""",
        id=participant_id,
    )


def _revoke_devices(
    ctx: StudyContext, participant_id: int, *conditions: ColumnElement[bool]
) -> int:
    device = PORTAL_DEVICES.c
    return ctx.db.run(
        update(PORTAL_DEVICES)
        .values(revoked_at=func.now(), subscription=null())
        .where(device.participant_id == participant_id, device.revoked_at.is_(None), *conditions)
    )


def _begin_revoking(ctx: StudyContext, participant_id: int) -> Participant:
    """A phone can be lost while the study is locked, too."""
    ctx.require("portal.manage")
    participant = get_participant(ctx, participant_id)
    ctx.db.lock(f"portal:{participant.id}")
    return participant


def revoke_link(ctx: StudyContext, participant_id: int, link_id: int) -> None:
    """The devices that came in by it go with it."""
    participant = _begin_revoking(ctx, participant_id)
    if link_id not in [each.id for each in links_of(ctx, participant.id)]:
        raise NotFound(Phrase("There is no such link."))
    query = "update portal_links set revoked_at = coalesce(revoked_at, now()) where id = %(id)s"
    ctx.db.run(query, id=link_id)
    _revoke_devices(ctx, participant.id, PORTAL_DEVICES.c.link_id == link_id)


def revoke_device(ctx: StudyContext, participant_id: int, device_id: int) -> None:
    """Every link goes too, since any of them could be in that device's mailbox."""
    participant = _begin_revoking(ctx, participant_id)
    if not _revoke_devices(ctx, participant.id, PORTAL_DEVICES.c.id == device_id):
        raise NotFound(Phrase("There is no such device."))
    _expire_links(ctx, participant.id)
    if not devices_of(ctx, participant.id):
        write_account(ctx, participant, is_active=False)


def end_access(ctx: StudyContext, participant_id: int) -> None:
    """Reminders stop as well, since each has a link."""
    participant = _begin_revoking(ctx, participant_id)
    _revoke_devices(ctx, participant.id)
    _expire_links(ctx, participant.id)
    write_account(ctx, participant, is_active=False, pin="")


class JoiningSchema(Schema):
    #: Random, and kept by the device, so that it can ask again if the answer is lost.
    nonce = fields.String(required=True, validate=validate.Length(16, 100))
    pin = fields.String(load_default="")
    #: The credentials that the device has already.
    held = fields.List(fields.String(), load_default=list, validate=validate.Length(max=100))
    language = fields.String(load_default="")


def join(ctx: StudyContext, participant: Participant, secret: str, data: Any) -> dict[str, Any]:
    """Give a device its credential for a link. A wrong PIN is no error, so that it is counted."""
    values = load(JoiningSchema(), data)
    ctx.db.lock(f"portal:{participant.id}")
    link = ctx.db.one(
        Link,
        "select * from portal_links where secret_hash = %(hash)s and revoked_at is null",
        hash=token_hash(secret),
    )
    if link is None:
        raise Unauthenticated(_LINK_IS_DEAD)
    account, key = account_of(ctx, participant.id), ctx.platform.keys.get("portal").encode()
    if link.scope:  # it shows nothing of theirs, so their guards do not apply
        account = replace(account, is_bound=False, pin=None)
    owner = f"profile {participant.id} {link.scope}".rstrip()
    profile = hmac.new(key, owner.encode(), "sha256").hexdigest()[:32]
    credential = hmac.new(key, f"device {secret} {values['nonce']}".encode(), "sha256").hexdigest()
    for known in (credential, *values["held"]):
        device = find_device(ctx, known)
        if device and (device.link_id == link.id or not (device.scope or link.scope)):
            return {"outcome": "joined", "profile": profile, "credential": known}
    if account.is_bound and devices_of(ctx, participant.id):
        raise Forbidden(
            Phrase(
                "This link works on only one device, and is already in use on another. Ask the "
                "study team for help."
            )
        )
    if account.pin and (outcome := _try_pin(ctx, participant, account, values["pin"])):
        return {"outcome": outcome}
    if ctx.db.value(
        "select 1 from portal_devices where secret_hash = %(h)s", h=token_hash(credential)
    ):
        raise Unauthenticated(_LINK_IS_DEAD)
    ctx.db.insert(
        "portal_devices",
        **own_columns(ctx, participant),
        link_id=link.id,
        scope=link.scope,
        secret_hash=token_hash(credential),
        browser=ctx.actor.browser,
        seen_on=participant.today(),
    )
    offered = dict(offered_languages(ctx, release_design(ctx, participant.release_id)))
    wanted = values["language"].replace("-", "_")
    if not (account.language or participant.language or link.scope):
        found = (code for code in (wanted, wanted.partition("_")[0]) if code in offered)
        write_account(ctx, participant, language=next(found, ""))
    return {"outcome": "joined", "profile": profile, "credential": credential}


def _try_pin(ctx: StudyContext, participant: Participant, account: Account, given: str) -> str:
    """Empty if it is right."""
    if account.pin_failures >= PIN_ATTEMPTS:
        raise Forbidden(Phrase("Too many wrong PINs. Ask the study team for a new link."))
    if not given:
        return "needs_pin"
    is_right = hmac.compare_digest(given.encode(), account.secret(ctx, "pin").encode())
    write_account(ctx, participant, pin_failures=0 if is_right else account.pin_failures + 1)
    return "" if is_right else "wrong_pin"


def subscribe(ctx: StudyContext, device: Device, subscription: Any) -> None:
    """A browser's push subscription, as it serializes. None ends it."""
    text = json.dumps(subscription) if subscription else ""
    if len(text) > 4000:
        raise Invalid(Phrase("The request is not valid."))
    ctx.db.update(
        "portal_devices", device.id, subscription=encrypt(ctx.platform, text) if text else None
    )
