"""An adaptive test as a field of a form."""

from collections.abc import Iterable, Mapping, Sequence
from operator import methodcaller
from types import MappingProxyType
from typing import Any

from trialbook_cat.banks.design import BANK, Bank, banks_of
from trialbook_cat.engine.parameters import Rules
from trialbook_cat.results import PARTS, basis_of, replay
from trialbook_cat.schemas import TestSchema, rule_faults, rules_of
from trialbook_hookspecs import Choice, Field, FieldColumn, FieldType, InvalidValue, Phrase


def bank_of(field: Field) -> Bank | None:
    return field.resources.derive(banks_of).get(field.settings["bank"])


def _plan(field: Field) -> tuple[Bank, Rules] | None:
    """None while a draft has faults."""
    bank = bank_of(field)
    return (
        None
        if bank is None or any(rule_faults(bank, field.settings))
        else (bank, rules_of(bank, field.settings))
    )


class AdaptiveTest(FieldType):
    name = "adaptive_test"
    label = Phrase("Adaptive test")
    icon = "stairs-up"
    module = "cat/field.js"
    settings = TestSchema
    refers_to = MappingProxyType({"bank": BANK})

    def parse(self, raw: Any, field: Field) -> dict[str, Any]:
        if (plan := _plan(field)) is None:
            raise InvalidValue(Phrase("This test is not set up yet."))
        return replay(*plan, raw, allows_skipping=field.settings["allows_skipping"])

    def render(self, value: Any, field: Field) -> str:
        # The answers are named, so that the trail shows a change that leaves the score alike.
        answers = ", ".join(f"{name} = {code or 'skipped'}" for name, code in value["answers"])
        if "t_score" not in value:
            return f"{'No score' if value['is_finished'] else 'Not finished'} ({answers})"
        flag = "; differs from the device" * bool(value["disagreements"])
        return f"T {value['t_score']}, {value['lower']} to {value['upper']}{flag} ({answers})"

    def browser_settings(self, field: Field) -> Mapping[str, Any]:
        if (plan := _plan(field)) is None:
            return {}
        (bank, rules), worded = plan, field.resources.worded
        return {
            "instructions": worded(bank.body["instructions"]),
            "items": [
                {
                    **vars(parameters),
                    "name": item["name"],
                    "text": worded(item["text"]),
                    "options": [
                        each | {"label": worded(each["label"])} for each in item["options"]
                    ],
                }
                for item, parameters in zip(bank.items, bank.pool.items, strict=True)
            ],
            "rules": vars(rules),
            "table": bank.table,
            "basis": basis_of(bank, rules),
            "allows_skipping": field.settings["allows_skipping"],
        }

    def is_complete(self, value: Any, field: Field) -> bool:
        """Skipping every question answers nothing. One that is under way is `unfinished`."""
        return "t_score" in value or not value["is_finished"]

    def unfinished(self, value: Any, field: Field) -> str | None:
        return None if value["is_finished"] else Phrase("Finish the test first.")

    def questions(self, field: Field) -> Sequence[tuple[str, Sequence[Choice]]]:
        if (plan := _plan(field)) is None or not plan[1].fixed:
            return [("An adaptive test is taken on a screen.", ())]
        bank, rules = plan
        items = (bank.items[place] for place in rules.fixed or ())
        return [
            *[(bank.body["instructions"], ())] * bool(bank.body["instructions"]),
            *(
                (item["text"], [Choice(each["code"], each["label"]) for each in item["options"]])
                for item in items
            ),
        ]

    def parts(self, field: Field) -> Iterable[str]:
        return PARTS

    def part_label(self, part: str, field: Field) -> str:
        return PARTS[part]

    def columns(self, field: Field) -> Sequence[FieldColumn]:
        return [
            *(
                FieldColumn(
                    "integer" if part == "items" else "decimal",
                    f"_{part}",
                    label,
                    read=methodcaller("get", part),
                )
                for part, label in PARTS.items()
            ),
            FieldColumn(
                "integer",
                "_disagrees",
                "differs from the device",
                (Choice("0", "No"), Choice("1", "Yes")),
                lambda value: str(int(bool(value["disagreements"]))),
            ),
        ]

    def faults(self, field: Field) -> Iterable[str]:
        if (bank := bank_of(field)) is None:
            return [
                Phrase("The design has no item bank called “{name}”.", name=field.settings["bank"])
            ]
        return [message for _, message in rule_faults(bank, field.settings)]
