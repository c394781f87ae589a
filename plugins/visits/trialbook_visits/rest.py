"""The schedule in /api/v1."""

from typing import Any

from marshmallow import Schema, fields

from trialbook.sdk import published_design
from trialbook.sdk.web import ApiBlueprint, requires, study_context
from trialbook_visits.schedule import SlotSchema, schedule_of

blueprint = ApiBlueprint("visits_api", __name__, description="The schedule")


class ScheduledVisitSchema(Schema):
    name = fields.String()
    label = fields.String()
    repeats = fields.Boolean()
    activities = fields.List(fields.Nested(SlotSchema))


@blueprint.get("/visits")
@requires("study.read")
@blueprint.response(200, ScheduledVisitSchema(many=True))
def list_visits() -> Any:
    """The visits of the newest release, in order"""
    ctx = study_context()
    return [
        {
            **vars(visit),
            "activities": [
                {"kind": slot.kind, "name": slot.activity.name, "repeats": slot.repeats}
                for slot in visit.slots.values()
                if ctx.has_role_among(slot.activity.roles)
            ],
        }
        for visit in schedule_of(published_design(ctx)).visits.values()
    ]
