"""A field type on which someone marks regions of the body."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from marshmallow import Schema, fields, validate

from trialbook_hookspecs import (
    Choice,
    Field,
    FieldColumn,
    FieldType,
    InvalidValue,
    Manifest,
    hookimpl,
)

_FRONT = {
    "head": "Head",
    "chest": "Chest",
    "abdomen": "Abdomen",
    "right_arm": "Right arm",
    "left_arm": "Left arm",
    "right_leg": "Right leg",
    "left_leg": "Left leg",
}
_BACK = {"neck": "Neck", "upper_back": "Upper back", "lower_back": "Lower back"}
_YES_NO = (Choice("0", "No"), Choice("1", "Yes"))


class Settings(Schema):
    has_back = fields.Boolean(load_default=True, metadata={"label": "Show the back too"})
    most = fields.Integer(
        load_default=10, validate=validate.Range(1, 10), metadata={"label": "Most regions"}
    )


def _mark(region: str, value: list[str]) -> str:
    return str(int(region in value))


class BodyMap(FieldType):
    name = "body_map"
    label = "Body map"
    icon = "man"
    module = "body_map/field.js"
    settings = Settings
    holds_list = True

    def codes(self, field: Field) -> Mapping[str, str]:
        return _FRONT | (_BACK if field.settings["has_back"] else {})

    def parse(self, raw: Any, field: Field) -> list[str]:
        marked, regions = raw if isinstance(raw, list) else [raw], self.codes(field)
        if not all(isinstance(each, str) and each in regions for each in marked):
            raise InvalidValue(f"Choose from these regions: {', '.join(regions)}.")
        if len(set(marked)) > field.settings["most"]:
            raise InvalidValue(f"Mark at most {field.settings['most']}.")
        return [each for each in regions if each in marked]

    def recode(self, value: Any, new_code: Callable[[str], str]) -> list[str]:
        return [new_code(each) for each in value]

    def render(self, value: Any, field: Field) -> str:
        return "; ".join((_FRONT | _BACK)[each] for each in value)

    def browser_settings(self, field: Field) -> Mapping[str, Any]:
        return {"most": field.settings["most"], "regions": list(self.codes(field).items())}

    def columns(self, field: Field) -> Sequence[FieldColumn]:
        return [
            *(
                FieldColumn("integer", f"___{code}", label, _YES_NO, partial(_mark, code))
                for code, label in self.codes(field).items()
            ),
            FieldColumn("integer", "_count", "regions marked", read=lambda value: str(len(value))),
        ]


@hookimpl
def manifest() -> Manifest:
    return Manifest(
        "Body map", "A field for marking where it hurts.", requires=("crf",), api_version=1
    )


@hookimpl
def field_types() -> list[FieldType]:
    return [BodyMap()]
