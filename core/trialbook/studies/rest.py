"""The core's endpoints in /api/v1."""

from typing import Any

from flask import request
from marshmallow import Schema, fields

from trialbook.datasets.views import send_export
from trialbook.studies import enrolment, participants, sites
from trialbook.validation import ReasonSchema
from trialbook.web.access import requires, signed_in, study_context
from trialbook.web.api import ApiBlueprint, CursorSchema, cursor_page, page_schema
from trialbook.web.forms import json_body

token_api = ApiBlueprint("token_api", __name__, description="The token that is calling")
study_api = ApiBlueprint("study_api", __name__, description="The study and its participants")


class StudyRecordSchema(Schema):
    organization = fields.String()
    slug = fields.String()
    title = fields.String()
    status = fields.String()
    target_size = fields.Integer(allow_none=True)
    time_zone = fields.String()


class CallerSchema(Schema):
    actor = fields.String()
    role = fields.String()
    permissions = fields.List(fields.String())
    study = fields.Nested(StudyRecordSchema)


class ParticipantSchema(Schema):
    id = fields.Integer()
    number = fields.String()
    site = fields.String()
    status = fields.String()
    enrolled_on = fields.Date(allow_none=True)
    arm = fields.String(metadata={"description": "Empty unless it is openly known."})
    language = fields.String()
    created_at = fields.DateTime()
    removed_at = fields.DateTime(allow_none=True)
    revision = fields.Integer()


class ParticipantQuerySchema(CursorSchema):
    search = fields.String(metadata={"description": "Part of a participant number."})
    site = fields.String()
    status = fields.String()
    removed = fields.Boolean()


@token_api.get("/me")
@signed_in
@token_api.response(200, CallerSchema)
def me() -> Any:
    """Who the token acts as, in which study and with what rights"""
    ctx = study_context()
    return {
        "actor": ctx.actor.name,
        "role": ctx.grant.role,
        "permissions": sorted(ctx.grant.permissions or ()),
        "study": ctx.study,
    }


@study_api.get("")
@requires("study.read")
@study_api.response(200, StudyRecordSchema)
def get_study() -> Any:
    """The study"""
    return study_context().study


@study_api.get("/sites")
@requires("study.read")
@study_api.response(200, sites.SiteSchema(many=True))
def list_sites() -> Any:
    """The token's sites"""
    return sites.list_sites(study_context())


@study_api.get("/participants")
@requires("participants.read")
@study_api.arguments(ParticipantQuerySchema, location="query")
@study_api.response(200, page_schema(ParticipantSchema))
def list_participants(query: dict[str, Any]) -> Any:
    """Participants, in order of number"""
    rows = participants.list_participants(study_context(), **{**query, "limit": query["limit"] + 1})
    return cursor_page(rows, query["limit"], lambda participant: participant.number)


@study_api.post("/participants")
@requires("participants.enrol")
@study_api.body(enrolment.NewParticipantSchema)
@study_api.response(201, ParticipantSchema)
def add_participant() -> Any:
    """Add a participant"""
    return enrolment.add_participant(study_context(), json_body())


@study_api.get("/participants/<int:participant_id>")
@requires("participants.read")
@study_api.response(200, ParticipantSchema)
def get_participant(participant_id: int) -> Any:
    """One participant"""
    return participants.get_participant(study_context(), participant_id)


@study_api.patch("/participants/<int:participant_id>")
@requires("participants.enrol")
@study_api.body(enrolment.ParticipantChangeSchema)
@study_api.response(200, ParticipantSchema)
def change_participant(participant_id: int) -> Any:
    """Change a participant's status, site, arm, language or day of enrolment"""
    return enrolment.change_participant(study_context(), participant_id, json_body())


@study_api.post("/participants/<int:participant_id>/removal")
@requires("participants.remove")
@study_api.body(ReasonSchema)
@study_api.response(200, ParticipantSchema)
def remove_participant(participant_id: int) -> Any:
    """Remove a participant, keeping their data"""
    enrolment.remove_participant(study_context(), participant_id, json_body())
    return participants.get_participant(study_context(), participant_id)


@study_api.get("/exports/<name>")
@requires("data.export")
@study_api.response(200, {"type": "string", "format": "binary"}, content_type="*/*")
def export(name: str) -> Any:
    """Export in a format, with its options in the query; a folder comes as a ZIP"""
    return send_export(study_context(), name, request.args.to_dict())
