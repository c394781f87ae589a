"""A dictionary, as the draft of a design."""

import copy
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from trialbook.sdk import (
    DateOrder,
    Design,
    Item,
    StudyContext,
    draft_design,
    infer_date_order,
    save_draft,
)
from trialbook_crf.api import design_faults, walk_items
from trialbook_redcap.dictionary.choices import CHOICE_TYPES, choices_of
from trialbook_redcap.dictionary.fields import FieldDraft
from trialbook_redcap.dictionary.originals import original_row, outdated_cells, with_original
from trialbook_redcap.dictionary.rows import Row
from trialbook_redcap.logic.variables import KnownField, Names
from trialbook_redcap.naming import OWNER, claim, readable
from trialbook_redcap.project import Structure
from trialbook_redcap.report import Notice, Topic

_ARM = re.compile(r"(.+)_arm_(\d+)([a-z]*)")
Bodies = dict[tuple[str, str], dict[str, Any]]


def record_id_of(rows: Sequence[Row]) -> str:
    """Empty for a dictionary of single instruments, which may begin with any field."""
    return rows[0].name if rows[0].kind == "text" else ""


def draft_project(
    ctx: StudyContext, rows: Sequence[Row], structure: Structure, order: DateOrder | None
) -> list[Notice]:
    names = _names(rows, structure)
    order = order or infer_date_order(cell for row in rows for cell in (row.minimum, row.maximum))
    drafts = {row.name: FieldDraft(row, names, structure.missing_codes, order) for row in rows}
    forms: dict[str, list[FieldDraft]] = {}
    for draft in drafts.values():
        forms.setdefault(draft.row.form_name, []).append(draft)
    bodies = dict(_visits(structure))
    for position, (name, fields) in enumerate(forms.items(), start=1):
        bodies["form", name] = {
            "label": readable(name if name == fields[0].row.form else fields[0].row.form),
            "position": position,
            "repeats": name in structure.repeating,
            "pages": [{"label": "", "items": _items(fields, set(names.fields))}],
        }
    notices = _save(ctx, bodies, drafts, names)
    if not names.record_id:
        message = "The first field is not text, so it was not taken for the record id."
        notices.insert(0, Notice(Topic.FIELDS, rows[0].name, message))
    return notices


def draft_structure(
    ctx: StudyContext, rows: Sequence[Row], structure: Structure, order: DateOrder | None
) -> list[Notice]:
    """Give the study's own forms events and repetition. Logic that lacked them is tried again."""
    names = _names(rows, structure)
    bodies, drafts = dict(_visits(structure)), {}
    for form in draft_design(ctx).of_type("form"):
        body = bodies["form", form.name] = copy.deepcopy(dict(form.body))
        if form.name in structure.repeating:
            body["repeats"] = True
        for item in walk_items(body) if structure.events else ():
            if (
                "inactive_logic" in item
                and (row := original_row(item))
                and not outdated_cells(item)
            ):
                codes = {each["code"]: each["label"] for each in item.get("missing_codes", ())}
                draft = drafts[row.name] = FieldDraft(row, names, codes, order)
                item.clear()
                item.update(draft.item)
                draft.item = item
    return _save(ctx, bodies, drafts, names)


def _names(rows: Sequence[Row], structure: Structure) -> Names:
    return Names(
        fields={
            row.name.lower(): KnownField(
                row.name, row.form_name, row.kind, tuple(choices_of(row).labels)
            )
            for row in rows
        },
        forms={row.form_name.lower(): row.form_name for row in rows},
        record_id=record_id_of(rows),
        events={event.name.lower(): event for event in structure.events},
        repeating=structure.repeating,
        missing_codes=structure.missing_codes,
    )


def _items(fields: Sequence[FieldDraft], taken: set[str]) -> list[dict[str, Any]]:
    """A section runs from its header to the next."""
    items: list[dict[str, Any]] = []
    current = items
    for field in fields:
        if field.row.section:
            current = []
            name = claim(f"{field.row.name[:80]}_section", taken)
            items.append(
                {"name": name, "type": "section", "label": field.row.section, "items": current}
            )
        current.append(field.item)
    return items


def _visits(structure: Structure) -> Iterator[tuple[tuple[str, str], dict[str, Any]]]:
    parts = {event.name: _ARM.fullmatch(event.name) for event in structure.events}
    several_arms = len({match[2] for match in parts.values() if match}) > 1
    for position, event in enumerate(structure.events, start=1):
        label = event.name
        if match := parts[event.name]:
            label = f"{match[1]} {match[3]}" + f" (arm {match[2]})" * several_arms
        body = {
            "label": readable(label),
            "position": position,
            "kind": "unscheduled" if event.repeats else "scheduled",
            "activities": [
                {"kind": "form", "name": form, "repeats": repeats, "required": not repeats}
                for form, repeats in event.forms.items()
            ],
            "annotations": {OWNER: {"event": event.name}},
        }
        yield ("visit", event.name), body


def _logic_of(body: Mapping[str, Any]) -> dict[str, Any]:
    """Without the lists of choices, which take most of the time that checking a design does."""
    slim = dict(body)
    for key in {"pages", "items"} & slim.keys():
        slim[key] = [_logic_of(child) for child in slim[key]]
    if body.get("type") in CHOICE_TYPES and "default" not in body:
        slim |= {"type": "text", "settings": {}}
    return slim


def _save(
    ctx: StudyContext, bodies: Bodies, drafts: Mapping[str, FieldDraft], names: Names
) -> list[Notice]:
    """Logic that would stop publishing is switched off first, so each item is written once."""
    others = [item for item in draft_design(ctx) if (item.type, item.name) not in bodies]
    items = [Item(*key, 0, 0, _logic_of(body)) for key, body in bodies.items()]
    for fault in design_faults(ctx, Design([*others, *items], ctx.plugins)):
        if fault.item in drafts:
            drafts[fault.item].deactivate(fault.slot, fault.message)
    for name, draft in drafts.items():
        draft.item |= with_original(draft.item, draft.row, is_record_id=name == names.record_id)
    for (type_name, name), body in bodies.items():
        save_draft(ctx, type_name, name, body)
    return [notice for draft in drafts.values() for notice in draft.notices]
