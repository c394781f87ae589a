"""Forms and entries in /api/v1."""

from typing import Any

from marshmallow import Schema, fields

from trialbook.sdk import get_participant, published_design
from trialbook.sdk.web import ApiBlueprint, json_body, requires, study_context
from trialbook_crf import transfers
from trialbook_crf.entries import reading, saving
from trialbook_crf.entries.records import Address
from trialbook_crf.entries.rights import may_read_form
from trialbook_crf.entries.schemas import EntrySchema, dump_entry
from trialbook_crf.views import ENTRY_ADDRESS
from trialbook_crf.workflow.reviewing import ReviewSchema, ScopeSchema, review
from trialbook_crf.workflow.transitions import TRANSITIONS, Transition

blueprint = ApiBlueprint("crf_api", __name__, description="Forms and their entries")

_BYTES = {"type": "string", "format": "binary"}
_UPLOAD = {"multipart/form-data": {"schema": {"type": "object", "properties": {"file": _BYTES}}}}


class PublishedFormSchema(Schema):
    name = fields.String()
    number = fields.Integer(data_key="version")
    body = fields.Dict(data_key="design")


class UploadSchema(Schema):
    id = fields.Integer()
    name = fields.String()


@blueprint.get("/forms")
@requires("forms.read")
@blueprint.response(200, PublishedFormSchema(many=True))
def list_forms() -> Any:
    """The forms of the newest release"""
    ctx = study_context()
    return [item for item in published_design(ctx).of_type("form") if may_read_form(ctx, item.name)]


@blueprint.get("/participants/<int:participant_id>/entries")
@requires("forms.read")
@blueprint.response(200, EntrySchema(many=True))
def list_entries(participant_id: int) -> Any:
    """A participant's saved forms"""
    ctx = study_context()
    entries = reading.participant_entries(ctx, get_participant(ctx, participant_id).id)
    return [dump_entry(ctx, entry) for entry in entries]


@blueprint.get(ENTRY_ADDRESS)
@requires("forms.read")
@blueprint.response(200, EntrySchema)
def get_entry(**place: Any) -> Any:
    """One form; with revision 0 if nothing has been saved"""
    ctx = study_context()
    return dump_entry(ctx, reading.get_entry(ctx, Address(**place)))


@blueprint.patch(ENTRY_ADDRESS)
@requires("forms.enter")
@blueprint.body(saving.SaveSchema)
@blueprint.response(200, EntrySchema)
def save_entry(**place: Any) -> Any:
    """Save answers"""
    ctx = study_context()
    return dump_entry(ctx, saving.save_entry(ctx, Address(**place), json_body()))


@blueprint.post(f"{ENTRY_ADDRESS}/removal")
@requires("forms.enter")
@blueprint.body(saving.RemovalSchema)
@blueprint.response(204)
def remove_entry(**place: Any) -> None:
    """Remove a form that was filled in by mistake"""
    saving.remove_entry(study_context(), Address(**place), json_body())


@blueprint.post(f"{ENTRY_ADDRESS}/fields/<field>/files")
@requires("forms.enter")
@blueprint.doc(requestBody={"required": True, "content": _UPLOAD})
@blueprint.response(201, UploadSchema)
def upload_file(field: str, **place: Any) -> Any:
    """Upload a file, then save the reply as the field's answer"""
    return transfers.receive_file(study_context(), Address(**place), field)


@blueprint.get(f"{ENTRY_ADDRESS}/fields/<field>/files/<int:file_id>")
@requires("forms.read")
@blueprint.response(200, _BYTES, content_type="application/octet-stream")
def download_file(field: str, file_id: int, **place: Any) -> Any:
    """Download a file"""
    return transfers.serve_file(study_context(), Address(**place), field, file_id)


class ReviewRequestSchema(ScopeSchema, ReviewSchema):
    pass


class ReviewResultSchema(Schema):
    changed = fields.List(fields.Nested(ScopeSchema))
    held_back = fields.List(fields.Dict(), metadata={"description": "Each with its reasons."})


def _add_review_endpoint(transition: Transition) -> None:
    def endpoint(participant_id: int) -> Any:
        data = json_body()
        scope = {name: data.pop(name) for name in ScopeSchema().fields if name in data}
        plan = review(study_context(), participant_id, transition.name, scope, data)
        return {
            "changed": [entry.address for entry in plan.ready],
            "held_back": [{**vars(entry.address), "reasons": why} for entry, why in plan.held_back],
        }

    endpoint.__name__ = transition.name
    endpoint.__doc__ = f"{transition.label}: one form, a visit, or all of a participant's forms"
    documented = blueprint.body(ReviewRequestSchema)(
        blueprint.response(200, ReviewResultSchema)(endpoint)
    )
    blueprint.post(f"/participants/<int:participant_id>/forms/{transition.name}")(
        requires(transition.permission)(documented)
    )


for _transition in TRANSITIONS.values():
    if _transition.name != "sign":  # that takes a person at a browser
        _add_review_endpoint(_transition)
