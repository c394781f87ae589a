"""Whole-body operations on a form: translating it, and copying it into a design."""

import copy
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from trialbook.sdk import Design, map_texts, unused_name
from trialbook.sdk.logic import Reference, rewrite_references
from trialbook_crf.design.schemas import (
    SECTION,
    FieldSchema,
    FormSchema,
    SectionSchema,
    shared,
    walk_items,
)

Body = Mapping[str, Any]
_LOGIC_KEYS = ("show_if", "default_from", "expression", "min", "max", "when", "value")


def translate_form(design: Design, body: Body, translate: Callable[[str], str]) -> Body:
    types = design.plugins.named("field_types")

    def translated(item: Body) -> Body:
        if item["type"] == SECTION:
            return map_texts(shared(SectionSchema), item, translate) | {
                "items": list(map(translated, item["items"]))
            }
        result = map_texts(shared(FieldSchema), item, translate)
        return result | {
            "settings": map_texts(
                shared(types[item["type"]].settings), item.get("settings", {}), translate
            )
        }

    result = map_texts(shared(FormSchema), body, translate)
    return result | {
        "pages": [
            page | {"items": list(map(translated, page["items"]))} for page in result["pages"]
        ]
    }


def _referring(design: Design, item: Body) -> Iterable[tuple[str, str]]:
    """A field's settings that name other content, each with its type."""
    kind = design.plugins.named("field_types").get(item["type"])
    return kind.refers_to.items() if kind else ()


def content_used(design: Design, body: Body) -> Iterable[tuple[str, str]]:
    """Such as option lists."""
    return dict.fromkeys(
        (kind, item["settings"][setting])
        for item in walk_items(body)
        for setting, kind in _referring(design, item)
    )


def adapt_form(design: Design, body: Body, names: Mapping[tuple[str, str], str]) -> Body:
    """Field names are unique in a study, so a copy's are changed where they are taken."""
    body = copy.deepcopy(body)
    theirs = {
        item["name"].lower()
        for form in design.of_type("form")
        for item in walk_items(form.body)
        if item["type"] != SECTION
    }
    taken = theirs | {item["name"].lower() for item in walk_items(body)}
    renamed = {}
    for item in walk_items(body):
        if item["type"] != SECTION and item["name"].lower() in theirs:
            renamed[item["name"]] = item["name"] = unused_name(item["name"], taken)
            taken.add(item["name"].lower())
        for setting, kind in _referring(design, item):
            used = item["settings"][setting]
            item["settings"][setting] = names.get((kind, used), used)
    for insert in (
        each for item in walk_items(body) for each in item.get("inserts", ()) if "field" in each
    ):
        insert["field"] = renamed.get(insert["field"], insert["field"])
    for rule in body.get("rules", ()):
        rule["targets"] = [renamed.get(name, name) for name in rule.get("targets", ())]
    forms = {old: new for (kind, old), new in names.items() if kind == "form"}

    def rewrite(reference: Reference) -> Reference:
        first, *rest = reference.path
        if first in forms and rest:
            return replace(reference, path=(forms[first], renamed.get(rest[0], rest[0]), *rest[1:]))
        return replace(reference, path=(renamed.get(first, first), *rest))

    _rewrite_logic(body, rewrite)
    return body


def _rewrite_logic(value: Any, rewrite: Callable[[Reference], Reference]) -> None:
    if isinstance(value, dict):
        for key, inner in value.items():
            if key in _LOGIC_KEYS and isinstance(inner, str):
                value[key] = rewrite_references(inner, rewrite)
    for inner in (
        value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    ):
        _rewrite_logic(inner, rewrite)
