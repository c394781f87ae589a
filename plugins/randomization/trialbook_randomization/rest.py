"""Allocations in /api/v1."""

from typing import Any

from marshmallow import Schema, fields

from trialbook.sdk import get_participant
from trialbook.sdk.web import ApiBlueprint, json_body, requires, study_context
from trialbook_randomization.allocations import find_allocations
from trialbook_randomization.randomizing import RandomizeSchema, propose, randomize

blueprint = ApiBlueprint("randomization_api", __name__, description="Randomization")


class AllocationSchema(Schema):
    id = fields.Integer()
    participant_id = fields.Integer()
    scheme = fields.String()
    number = fields.Integer()
    allocated_at = fields.DateTime()
    arm = fields.Function(
        lambda each: each.group and each.group.code,
        metadata={"type": ["string", "null"], "description": "Null if it is blinded."},
    )
    strata = fields.Dict(metadata={"description": "As randomized. A site is given by its id."})
    corrected_strata = fields.Dict(allow_none=True)
    is_in_error = fields.Boolean()
    was_unblinded = fields.Boolean()


class ProposalSchema(Schema):
    strata = fields.Dict()
    seen = fields.String(
        attribute="fingerprint", metadata={"description": "Send this back to confirm the strata."}
    )


@blueprint.get("/participants/<int:participant_id>/allocations")
@requires("randomization.read")
@blueprint.response(200, AllocationSchema(many=True))
def list_allocations(participant_id: int) -> Any:
    """A participant's allocations"""
    ctx = study_context()
    return find_allocations(ctx, {"participant_id": get_participant(ctx, participant_id).id})[::-1]


@blueprint.get("/participants/<int:participant_id>/randomization/<scheme>")
@requires("randomization.allocate")
@blueprint.response(200, ProposalSchema)
def show_strata(participant_id: int, scheme: str) -> Any:
    """The strata in which they would be randomized"""
    ctx = study_context()
    return propose(ctx, get_participant(ctx, participant_id), scheme)


@blueprint.post("/participants/<int:participant_id>/randomization/<scheme>")
@requires("randomization.allocate")
@blueprint.body(RandomizeSchema)
@blueprint.response(201, AllocationSchema)
def randomize_participant(participant_id: int, scheme: str) -> Any:
    """Randomize them, with the token holder's password; if it is done already, the answer is 200"""
    allocation, is_new = randomize(study_context(), participant_id, scheme, json_body())
    return allocation, 201 if is_new else 200
