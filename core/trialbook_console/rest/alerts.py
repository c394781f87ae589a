"""Alerts in /api/v1."""

from datetime import datetime
from functools import partial
from typing import Any

from marshmallow import Schema, fields, validate

from trialbook.alerts import rules
from trialbook.base.validation import load
from trialbook.runtime.context import StudyContext
from trialbook.web.rest.api import (
    ApiBlueprint,
    CursorSchema,
    offset_page,
    page_schema,
    reply_schema,
)
from trialbook_console.alerts import choices, deliveries
from trialbook_console.alerts.deliveries import retry_delivery

blueprint = ApiBlueprint("alerts_api", __name__, description="Alerts")
_RULE = reply_schema(
    "AlertRule", roles=[str], channels=[str], concerned=bool, site_ids=[int], user_ids=[int]
)
_OWN_ALERT = reply_schema(
    "OwnAlert", event=str, label=str, channels=[str], study_channels=[str], is_binding=bool
)
_DELIVERY = reply_schema(
    "Delivery",
    id=int,
    created_at=datetime,
    summary=str,
    channel=str,
    recipient=str,
    state=str,
    attempts=int,
    last_error=str,
    is_paused=bool,
)


class ChannelsSchema(Schema):
    channels = fields.List(fields.String(), required=True, validate=validate.Length(max=50))


class DeliveryQuerySchema(CursorSchema):
    state = fields.String(load_default="")
    channel = fields.String(load_default="")


@blueprint.operation(
    "GET /alerts",
    "alerts.manage",
    reply=[reply_schema("Alert", event=str, label=str, rules=[_RULE])],
)
def list_alerts(ctx: StudyContext) -> Any:
    """Each event, and who is told of it"""
    return [
        {"event": event, "label": label, "rules": rules.rules_for(ctx, event)}
        for event, label in rules.event_labels(ctx).items()
    ]


@blueprint.operation("POST /alerts/<event>/rules", "alerts.manage", body=rules.RuleSchema)
def add_rule(ctx: StudyContext, event: str, data: dict[str, Any]) -> None:
    """Add a rule"""
    rules.save_rule(ctx, event, None, data)


@blueprint.operation(
    "PUT /alerts/<event>/rules/<int:index>", "alerts.manage", body=rules.RuleSchema
)
def change_rule(ctx: StudyContext, event: str, index: int, data: dict[str, Any]) -> None:
    """Replace a rule, counting from 0"""
    rules.save_rule(ctx, event, index, data)


@blueprint.operation("DELETE /alerts/<event>/rules/<int:index>", "alerts.manage")
def remove_rule(ctx: StudyContext, event: str, index: int) -> None:
    """Remove a rule"""
    rules.remove_rule(ctx, event, index)


@blueprint.operation(
    "GET /deliveries", "alerts.manage", query=DeliveryQuerySchema, reply=page_schema(_DELIVERY)
)
def list_deliveries(ctx: StudyContext, query: dict[str, Any]) -> Any:
    """The delivery log"""
    return offset_page(
        query, partial(deliveries.list_deliveries, ctx, query["state"], query["channel"])
    )


@blueprint.operation("POST /deliveries/<int:delivery_id>/retry", "alerts.manage")
def retry(ctx: StudyContext, delivery_id: int) -> None:
    """Try a delivery again"""
    retry_delivery(ctx, delivery_id)


@blueprint.operation("GET /my-alerts", "study.read", reply=[_OWN_ALERT])
def list_own_alerts(ctx: StudyContext) -> Any:
    """The events that you are told of, and by which channels"""
    return choices.own_alerts(ctx)


@blueprint.operation("PUT /my-alerts/<event>", "study.read", body=ChannelsSchema)
def choose_channels(ctx: StudyContext, event: str, data: dict[str, Any]) -> None:
    """Choose your own channels for an event"""
    choices.choose_channels(ctx, {event: load(ChannelsSchema(), data)["channels"]})
