"""Types whose values are codes. Codes are text: 01 is not 1."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from operator import methodcaller
from types import MappingProxyType
from typing import Any

from marshmallow import Schema, ValidationError, fields

from trialbook.sdk import items_of, plain_text, safe_html
from trialbook.sdk.logic import quote
from trialbook_crf.types.texts import as_text
from trialbook_hookspecs import Choice, Field, FieldColumn, FieldType, InvalidValue, Phrase

_FLAG = fields.Boolean()
_TICKS = (Choice("0", Phrase("Not ticked")), Choice("1", Phrase("Ticked")))


class ChoiceList(fields.Field[list[dict[str, Any]]]):
    """Codes and labels. Checked by hand, because a nested schema is slow over 50,000 of them.

    A choice with `retired: true` is no longer offered, but stays valid where it was chosen.
    """

    def __init__(self, label: str, hint: str = "", **options: Any) -> None:
        notes = {"label": label, "description": hint, "widget": "choices", "translatable": True}
        super().__init__(metadata=notes | options.pop("metadata", {}), **options)

    def _deserialize(
        self, value: Any, attr: str | None, data: Any, **_: Any
    ) -> list[dict[str, Any]]:
        if not isinstance(value, list):
            raise ValidationError(Phrase("Give a list of codes and labels."))
        choices = [self._choice(number, each) for number, each in enumerate(value, start=1)]
        for code, count in Counter(choice["code"] for choice in choices).items():
            if count > 1:
                raise ValidationError(Phrase("The code “{code}” is used twice.", code=code))
        return choices

    @staticmethod
    def _choice(number: int, given: Any) -> dict[str, Any]:
        if not (
            isinstance(given, dict)
            and {"code", "label"} <= set(given) <= {"code", "label", "retired"}
            and all(type(given[key]) in (str, int) for key in ("code", "label"))
            and str(given["code"]).strip()
        ):
            raise ValidationError(
                Phrase("Choice {number} needs a code and a label, and nothing else.", number=number)
            )
        choice: dict[str, Any] = {"code": str(given["code"]), "label": str(given["label"])}
        if "retired" in given and _FLAG.deserialize(given["retired"]):
            choice["retired"] = True
        return choice


class _ChoiceSettings(Schema):
    choices = ChoiceList(Phrase("Choices"), required=True)


class _CheckboxSettings(_ChoiceSettings):
    exclusive = fields.List(
        fields.String(),
        load_default=list,
        metadata={
            "label": Phrase("Codes that stand alone"),
            "description": Phrase("Such as the code for “None”. One on each line."),
        },
    )


class _MatrixSettings(_ChoiceSettings):
    rows = ChoiceList(Phrase("Rows"), required=True)


class _LookupSettings(Schema):
    options = fields.String(
        required=True,
        metadata={
            "label": Phrase("Option list"),
            "description": Phrase("Lists are added on the Design page."),
            "options": items_of("option_list"),
        },
    )


def _labels(field: Field, key: str = "choices") -> dict[str, str]:
    return {choice["code"]: choice["label"] for choice in field.settings[key]}


def _code(raw: Any, field: Field) -> str:
    code = as_text(raw)
    if not any(choice["code"] == code for choice in field.settings["choices"]):
        raise InvalidValue(Phrase("Choose one of the listed answers."))
    return code


def _column_choices(field: Field) -> tuple[Choice, ...]:
    return tuple(Choice(code, plain_text(label)) for code, label in _labels(field).items())


def _for_browser(choices: Iterable[Mapping[str, Any]]) -> list[dict[str, Any]]:
    return [
        {**choice, "label": plain_text(choice["label"]) or choice["code"]}
        | ({"html": str(safe_html(choice["label"]))} if "<" in choice["label"] else {})
        for choice in choices
    ]


class Radio(FieldType):
    name = "radio"
    label = Phrase("One choice")
    icon = "circle-dot"
    module = "crf/types/choices.js#radio"
    settings = _ChoiceSettings

    def parse(self, raw: Any, field: Field) -> Any:
        return _code(raw, field)

    def render(self, value: Any, field: Field) -> str:
        return plain_text(_labels(field).get(value, "")) or str(value)

    def browser_settings(self, field: Field) -> Mapping[str, Any]:
        return {**field.settings, "choices": _for_browser(field.settings["choices"])}

    def codes(self, field: Field) -> Mapping[str, str]:
        return _labels(field)

    def columns(self, field: Field) -> Sequence[FieldColumn]:
        return [FieldColumn(choices=_column_choices(field))]


class Dropdown(Radio):
    name = "dropdown"
    label = Phrase("Drop-down list")
    icon = "select"
    module = "crf/types/lists.js#dropdown"


class Likert(Radio):
    name = "likert"
    label = Phrase("Likert scale")
    icon = "mood-smile"
    module = "crf/types/choices.js#likert"


class Checkbox(Radio):
    name = "checkbox"
    label = Phrase("Several choices")
    icon = "checkbox"
    module = "crf/types/choices.js#checkbox"
    settings = _CheckboxSettings
    holds_list = True

    def parse(self, raw: Any, field: Field) -> list[str]:
        ticked = {_code(each, field) for each in (raw if isinstance(raw, list) else [raw])}
        return [code for code in _labels(field) if code in ticked]

    def recode(self, value: Any, new_code: Callable[[str], str]) -> list[str]:
        return [new_code(code) for code in value]

    def rejections(self, field: Field) -> Iterable[tuple[str, str]]:
        for code in field.settings["exclusive"]:
            yield (
                f"{quote(code)} in {{{field.name}}} and count({{{field.name}}}) > 1",
                Phrase("“{value}” cannot go with other answers.", value=self.render([code], field)),
            )

    def render(self, value: Any, field: Field) -> str:
        return "; ".join(Radio.render(self, code, field) for code in value)

    def columns(self, field: Field) -> Sequence[FieldColumn]:
        def tick(code: str, value: list[str]) -> str:
            return "1" if code in value else "0"

        return [
            FieldColumn(
                "integer",
                "___" + re.sub(r"\W", "_", each.code, flags=re.A),
                each.label,
                _TICKS,
                partial(tick, each.code),
            )
            for each in _column_choices(field)
        ]

    def faults(self, field: Field) -> Iterable[str]:
        for code in set(field.settings["exclusive"]) - set(_labels(field)):
            yield Phrase("The exclusive code “{code}” is not among its choices.", code=code)


class Matrix(Radio):
    name = "matrix"
    label = Phrase("Matrix")
    icon = "grid-dots"
    module = "crf/types/choices.js#matrix"
    settings = _MatrixSettings

    def parse(self, raw: Any, field: Field) -> dict[str, str]:
        rows = _labels(field, "rows")
        if not isinstance(raw, dict) or not set(raw) <= set(rows):
            raise InvalidValue(Phrase("Give an answer for each of the listed rows."))
        return {row: _code(raw[row], field) for row in rows if raw.get(row) not in (None, "")}

    def render(self, value: Any, field: Field) -> str:
        return "; ".join(
            f"{plain_text(label)}: {Radio.render(self, value[row], field)}"
            for row, label in _labels(field, "rows").items()
            if row in value
        )

    def browser_settings(self, field: Field) -> Mapping[str, Any]:
        return {**super().browser_settings(field), "rows": _for_browser(field.settings["rows"])}

    def recode(self, value: Any, new_code: Callable[[str], str]) -> dict[str, str]:
        return {row: new_code(code) for row, code in value.items()}

    def is_complete(self, value: Any, field: Field) -> bool:
        return all(row["code"] in value or row.get("retired") for row in field.settings["rows"])

    def columns(self, field: Field) -> Sequence[FieldColumn]:
        choices = _column_choices(field)
        return [
            FieldColumn("text", f"___{row}", plain_text(label), choices, methodcaller("get", row))
            for row, label in _labels(field, "rows").items()
        ]

    def part_label(self, part: str, field: Field) -> str:
        return next(
            plain_text(row["label"]) for row in field.settings["rows"] if row["code"] == part
        )

    def parts(self, field: Field) -> Iterable[str]:
        return _labels(field, "rows")

    def faults(self, field: Field) -> Iterable[str]:
        for row in self.parts(field):
            if not re.fullmatch(r"\w+", row, re.ASCII):
                yield Phrase(
                    "The row code “{row}” may hold only letters, digits and underscores.", row=row
                )


class Lookup(FieldType):
    name = "lookup"
    refers_to = MappingProxyType({"options": "option_list"})
    label = Phrase("Search in an option list")
    icon = "list-search"
    module = "crf/types/lists.js#lookup"
    settings = _LookupSettings

    def parse(self, raw: Any, field: Field) -> str:
        if as_text(raw) not in self._options(field):
            raise InvalidValue(Phrase("Choose an entry from the list."))
        return as_text(raw)

    def render(self, value: Any, field: Field) -> str:
        return f"{self._options(field).get(value, '')} ({value})".strip()

    def codes(self, field: Field) -> Mapping[str, str]:
        return self._options(field)

    def columns(self, field: Field) -> Sequence[FieldColumn]:
        # A column of labels, since 50,000 value labels would swamp a codebook.
        return [
            FieldColumn(),
            FieldColumn("text", "_label", "label", read=self._options(field).get),
        ]

    def faults(self, field: Field) -> Iterable[str]:
        if field.resources.options(field.settings["options"]) is None:
            yield Phrase(
                "The design has no option list called “{options}”.",
                options=field.settings["options"],
            )

    @staticmethod
    def _options(field: Field) -> Mapping[str, str]:
        return field.resources.options(field.settings["options"]) or {}
