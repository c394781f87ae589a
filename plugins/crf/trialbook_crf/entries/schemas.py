"""An entry as JSON, for the API and the form page."""

from typing import Any

from marshmallow import Schema, fields

from trialbook.sdk import StudyContext, signatures_of
from trialbook_crf.entries.records import Entry
from trialbook_crf.entries.rights import withheld_fields


class EntrySchema(Schema):
    id = fields.Integer(allow_none=True)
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
    state = fields.String(metadata={"description": "The status, or verified, locked or signed."})
    signatures = fields.List(fields.Dict())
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
        "id": entry.id,
        "visit": address.visit,
        "visit_instance": address.visit_instance,
        "form": address.form,
        "form_instance": address.form_instance,
        "form_version": entry.form(ctx).item.number,
        "status": entry.status if entry.id else "not_started",
        "release": entry.release_id,
        "state": entry.state,
        "signatures": [
            {
                **vars(each),
                "signed_at": each.signed_at.isoformat(),
                "broken_at": each.broken_at and each.broken_at.isoformat(),
            }
            for each in signatures_of(ctx, "form", entry.id or 0)
        ],
        "unverified": entry.unverified,
        "revision": entry.revision,
        "withheld": sorted(withheld_fields(ctx, address.form)),
        **entry.answers.columns(),
    }
