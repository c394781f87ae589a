"""A battery as a flow diagram, and as an item of the design."""

from collections.abc import Callable, Mapping
from typing import Any

from trialbook.sdk import Design, StudyContext, map_references
from trialbook.sdk.logic import LogicError, parse
from trialbook_assessments.design.batteries import Battery, battery_named
from trialbook_assessments.design.checking import cautions
from trialbook_assessments.design.modules import MODULE
from trialbook_assessments.design.schemas import BATTERY, BatterySchema
from trialbook_assessments.tasks import in_language
from trialbook_hookspecs import ContentType, LogicReference, Phrase, Plural

_SIGNS = {"=": "=", "!=": "≠", "<": "<", "<=": "≤", ">": ">", ">=": "≥"}


def _in_words(
    tree: Any, known: Mapping[str, LogicReference], about: LogicReference | None = None
) -> str:
    """Raises LookupError for what has no simple wording."""
    from trialbook.sdk.web import translate

    match tree:
        case ["reference", key]:
            each = known[key]
            return (
                in_language(each.label)
                if key.startswith("@")
                else f"{each.group}, {in_language(each.label)}"
            )
        case ["number" | "constant", str(text)]:
            return next(
                (each.label for each in (about.choices if about else ()) if each.code == text), text
            )
        case ["compare", sign, ["reference", key] as left, right]:
            return f"{_in_words(left, known)} {_SIGNS[sign]} {_in_words(right, known, known[key])}"
        case ["and" | "or" as joiner, *parts]:
            words = [
                f"({_in_words(each, known)})"
                if each[0] in ("and", "or")
                else _in_words(each, known)
                for each in parts
            ]
            return f" {translate(Phrase('and') if joiner == 'and' else Phrase('or'))} ".join(words)
    raise LookupError


def _condition(source: str, known: Mapping[str, LogicReference]) -> str:
    try:
        return _in_words(parse(source).tree, known)
    except (LookupError, LogicError):
        return source


def battery_flow(battery: Battery) -> dict[str, Any]:
    """What templates/flow.html draws."""
    steps = [
        (
            step,
            [
                _condition(each["condition"], battery.references_at(step))
                for each in step.body["branches"]
            ],
        )
        for step in battery.steps
    ]
    return {"battery": battery, "steps": steps, "cautions": list(cautions(battery))}


def _preview(ctx: StudyContext, design: Design, name: str, language: str) -> dict[str, Any]:
    from flask import render_template

    flow = battery_flow(battery_named(design, name))
    return {
        "flow": render_template("assessments/flow.html", flow=flow),
        "cautions": flow["cautions"],
    }


def _needs(design: Design, body: Mapping[str, Any]) -> list[tuple[str, str]]:
    names = dict.fromkeys(each["module"] for each in body["steps"] if "module" in each)
    return [(MODULE, name) for name in names if design.get(MODULE, name)]


def _adapt(
    design: Design, body: Mapping[str, Any], names: Mapping[tuple[str, str], str]
) -> Mapping[str, Any]:
    def renamed(step: Mapping[str, Any]) -> Mapping[str, Any]:
        name = names.get((MODULE, step.get("module", "")))
        return {**step, "module": name} if name else step

    return {**body, "steps": list(map(renamed, body["steps"]))}


def _map_references(
    design: Design, body: Mapping[str, Any], rewrite: Callable[[str], str]
) -> Mapping[str, Any]:
    """A step's conditions name earlier steps, and never a field."""
    return map_references(BatterySchema(), body, rewrite) | {"steps": body["steps"]}


CONTENT_TYPE = ContentType(
    BATTERY,
    Phrase("Battery"),
    Phrase("Batteries"),
    BatterySchema,
    Phrase(
        "Modules in order, with breaks and branches. Put it in the visits at which it is taken."
    ),
    48,
    caption=lambda body: Plural("{count} step", "{count} steps", count=len(body["steps"])),
    template="assessments/battery.html",
    editor="battery_design.builder",
    reusable=True,
    needs=_needs,
    adapt=_adapt,
    map_references=_map_references,
    preview=_preview,
)
