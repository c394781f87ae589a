"""What a form and an option list may hold. docs/forms.md describes each key."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import Any

from marshmallow import Schema, ValidationError, fields, validate, validates_schema

from trialbook.sdk import NAME, Annotations, Invalid, StudyContext, Text, load
from trialbook_crf.types.choices import ChoiceList
from trialbook_hookspecs import Problem

SECTION = "section"
MOST_ROWS = 500
_CHECK_NEEDS = {
    "range": {"min", "max"},
    "length": {"min", "max"},
    "pattern": {"pattern"},
    "expression": {"expression"},
}
_ACTIONS = ("show", "hide", "require", "disable", "calculate", "reject", "warn")


class SettingsSchema(Schema):
    reason_for_draft_changes = fields.Boolean(
        load_default=False,
        metadata={
            "label": "Ask for a reason when a draft's saved answer is changed",
            "description": "Changing a completed form always needs a reason.",
        },
    )


class _Literal(fields.String):
    """Text, though a program may write a whole number."""

    def _deserialize(self, value: Any, attr: str | None, data: Any, **kwargs: Any) -> str:
        return super()._deserialize(str(value) if type(value) is int else value, attr, data)


class _Default(fields.Field[Any]):
    def _deserialize(self, value: Any, attr: str | None, data: Any, **_: Any) -> Any:
        if isinstance(value, dict):
            return fields.Dict(_Literal(), _Literal()).deserialize(value)
        return (fields.List(_Literal()) if isinstance(value, list) else _Literal()).deserialize(
            value
        )


class _CheckSchema(Schema):
    type = fields.String(required=True, validate=validate.OneOf(_CHECK_NEEDS))
    min = _Literal()
    max = _Literal()
    pattern = fields.String()
    expression = fields.String()
    severity = fields.String(validate=validate.OneOf(("hard", "soft")))
    message = fields.String()

    @validates_schema
    def _fits_its_type(self, data: Mapping[str, Any], **_: Any) -> None:
        allowed = _CHECK_NEEDS[data["type"]]
        given = set(data) - {"type", "severity", "message"}
        if not given or not given <= allowed:
            raise ValidationError(f"A {data['type']} check takes {' or '.join(sorted(allowed))}.")


class _InactiveSchema(Schema):
    what = fields.String(required=True)
    source = fields.String(required=True)
    reason = fields.String(required=True)


class _ItemSchema(Schema):
    name = fields.String(required=True, validate=NAME)
    type = fields.String(required=True)
    label = fields.String(load_default="")
    help = fields.String()
    show_if = fields.String()
    annotations = Annotations()
    inactive_logic = fields.List(fields.Nested(_InactiveSchema))


class _FieldSchema(_ItemSchema):
    settings = fields.Dict()
    unit = fields.String()
    default = _Default()
    default_from = fields.String()
    identifier = fields.Boolean()
    required = fields.Boolean()
    read_only = fields.Boolean()
    concealed = fields.Boolean()
    missing_codes = ChoiceList()
    checks = fields.List(fields.Nested(_CheckSchema))


class _RepeatSchema(Schema):
    min = fields.Integer(load_default=0, validate=validate.Range(0, MOST_ROWS))
    max = fields.Integer(load_default=MOST_ROWS, validate=validate.Range(1, MOST_ROWS))

    @validates_schema
    def _ordered(self, data: Mapping[str, int], **_: Any) -> None:
        if data["min"] > data["max"]:
            raise ValidationError("The minimum is above the maximum.")


class _Item(fields.Field[Any]):
    def _deserialize(self, value: Any, attr: str | None, data: Any, **_: Any) -> Any:
        is_section = isinstance(value, dict) and value.get("type") == SECTION
        return shared(_SectionSchema if is_section else _FieldSchema).load(value)


class _SectionSchema(_ItemSchema):
    repeat = fields.Nested(_RepeatSchema)
    items = fields.List(_Item(), required=True)


class _PageSchema(Schema):
    label = fields.String(load_default="")
    items = fields.List(_Item(), required=True)


class _RuleSchema(Schema):
    action = fields.String(required=True, validate=validate.OneOf(_ACTIONS))
    when = fields.String(load_default="true")
    targets = fields.List(fields.String(), load_default=list)
    value = fields.String()
    message = fields.String()

    @validates_schema
    def _fits_its_action(self, data: Mapping[str, Any], **_: Any) -> None:
        action = data["action"]
        needed = ["message"] if action in ("reject", "warn") else ["targets"]
        for key in needed + ["value"] * (action == "calculate"):
            if not data.get(key):
                raise ValidationError(f"A {action} rule needs its {key}.")


class FormSchema(Schema):
    label = Text("Name", required=True, longest=300)
    position = fields.Integer(load_default=0)
    help = fields.String()
    repeats = fields.Boolean()
    roles = fields.List(fields.String())
    missing_codes = ChoiceList()
    annotations = Annotations()
    pages = fields.List(fields.Nested(_PageSchema), required=True, validate=validate.Length(min=1))
    rules = fields.List(fields.Nested(_RuleSchema))


class OptionListSchema(Schema):
    label = Text("Name", required=True)
    options = ChoiceList(required=True)


@cache
def shared(schema: type[Schema]) -> Schema:
    """Making a schema costs more than using it, and a study can have 20,000 fields."""
    return schema()


def walk_items(body: Mapping[str, Any]) -> Iterator[Any]:
    """Every section and field of a form's body, in order."""
    for child in body.get("pages") or body.get("items", ()):
        if "type" in child:
            yield child
        yield from walk_items(child)


def field_types_used(body: Mapping[str, Any]) -> Iterable[tuple[str, str]]:
    return {("field_types", item["type"]) for item in walk_items(body) if item["type"] != SECTION}


def clean_form(ctx: StudyContext, body: dict[str, Any]) -> dict[str, Any]:
    """Check each field's settings against its type's schema."""
    types = ctx.plugins.named("field_types")
    problems = []
    for item in walk_items(body):
        where = f"field {item['name']}"
        if item["type"] == SECTION:
            continue
        if item["type"] not in types:
            problems.append(Problem(where, f"No enabled plugin offers the type “{item['type']}”."))
            continue
        schema, given = shared(types[item["type"]].settings), item.pop("settings", {})
        try:
            settings = schema.dump(load(schema, given))
        except Invalid as error:
            problems += [Problem(f"{where}, {p.where}", p.message) for p in error.problems]
            continue
        if given:
            item["settings"] = {key: settings[key] for key in given}
    if problems:
        raise Invalid("Nothing was saved.", problems)
    return body
