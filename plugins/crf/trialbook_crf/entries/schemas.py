"""An entry as JSON, for the API and the form page."""

from typing import Any

from marshmallow import Schema, fields

from trialbook.sdk import StudyContext
from trialbook_crf.entries.records import Entry
from trialbook_crf.entries.rights import withheld_fields


class EntrySchema(Schema):
    visit = fields.String()
    visit_instance = fields.Integer()
    form = fields.String()
    form_instance = fields.Integer()
    form_version = fields.Integer()
    release = fields.Integer(metadata={"description": "Send it back with a save."})
    retired = fields.Dict(
        metadata={"description": "Answers to fields that its version no longer has."}
    )
    status = fields.String(metadata={"description": "not_started, draft or complete"})
    unverified = fields.Boolean()
    revision = fields.Integer()
    answers = fields.Dict()
    missing = fields.Dict(metadata={"description": "Missing-data codes by path."})
    unparsed = fields.Dict(metadata={"description": "Imported text that does not fit its field."})
    hidden = fields.List(fields.String())
    flags = fields.Dict(metadata={"description": "Warnings by path."})
    calculated = fields.List(fields.String(), metadata={"description": "Paths that a rule filled."})
    withheld = fields.List(fields.String(), metadata={"description": "Fields you may not see."})


def dump_entry(ctx: StudyContext, entry: Entry) -> dict[str, Any]:
    """The entry has already been made readable."""
    address = entry.address
    return {
        "visit": address.visit,
        "visit_instance": address.visit_instance,
        "form": address.form,
        "form_instance": address.form_instance,
        "form_version": entry.form(ctx).item.number,
        "status": entry.status if entry.id else "not_started",
        "release": entry.release_id,
        "unverified": entry.unverified,
        "revision": entry.revision,
        "withheld": sorted(withheld_fields(ctx, address.form)),
        **entry.answers.columns(),
    }
