"""Adverse events in /api/v1."""

from typing import Any

from marshmallow import fields

from trialbook.sdk import get_participant
from trialbook.sdk.web import ApiBlueprint, json_body, requires, study_context
from trialbook_safety import reporting
from trialbook_safety.events import find_events
from trialbook_safety.schemas import EventSchema, UpdateSchema

blueprint = ApiBlueprint("safety_api", __name__, description="Adverse events")


class AdverseEventSchema(EventSchema):
    id = fields.Integer()
    participant_id = fields.Integer()
    number = fields.Integer()
    term = fields.String()
    awaits_acknowledgement = fields.Boolean()
    acknowledged_at = fields.DateTime(allow_none=True)
    revision = fields.Integer()


@blueprint.get("/participants/<int:participant_id>/adverse-events")
@requires("safety.read")
@blueprint.response(200, AdverseEventSchema(many=True))
def list_events(participant_id: int) -> Any:
    """A participant's adverse events"""
    ctx = study_context()
    return find_events(ctx, {"participant_id": get_participant(ctx, participant_id).id})


@blueprint.post("/participants/<int:participant_id>/adverse-events")
@requires("safety.report")
@blueprint.body(EventSchema)
@blueprint.response(201, AdverseEventSchema)
def report(participant_id: int) -> Any:
    """Report an adverse event; it is serious if it names a criterion"""
    return reporting.report_event(study_context(), participant_id, json_body())


@blueprint.put("/adverse-events/<int:event_id>")
@requires("safety.report")
@blueprint.body(UpdateSchema)
@blueprint.response(200, AdverseEventSchema)
def update(event_id: int) -> Any:
    """Replace what is recorded about an event"""
    return reporting.update_event(study_context(), event_id, json_body())
