"""How a participant uses the app and is reached. Contact details are stored encrypted."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import time
from typing import Any

from marshmallow import Schema, ValidationError, fields
from sqlalchemy import select

from trialbook.sdk import (
    PHONE,
    Design,
    Participant,
    StudyContext,
    Text,
    decrypt,
    design_languages,
    encrypt,
    known_language,
    known_zone,
    language_name,
    load,
    release_design,
    zone_choices,
)
from trialbook_hookspecs import NotificationChannel, Phrase
from trialbook_portal.models import PORTAL_ACCOUNTS
from trialbook_portal.parts import AppUser

CONTACTS = {"email": "email", "sms": "phone"}


@dataclass(frozen=True)
class Account:
    participant_id: int
    #: None until something has been recorded.
    id: int | None = None
    #: They have been given a link, and their access has not been ended since.
    is_active: bool = False
    is_bound: bool = False
    pin: str | None = None
    email: str | None = None
    phone: str | None = None
    channels: Sequence[str] = ("email", "push")
    quiet_from: time = time(21)
    quiet_until: time = time(8)
    language: str = ""
    time_zone: str = ""
    pin_failures: int = 0

    def secret(self, ctx: StudyContext, name: str) -> str:
        """`pin`, `email` or `phone`, in the clear."""
        stored = getattr(self, name)
        return decrypt(ctx.platform, stored) if stored else ""


def _email(address: str) -> None:
    if address and not re.fullmatch(r"[^\s@<>,;\"]+@[^\s@<>,;\"]+\.[^\s@<>,;\"]+", address):
        raise ValidationError(Phrase("Enter an e-mail address."))


def _clock(label: str) -> fields.Time:
    return fields.Time(format="%H:%M", metadata={"label": label, "widget": "time"})


class PreferencesSchema(Schema):
    """What is left out stays as it is."""

    email = Text(Phrase("E-mail address"), validate=_email, metadata={"widget": "email"})
    phone = Text(
        Phrase("Mobile number"),
        Phrase("With its country code, such as +44 7700 900123."),
        validate=PHONE,
        metadata={"widget": "tel"},
    )
    channels = fields.List(fields.String(), metadata={"label": Phrase("Send reminders by")})
    quiet_from = _clock(Phrase("No reminders from"))
    quiet_until = _clock(Phrase("No reminders until"))
    language = Text(Phrase("Language"), validate=known_language)
    time_zone = Text(
        Phrase("Time zone"),
        validate=known_zone,
        metadata={"choices": zone_choices, "empty": Phrase("The site's")},
    )


def accounts_of(ctx: StudyContext, ids: Sequence[int]) -> dict[int, Account]:
    query = "select * from portal_accounts where participant_id = any(%(ids)s)"
    found = ctx.db.all(Account, query, ids=list(ids))
    return {each: Account(each) for each in ids} | {each.participant_id: each for each in found}


def account_of(ctx: StudyContext, participant_id: int) -> Account:
    return accounts_of(ctx, [participant_id])[participant_id]


def app_user(
    ctx: StudyContext, participant: Participant, account: Account | None = None
) -> AppUser:
    """A participant as the app knows them. Their account's language and time zone come before those
    that the study has for them."""
    account = account or account_of(ctx, participant.id)
    design = release_design(ctx, participant.release_id)
    return AppUser(
        participant,
        design,
        account.language or participant.language or design_languages(design)[0],
        account.time_zone or participant.time_zone,
    )


def app_users(ctx: StudyContext, participants: Sequence[Participant]) -> list[AppUser]:
    """`app_user` for many participants, whose accounts are read at once."""
    accounts = accounts_of(ctx, [each.id for each in participants])
    return [app_user(ctx, each, accounts[each.id]) for each in participants]


def personal_channels(ctx: StudyContext) -> dict[str, NotificationChannel]:
    """Those that can reach a participant now. Nothing leaves a practice copy."""
    return {
        name: each
        for name, each in ctx.plugins.named("notification_channels").items()
        if each.send_to and each.is_ready() and not ctx.study.practice_of
    }


def write_account(ctx: StudyContext, participant: Participant, **values: Any) -> None:
    """Secrets are given in the clear."""
    ctx.db.lock(f"portal:{participant.id}")
    account = account_of(ctx, participant.id)
    for name in values.keys() & {"pin", "email", "phone"}:
        if (text := values.pop(name)) != account.secret(ctx, name):
            values[name] = encrypt(ctx.platform, text) if text else None
    if account.id:
        ctx.db.update("portal_accounts", account.id, **values)
    else:
        ctx.db.insert("portal_accounts", **own_columns(ctx, participant), **values)


def own_columns(ctx: StudyContext, participant: Participant) -> dict[str, int]:
    """What every row about a participant has."""
    return {
        "study_id": ctx.study.id,
        "site_id": participant.site_id,
        "participant_id": participant.id,
    }


def preferences_of(ctx: StudyContext, participant: Participant) -> dict[str, Any]:
    account = account_of(ctx, participant.id)
    return {
        **{name: account.secret(ctx, name) for name in CONTACTS.values()},
        "channels": list(account.channels),
        "quiet_from": f"{account.quiet_from:%H:%M}",
        "quiet_until": f"{account.quiet_until:%H:%M}",
        "language": app_user(ctx, participant, account).language,
        "time_zone": account.time_zone,
    }


def save_preferences(ctx: StudyContext, participant: Participant, data: Mapping[str, Any]) -> None:
    """For the participant, or for staff whose right has been checked. Even in a locked study,
    someone can ask not to be written to."""
    values = load(PreferencesSchema(), data)
    if "phone" in values:
        values["phone"] = re.sub(r"[ .-]", "", values["phone"])
    if "channels" in values:
        # A channel that is not set up today keeps its tick, since nobody was shown it.
        offered, before = personal_channels(ctx), account_of(ctx, participant.id).channels
        values["channels"] = sorted(
            {name for name in values["channels"] if name in offered}.union(
                set(before) - set(offered)
            )
        )
    write_account(ctx, participant, **values)


def offered_languages(ctx: StudyContext, design: Design) -> list[tuple[str, str]]:
    """The codes and own names of the design's languages, and then of the interface's."""
    codes = dict.fromkeys([*design_languages(design), *ctx.platform.catalogues.languages])
    return [(code, language_name(code)) for code in codes]


_ZONES = (
    select(PORTAL_ACCOUNTS.c.site_id, PORTAL_ACCOUNTS.c.time_zone)
    .where(PORTAL_ACCOUNTS.c.time_zone != "")
    .distinct()
)


def app_time_zones(ctx: StudyContext) -> list[tuple[int, str]]:
    """(site id, zone) for the time zones that participants have of their own. It is the
    `time_zones` of a `Summary` that uses `AppUser.today`."""
    return ctx.db.rows(_ZONES)
