"""The standard field types. Their browser halves are in static/types/."""

from trialbook_crf.types import choices, moments, numbers, other, texts
from trialbook_hookspecs import FieldType

STANDARD_TYPES: list[FieldType] = [
    texts.Text(),
    texts.Textarea(),
    numbers.Number(),
    numbers.Integer(),
    moments.Date(),
    moments.DateTime(),
    moments.Time(),
    choices.Radio(),
    choices.Checkbox(),
    choices.Dropdown(),
    choices.Lookup(),
    numbers.Slider(),
    choices.Likert(),
    choices.Matrix(),
    other.Calculated(),
    other.File(),
    other.Signature(),
    other.Descriptive(),
]
