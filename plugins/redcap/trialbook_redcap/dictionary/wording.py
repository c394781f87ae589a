"""Piping and embedded fields. The wording stays as it is, and inserts say what its marks mean."""

import re
from typing import Any

from trialbook_redcap.dictionary.choices import CHOICE_TYPES
from trialbook_redcap.dictionary.rows import Row
from trialbook_redcap.logic.syntax import Untranslatable, Variable
from trialbook_redcap.logic.variables import KnownField, Names, read_variable

_PIPED = re.compile(r"(?:\[[^\[\]<>\n]{1,200}\])+")
_EMBEDDED = re.compile(r"\{(\w+)(?::icons)?\}", re.ASCII)
_SMART = re.compile(r"[a-z]+(-[a-z]+)+")
_HARMLESS_OPTIONS = {"value", "label", "checked", "hideunderscore"}

Insert = dict[str, Any]


def wording_of(row: Row) -> str:
    return " ".join(
        (row.label, row.note, row.choices if row.kind in (*CHOICE_TYPES, "slider") else "")
    )


def piping(text: str, names: Names, form: str) -> tuple[list[Insert], list[str]]:
    """Also gives what is to be said of the marks that stay as they are written."""
    inserts: dict[str, Insert] = {}
    faults: dict[str, str] = {}
    for mark in (each for match in _PIPED.finditer(text) for each in _marks(match[0], names)):
        try:
            inserts[mark] = _insert(mark, names, form)
        except Untranslatable as error:
            stems = [re.split(r"[:(]", part)[0].lower() for part in mark[1:-1].split("][")]
            if any(stem in names.fields or _SMART.fullmatch(stem) for stem in stems):
                faults[mark] = f"{mark} is shown as it is written. {error}"
    return list(inserts.values()), list(faults.values())


def _marks(run: str, names: Names) -> list[str]:
    """[a][b] is two fields, unless the first is an event or the second an instance."""
    parts = run[1:-1].split("][")
    are_fields = all(re.split(r"[:(]", part)[0].lower() in names.fields for part in parts)
    return [f"[{part}]" for part in parts] if are_fields else [run]


def _insert(mark: str, names: Names, form: str) -> Insert:
    parts, options = [], set()
    for part in mark[1:-1].split("]["):
        name, *own = part.split(":")
        parts.append(name.strip())
        options.update(own)
    if unknown := options - _HARMLESS_OPTIONS:
        raise Untranslatable(f"“{min(unknown)}” has no equivalent here.")
    if any(
        (known := names.fields.get(part.lower())) and known.type == "descriptive" for part in parts
    ):
        raise Untranslatable("That field has no value.")
    reading = read_variable(Variable(tuple(parts)), names, form, takes_lists=True)
    if reading.ticked and "value" not in options:
        return {"mark": mark, "value": f'if({reading.ticked.text}, "Checked", "Unchecked")'}
    return {"mark": mark, "value": reading.value.text} | (
        {"as_code": True} if "value" in options else {}
    )


def embedded_names(text: str, names: Names) -> dict[str, KnownField]:
    """By mark."""
    return {
        match[0]: names.fields[match[1].lower()]
        for match in _EMBEDDED.finditer(text)
        if match[1].lower() in names.fields
    }
