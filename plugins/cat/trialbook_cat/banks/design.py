"""An item bank in the design. Its numbers are decimal text, so that they hash alike everywhere."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

from marshmallow import Schema, ValidationError, fields, validate, validates_schema

from trialbook.sdk import Design, Text, content_hash, one_of
from trialbook_cat.engine.parameters import MODELS, Parameters
from trialbook_hookspecs import ContentType, Phrase, Plural

BANK = "item_bank"
_NUMBER = re.compile(r"[+-]?([0-9]{1,20}([.,][0-9]{0,30})?|[.,][0-9]{1,30})([eE][+-]?[0-9]{1,2})?")


class Number(fields.String):
    """None of these reaches a thousand, so a comma is a decimal comma."""

    def __init__(self, label: str, hint: str = "", *, limit: int = 100, **options: Any) -> None:
        super().__init__(
            metadata={"label": label, "description": hint, **options.pop("metadata", {})}, **options
        )
        self._limit = limit

    def _deserialize(self, value: Any, attr: str | None, data: Any, **kwargs: Any) -> str:
        text = str(value).strip().replace("−", "-")
        if not _NUMBER.fullmatch(text):
            raise ValidationError(
                Phrase("“{text}” is not a number.", text=text[:40])
                if text
                else Phrase("This is required.")
            )
        number = Decimal(text.replace(",", "."))
        if abs(number) > self._limit:
            raise ValidationError(
                Phrase("Give a number from -{limit} to {limit}.", limit=self._limit)
            )
        return f"{number.normalize() + 0:f}"


def _wording(label: str, hint: str = "", **options: Any) -> Text:
    return Text(label, hint, longest=2000, metadata={"translatable": True}, **options)


class _OptionSchema(Schema):
    code = Text(Phrase("Value"), required=True, longest=50)
    label = _wording(Phrase("Label"), required=True)
    category = fields.Integer(
        required=True,
        validate=validate.Range(0, 50),
        metadata={"label": Phrase("Category, from 0")},
    )


class ItemSchema(Schema):
    name = Text(Phrase("Item id"), required=True, longest=100)
    text = _wording(Phrase("Question"), required=True)
    model = one_of(Phrase("Model"), {name: name for name in MODELS}, required=True)
    a = Number(Phrase("Slope"), required=True)
    b = fields.List(
        Number(""),
        required=True,
        validate=validate.Length(1, 30),
        metadata={
            "label": Phrase("Difficulty, or thresholds"),
            "description": Phrase("One on each line."),
        },
    )
    c = Number(Phrase("Guessing"), load_default="0", metadata={"shown_when": {"model": ["3PL"]}})
    area = Text(Phrase("Content area"), load_default="")
    options = fields.List(
        fields.Nested(_OptionSchema), required=True, metadata={"label": Phrase("Answers")}
    )

    @validates_schema
    def _check(self, item: Mapping[str, Any], **_: Any) -> None:
        if faults := dict(_item_faults(item)):
            raise ValidationError({name: [message] for name, message in faults.items()})


def _item_faults(item: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    model, thresholds, guessing = (
        item["model"],
        [float(each) for each in item["b"]],
        float(item["c"]),
    )
    if float(item["a"]) < 1e-6:
        yield (
            "a",
            Phrase(
                "The slope must be above zero. For a reverse-scored item, reverse its "
                "categories instead."
            ),
        )
    if model in ("2PL", "3PL") and len(thresholds) != 1:
        yield (
            "b",
            Phrase(
                "A {model} item has one difficulty, not {count}.",
                model=model,
                count=len(thresholds),
            ),
        )
    if model == "GRM" and any(low >= high for low, high in itertools.pairwise(thresholds)):
        yield (
            "b",
            Phrase(
                "GRM thresholds must rise, but they are {numbers}.", numbers=", ".join(item["b"])
            ),
        )
    if not 0 <= guessing < 1 or (guessing and model != "3PL"):
        yield "c", Phrase("Only a 3PL item has guessing, from 0 to below 1.")
    categories = sorted({each["category"] for each in item["options"]})
    if categories != list(range(len(thresholds) + 1)):
        yield (
            "options",
            Plural(
                "With {count} threshold, the options must cover the categories 0 to {count}, "
                "but they have: {found}.",
                "With {count} thresholds, the options must cover the categories 0 to {count}, "
                "but they have: {found}.",
                count=len(thresholds),
                found=", ".join(map(str, categories)) or "–",
            ),
        )
    if len({each["code"] for each in item["options"]}) != len(item["options"]):
        yield "options", Phrase("Two options have the same value.")


class PointSchema(Schema):
    theta = Number(Phrase("Theta"), required=True)
    t_score = Number(Phrase("T-score"), required=True, limit=999)


class BankSchema(Schema):
    label = Text(Phrase("Name"), required=True)
    citation = Text(
        Phrase("Citation"),
        Phrase("Where the wording and the parameters come from."),
        longest=2000,
        load_default="",
    )
    instructions = _wording(
        Phrase("Shown above each question"),
        Phrase("Such as “In the past 7 days…”."),
        load_default="",
    )
    items = fields.List(
        fields.Nested(ItemSchema),
        required=True,
        validate=validate.Length(1, 2000, error=Phrase("A bank has from {min} to {max} items.")),
        error_messages={"required": Phrase("Give a file of items too.")},
        metadata={"label": Phrase("Items"), "titled_by": ["name", "text"]},
    )
    t_table = fields.List(
        fields.Nested(PointSchema),
        load_default=list,
        validate=validate.Length(max=2000),
        metadata={
            "label": Phrase("Theta-to-T table"),
            "description": Phrase("Without one, T is 50 + 10 × theta."),
            "folded": True,
            "titled_by": ["theta", "t_score"],
        },
    )

    @validates_schema
    def _check(self, bank: Mapping[str, Any], **_: Any) -> None:
        counts = Counter(each["name"] for each in bank["items"])
        if twice := {
            place: {"name": [Phrase("Another item has this name.")]}
            for place, each in enumerate(bank["items"])
            if counts[each["name"]] > 1
        }:
            raise ValidationError({"items": twice})
        points = _points(bank)
        if len(points) == 1 or any(
            x0 >= x1 or y0 > y1 for (x0, y0), (x1, y1) in itertools.pairwise(points)
        ):
            raise ValidationError(
                Phrase("Give two or more rows, in which theta rises and T never falls."), "t_table"
            )


def _points(body: Mapping[str, Any]) -> list[tuple[float, float]]:
    return [(float(each["theta"]), float(each["t_score"])) for each in body["t_table"]]


class Bank:
    def __init__(self, body: Mapping[str, Any]) -> None:
        from trialbook_cat.engine.models import Pool

        self.body, self.hash, self.table = body, content_hash(body), _points(body)
        self.items: Sequence[Mapping[str, Any]] = body["items"]
        #: Changes with its items or its scale, but not with its name or citation.
        self.measures = content_hash([self.items, body["instructions"], body["t_table"]])
        self.places = {each["name"]: place for place, each in enumerate(self.items)}
        self.pool = Pool(
            [
                Parameters(
                    each["model"],
                    float(each["a"]),
                    tuple(map(float, each["b"])),
                    float(each["c"]),
                    each["area"],
                )
                for each in self.items
            ]
        )

    def option(self, place: int, code: str) -> Mapping[str, Any] | None:
        return next((each for each in self.items[place]["options"] if each["code"] == code), None)


def banks_of(design: Design) -> dict[str, Bank]:
    """For `derive`."""
    return {item.name: Bank(item.body) for item in design.of_type(BANK)}


CONTENT_TYPE = ContentType(
    BANK,
    Phrase("Item bank"),
    Phrase("Item banks"),
    BankSchema,
    Phrase("Calibrated questions, from which an adaptive test in a form chooses."),
    42,
    caption=lambda body: Plural("{count} item", "{count} items", count=len(body["items"])),
    template="cat/bank.html",
    uploader="cat_banks.upload",
    reusable=True,
)
