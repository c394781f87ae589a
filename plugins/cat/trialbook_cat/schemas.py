"""How a test is given: the settings of a field, and of a simulation."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from marshmallow import Schema, fields, validate

from trialbook.sdk import Text, items_of, one_of
from trialbook_cat.banks.design import BANK, Bank, Number
from trialbook_cat.engine.parameters import Rules
from trialbook_hookspecs import Phrase

_MODES = {
    "adaptive": Phrase("Adaptive"),
    "pattern": Phrase("A fixed form, scored by its pattern of answers"),
    "summed": Phrase("A fixed form, scored by its sum"),
}
_STOPPING = {
    "adult": Phrase("4 to 12 items, until SE 0.3 (PROMIS adult)"),
    "recommended": Phrase(
        "4 to 8 items, until SE 0.3 or it changes by under 0.01 (PROMIS recommended)"
    ),
    "paediatric": Phrase("5 to 12 items, until SE 0.4 (PROMIS paediatric)"),
    "custom": Phrase("Your own rules"),
}
PRESETS = {
    "adult": Rules(),
    "recommended": Rules(max_items=8, se_change=0.01),
    "paediatric": Rules(min_items=5, se=0.4),
}
_ADAPTIVE = {"shown_when": {"mode": ["adaptive"]}}
_CUSTOM = {"shown_when": {"mode": ["adaptive"], "stopping": ["custom"]}}


def _with(field: Any, notes: Mapping[str, Any]) -> Any:
    field.metadata = {**field.metadata, **notes}
    return field


def _count(label: str, default: int, notes: Mapping[str, Any], hint: str = "") -> fields.Integer:
    return fields.Integer(
        load_default=default,
        validate=validate.Range(1, 200),
        metadata={"label": label, "description": hint, **notes},
    )


class RulesSchema(Schema):
    mode = one_of(Phrase("Kind"), _MODES, load_default="adaptive")
    items = fields.List(
        fields.String(),
        load_default=list,
        validate=validate.Length(max=200),
        metadata={
            "label": Phrase("The form's items"),
            "description": Phrase("One item id on each line."),
            "shown_when": {"mode": ["pattern", "summed"]},
        },
    )
    method = _with(
        one_of(
            Phrase("Estimate"),
            {
                "EAP": Phrase("Posterior mean (EAP)"),
                "MAP": Phrase("Posterior mode (MAP)"),
                "ML": Phrase("Maximum likelihood (ML)"),
            },
            load_default="EAP",
        ),
        {"shown_when": {"mode": ["adaptive", "pattern"]}},
    )
    stopping = _with(one_of(Phrase("Stopping"), _STOPPING, load_default="adult"), _ADAPTIVE)
    min_items = _count(Phrase("Fewest items"), 4, _CUSTOM)
    max_items = _count(Phrase("Most items"), 12, _CUSTOM)
    se = Number(Phrase("Stop at this SE"), load_default="0.3", metadata=_CUSTOM)
    se_change = Number(
        Phrase("Stop when the SE changes by less than"),
        Phrase("0 turns this off."),
        load_default="0",
        metadata=_CUSTOM,
    )
    choose_among = _count(
        Phrase("Draw each item from this many of the best"),
        1,
        _ADAPTIVE,
        Phrase(
            "With 1, the most informative item is always asked. A higher number varies the "
            "items between participants."
        ),
    )
    balances = fields.Boolean(
        load_default=False, metadata={"label": Phrase("Balance the content areas"), **_ADAPTIVE}
    )
    shares = fields.Dict(
        fields.String(),
        Number(""),
        load_default=dict,
        metadata={
            "label": Phrase("Share of each area"),
            "description": Phrase(
                "If you give no shares, each area has the share that it has in the bank. If you"
                " give some, an area that is left out is never asked."
            ),
            "shown_when": {"mode": ["adaptive"], "balances": [True]},
        },
    )


class TestSchema(RulesSchema):
    bank = Text(Phrase("Item bank"), required=True, metadata={"options": items_of(BANK)})
    allows_skipping = fields.Boolean(
        load_default=False, metadata={"label": Phrase("A question can be skipped")}
    )

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.load_fields = {"bank": self.load_fields.pop("bank"), **self.load_fields}


def rule_faults(bank: Bank, settings: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Each with its setting."""
    if settings["mode"] != "adaptive":
        names = settings["items"]
        if unknown := [name for name in names if name not in bank.places]:
            yield "items", Phrase("The bank has no item “{name}”.", name=unknown[0])
        if not names or len(set(names)) != len(names):
            yield "items", Phrase("Name the form's items, each once.")
        return
    own = {name: settings[name] for name in ("min_items", "max_items", "se", "se_change")}
    if settings["stopping"] == "custom":
        if own["min_items"] > own["max_items"]:
            yield "min_items", Phrase("The fewest items cannot be more than the most.")
        if min(float(own["se"]), float(own["se_change"])) < 0:
            yield "se", Phrase("An SE cannot be negative.")
    shares = settings["shares"] if settings["balances"] else {}
    if unknown := sorted(shares.keys() - {each["area"] for each in bank.items}):
        yield "shares", Phrase("The bank has no content area “{name}”.", name=unknown[0])
    if shares and (min(map(float, shares.values())) < 0 or not any(map(float, shares.values()))):
        yield "shares", Phrase("Give shares that are above zero.")


def rules_of(bank: Bank, settings: Mapping[str, Any]) -> Rules:
    if settings["mode"] != "adaptive":
        return Rules(
            settings["method"],
            fixed=[bank.places[name] for name in settings["items"]],
            is_summed=settings["mode"] == "summed",
        )
    stopping = PRESETS.get(settings["stopping"]) or Rules(
        min_items=settings["min_items"],
        max_items=settings["max_items"],
        se=float(settings["se"]),
        se_change=float(settings["se_change"]),
    )
    shares = {area: float(share) for area, share in settings["shares"].items()} or Counter(
        each["area"] for each in bank.items
    )
    return replace(
        stopping,
        method=settings["method"],
        choose_among=settings["choose_among"],
        shares=dict(sorted(shares.items())) if settings["balances"] else {},
    )
