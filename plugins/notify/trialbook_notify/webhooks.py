"""Webhooks, signed as the Standard Webhooks specification describes."""

import base64
import hmac
import json
import secrets
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

from marshmallow import Schema

from trialbook.sdk import (
    Invalid,
    NotFound,
    StudyContext,
    Text,
    allowed_hosts,
    decrypt,
    encrypt,
    get_site,
    is_allowed_address,
    load,
    post_to,
)
from trialbook_hookspecs import DeliveryFailure, Message, NotificationChannel, Phrase

_PREFIX = "whsec_"


@dataclass(frozen=True)
class Webhook:
    id: int
    label: str
    host: str


class WebhookSchema(Schema):
    label = Text(Phrase("Name"), required=True)
    url = Text(
        Phrase("Address"),
        Phrase("An https address on a host that the operator allows."),
        required=True,
        longest=2000,
    )


def webhook_hosts() -> list[str]:
    return allowed_hosts("WEBHOOK_HOSTS")


def _is_allowed(url: str) -> bool:
    return is_allowed_address(url, webhook_hosts())


def list_webhooks(ctx: StudyContext) -> list[Webhook]:
    return ctx.db.all(Webhook, "select * from webhooks where not removed order by id")


def add_webhook(ctx: StudyContext, data: Mapping[str, Any]) -> str:
    """Gives its signing secret."""
    ctx.require("alerts.manage")
    ctx.require_all_sites()
    values = load(WebhookSchema(), data)
    if not _is_allowed(values["url"]):
        raise Invalid.field(
            "url",
            Phrase(
                "Give an https address on one of these hosts: {hosts}.",
                hosts=", ".join(webhook_hosts()) or Phrase("None"),
            ),
        )
    secret = _PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()
    ctx.db.insert(
        "webhooks",
        study_id=ctx.study.id,
        label=values["label"],
        host=urlsplit(values["url"]).netloc,
        url=encrypt(ctx.platform, values["url"]),
        secret=encrypt(ctx.platform, secret),
    )
    return secret


def remove_webhook(ctx: StudyContext, webhook_id: int) -> None:
    ctx.require("alerts.manage")
    ctx.require_all_sites()
    if not ctx.db.run("update webhooks set removed = true where id = %(id)s", id=webhook_id):
        raise NotFound(Phrase("There is no such webhook."))


def _send(ctx: StudyContext, message: Message) -> None:
    rows = ctx.db.rows(
        "select * from webhooks where id = %(id)s and not removed", id=message.recipient
    )
    if not rows:
        raise DeliveryFailure("The webhook has been removed.", is_final=True)
    url, secret = decrypt(ctx.platform, rows[0].url), decrypt(ctx.platform, rows[0].secret)
    if not _is_allowed(url):
        raise DeliveryFailure("The operator no longer allows this host.", is_final=True)
    data = {
        "study": f"{ctx.study.organization}/{ctx.study.slug}",
        "site": get_site(ctx, message.site_id).code if message.site_id else None,
        "summary": message.summary,
        "url": message.url,
    }
    body = json.dumps(
        {"type": message.event, "timestamp": message.created_at.isoformat(), "data": data}
    )
    now = str(int(time.time()))
    signature = hmac.digest(
        base64.b64decode(secret.removeprefix(_PREFIX)),
        f"{message.key}.{now}.{body}".encode(),
        "sha256",
    )
    headers = {
        "Content-Type": "application/json",
        "webhook-id": message.key,
        "webhook-timestamp": now,
        "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
    }
    status = post_to(url, body.encode(), headers).status
    if not 200 <= status < 300:
        raise DeliveryFailure(f"{rows[0].host} answered {status}.", is_final=status == 410)


CHANNEL = NotificationChannel(
    "webhook",
    Phrase("Webhooks"),
    _send,
    lambda: bool(webhook_hosts()),
    lambda ctx: {each.id: each.label for each in list_webhooks(ctx)},
)
