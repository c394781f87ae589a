"""Webhooks and one's own telephone in /api/v1."""

from typing import Any

from trialbook.sdk import StudyContext
from trialbook.sdk.web import ApiBlueprint, reply_schema
from trialbook_notify import sms, webhooks

blueprint = ApiBlueprint("notify_api", __name__, description="Webhooks and text messages")


@blueprint.operation(
    "GET /webhooks",
    "alerts.manage",
    reply=[reply_schema("WebhookRecord", id=int, label=str, host=str)],
)
def index(ctx: StudyContext) -> Any:
    """The webhooks"""
    return webhooks.list_webhooks(ctx)


@blueprint.operation(
    "POST /webhooks",
    "alerts.manage",
    body=webhooks.WebhookSchema,
    reply=reply_schema("WebhookSecret", secret=str),
    status=201,
    is_secret=True,
)
def add(ctx: StudyContext, data: dict[str, Any]) -> Any:
    """Add a webhook. Its signing secret is shown once"""
    return {"secret": webhooks.add_webhook(ctx, data)}


@blueprint.operation("DELETE /webhooks/<int:webhook_id>", "alerts.manage")
def remove(ctx: StudyContext, webhook_id: int) -> None:
    """Remove a webhook"""
    webhooks.remove_webhook(ctx, webhook_id)


@blueprint.operation("PUT /my-phone", "study.read", body=sms.PhoneSchema)
def phone(ctx: StudyContext, data: dict[str, Any]) -> None:
    """Set the number at which the token's holder gets text messages"""
    sms.set_own_phone(ctx, data)
