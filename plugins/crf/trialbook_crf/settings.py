"""A study's rules for correcting and locking forms."""

from marshmallow import Schema, fields

from trialbook_hookspecs import Phrase


class SettingsSchema(Schema):
    reason_for_draft_changes = fields.Boolean(
        load_default=False,
        metadata={
            "label": Phrase("Ask for a reason when a draft's saved answer is changed"),
            "description": Phrase("Changing a completed form always needs a reason."),
        },
    )
    verify_before_locking = fields.Boolean(
        load_default=True,
        metadata={
            "label": Phrase("A form must be verified before it is locked"),
            "description": Phrase("Turn this off if only a sample of the forms is monitored."),
        },
    )
