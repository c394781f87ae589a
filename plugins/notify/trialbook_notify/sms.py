"""Text messages, through Twilio's Messages API."""

import base64
import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode

from marshmallow import Schema

from trialbook.sdk import PHONE, StudyContext, Text, decrypt, encrypt, load, post_to
from trialbook_hookspecs import (
    DeliveryFailure,
    Message,
    NotificationChannel,
    Phrase,
    TrailDescription,
)
from trialbook_notify.settings import setting
from trialbook_notify.wording import compose

_TWILIO = "https://api.twilio.com"
# Twilio's codes for a number that is invalid, has opted out, or is no mobile.
_BAD_RECIPIENT = (21211, 21610, 21614)


class PhoneSchema(Schema):
    phone = Text(
        Phrase("Mobile number"),
        Phrase(
            "With its country code, such as +44 7700 900123. Leave empty to get no text messages."
        ),
        load_default="",
        validate=PHONE,
        metadata={"widget": "tel", "autocomplete": "tel"},
    )


def is_ready() -> bool:
    return all(map(setting, ("TWILIO_ACCOUNT_SID", "TWILIO_AUTH_TOKEN", "TWILIO_FROM")))


def phone_of(ctx: StudyContext, user_id: int | None) -> str:
    stored = ctx.db.value("select phone from member_phones where user_id = %(id)s", id=user_id)
    return decrypt(ctx.platform, stored) if stored else ""


def set_own_phone(ctx: StudyContext, data: Mapping[str, Any]) -> None:
    phone = re.sub(r"[ .-]", "", load(PhoneSchema(), data)["phone"])
    ctx.db.run(
        """insert into member_phones (study_id, user_id, phone) values (%(study)s, %(user)s,
           %(phone)s)
           on conflict (study_id, user_id) do update set phone = excluded.phone""",
        study=ctx.study.id,
        user=ctx.actor.user_id,
        phone=encrypt(ctx.platform, phone) if phone else None,
    )


def describe_phone(
    ctx: StudyContext, old: Mapping[str, Any], new: Mapping[str, Any]
) -> TrailDescription:
    return TrailDescription(Phrase("Telephone number for alerts"))


def _send(ctx: StudyContext, message: Message) -> None:
    if not (phone := phone_of(ctx, message.recipient)):
        raise DeliveryFailure("They have given no mobile number.", is_final=True)
    _send_text(phone, compose(ctx, message, "sms"))


def _send_text(phone: str, text: str) -> None:
    account = setting("TWILIO_ACCOUNT_SID")
    credentials = base64.b64encode(f"{account}:{setting('TWILIO_AUTH_TOKEN')}".encode()).decode()
    server = (setting("TWILIO_URL") or _TWILIO).rstrip("/")
    answer = post_to(
        f"{server}/2010-04-01/Accounts/{account}/Messages.json",
        urlencode({"To": phone, "From": setting("TWILIO_FROM"), "Body": text}).encode(),
        {
            "Authorization": f"Basic {credentials}",
            "Content-Type": "application/x-www-form-urlencoded",
        },
    )
    if not 200 <= answer.status < 300:
        # Its message would quote the number, so only its code is logged.
        found = re.search(rb'"code"\s*:\s*([0-9]+)', answer.body)
        code = int(found[1]) if found else None
        raise DeliveryFailure(
            f"Twilio answered {answer.status}, with the code {code}.",
            is_final=code in _BAD_RECIPIENT,
        )


CHANNEL = NotificationChannel(
    "sms",
    Phrase("Text message"),
    _send,
    is_ready,
    send_to=lambda ctx, notice: _send_text(notice.address, f"{notice.text} {notice.url}"),
)
