"""Free text. It is stored verbatim."""

from typing import Any

from marshmallow import Schema, fields, validate

from trialbook_hookspecs import Field, FieldType, InvalidValue, Phrase


def as_text(raw: Any) -> str:
    """Programs may send a whole number where text is expected."""
    if isinstance(raw, bool) or not isinstance(raw, str | int):
        raise InvalidValue(Phrase("Enter a single value."))
    return str(raw)


class _TextSettings(Schema):
    placeholder = fields.String(
        load_default="", metadata={"label": Phrase("Text in the empty box"), "translatable": True}
    )


class _TextareaSettings(_TextSettings):
    rows = fields.Integer(
        load_default=3,
        validate=validate.Range(1, 40),
        metadata={"label": Phrase("Height in lines")},
    )


class Text(FieldType):
    name = "text"
    label = Phrase("Text")
    icon = "letter-case"
    module = "crf/types/typed.js#text"
    settings = _TextSettings
    free_text = True

    def parse(self, raw: Any, field: Field) -> str:
        return as_text(raw)


class Textarea(Text):
    name = "textarea"
    label = Phrase("Long text")
    icon = "align-left"
    module = "crf/types/typed.js#textarea"
    settings = _TextareaSettings
