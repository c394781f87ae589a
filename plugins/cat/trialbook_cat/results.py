"""The server's own result, from a replay of the answers that a device gave."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from marshmallow import EXCLUDE, Schema, ValidationError, fields, validate

from trialbook.sdk import content_hash
from trialbook_cat.banks.design import Bank, Number
from trialbook_cat.engine.parameters import MODULUS, Rules
from trialbook_cat.engine.scales import score
from trialbook_hookspecs import InvalidValue, Phrase

if TYPE_CHECKING:
    from trialbook_cat.engine.sitting import Step

#: What logic can read, and a form's table has.
PARTS = {
    "t_score": Phrase("T-score"),
    "lower": Phrase("T-score, lower end of the 95% interval"),
    "upper": Phrase("T-score, upper end of the 95% interval"),
    "percentile": Phrase("Percentile"),
    "theta": Phrase("Theta"),
    "se": Phrase("SE of theta"),
    "items": Phrase("Items answered"),
}
RULES = {
    "too_short": Phrase("Go on: too few items"),
    "imprecise": Phrase("Go on: not precise enough"),
    "precise": Phrase("Stop: precise enough"),
    "steady": Phrase("Stop: the SE has stopped changing"),
    "longest": Phrase("Stop: the limit on items is reached"),
    "exhausted": Phrase("Stop: no item is left"),
    "form_ended": Phrase("Stop: the end of the form"),
}
DISAGREEMENTS = {
    "item": Phrase("The device asked an item that the server would not have chosen."),
    "ending": Phrase("The device and the server differ on when the test ends."),
    "estimate": Phrase("The device's estimate differs from the server's."),
}
_TOLERANCE = 1e-6


class _DeviceSchema(Schema):
    theta = Number("", required=True)
    se = Number("", required=True)


class _GivenSchema(Schema):
    class Meta:
        # A stored value has our results too, and they are worked out again.
        unknown = EXCLUDE

    answers = fields.List(
        fields.Tuple((fields.String(), fields.Raw(allow_none=True))),
        required=True,
        validate=validate.Length(1, 2000),
    )
    seed = fields.Integer(load_default=1, validate=validate.Range(1, MODULUS - 1))
    #: The device's own result, once it has finished.
    device = fields.Nested(_DeviceSchema, load_default=None)
    basis = fields.String(load_default=None)


def fixed(number: float, places: int) -> str:
    return f"{number:z.{places}f}"


def basis_of(bank: Bank, rules: Rules) -> str:
    """Changes with anything that could change the result."""
    return content_hash([bank.measures, json.dumps(vars(rules))])[:16]


def replay(bank: Bank, rules: Rules, raw: Any, *, allows_skipping: bool) -> dict[str, Any]:
    from trialbook_cat.engine.sitting import Sitting

    try:
        given = _GivenSchema().load(raw)
    except ValidationError:
        raise InvalidValue(
            Phrase("This takes the answers of a test, not a score. Take the test in the form.")
        ) from None
    if given["basis"] not in (None, basis := basis_of(bank, rules)):
        raise InvalidValue(
            Phrase("The test was taken with another version of its bank or settings.")
        )
    sitting, steps, disagreements = (
        Sitting(bank.pool, rules, given["seed"]),
        list[dict[str, Any]](),
        set(),
    )
    for name, code in given["answers"]:
        place = bank.places.get(name)
        if (
            place is None
            or any(each["item"] == name for each in steps)
            or (rules.fixed and place not in rules.fixed)
        ):
            raise InvalidValue(
                Phrase("“{name}” is not an item of this test, or comes twice.", name=name[:100])
            )
        option = bank.option(place, str(code)) if code is not None else None
        if option is None and (code is not None or not allows_skipping):
            raise InvalidValue(
                Phrase("The answer to “{name}” is not one of its options.", name=name)
            )
        if place != sitting.next_item:
            disagreements.add("ending" if sitting.next_item is None else "item")
        steps.append(
            _step(bank, sitting.answer(place, option["category"] if option else None), option)
        )
    device, (theta, se, _) = given["device"], sitting.estimate
    is_finished = sitting.next_item is None or device is not None
    if device and sitting.next_item is not None:
        disagreements.add("ending")
    if (
        device
        and max(abs(float(device["theta"]) - theta), abs(float(device["se"]) - se)) > _TOLERANCE
    ):
        disagreements.add("estimate")
    result = {
        "answers": [[each["item"], each["answer"]] for each in steps],
        "seed": given["seed"],
        "device": device,
        "basis": basis,
        "bank_hash": bank.hash,
        "steps": steps,
        "is_finished": is_finished,
        "disagreements": sorted(disagreements),
    }
    if is_finished and sitting.responses:
        result |= {
            name: fixed(each, 1) for name, each in score(theta, se, bank.table)._asdict().items()
        }
        result |= {
            "theta": fixed(theta, 4),
            "se": fixed(se, 4),
            "items": str(len(sitting.responses)),
        }
    return result


def _step(bank: Bank, step: "Step", option: Mapping[str, Any] | None) -> dict[str, Any]:
    item = bank.items[step.item]
    numbers = {
        "theta_before": step.before.theta,
        "se_before": step.before.se,
        "theta": step.after.theta,
        "se": step.after.se,
        "information": step.information,
    }
    return {
        "item": item["name"],
        **{name: item[name] for name in ("model", "a", "b", "c")},
        "answer": option["code"] if option else None,
        "category": step.category,
        **{name: fixed(each, 10) for name, each in numbers.items()},
        "method": step.after.method,
        "rule": step.rule,
    }
