"""Changing the draft schedule."""

import re
from collections.abc import Mapping
from typing import Any

from marshmallow import Schema, fields, validate

from trialbook.sdk import (
    NotFound,
    StudyContext,
    Text,
    begin_edit,
    draft_design,
    load,
    save_draft,
)
from trialbook_visits.schedule import IMPLICIT_VISIT


class VisitFormSchema(Schema):
    label = Text("Name", required=True)
    position = fields.Integer(
        required=True,
        validate=validate.Range(0, 100_000),
        metadata={"label": "Position", "description": "Visits are listed from lowest to highest."},
    )
    repeats = fields.Boolean(
        load_default=False, metadata={"label": "A participant can have this visit more than once"}
    )
    activities = fields.List(
        fields.String(), load_default=list, metadata={"label": "Done at this visit"}
    )
    repeating = fields.List(
        fields.String(),
        load_default=list,
        metadata={"label": "Of those, can be repeated within one visit"},
    )


def visit_body(ctx: StudyContext, name: str) -> Mapping[str, Any]:
    item = draft_design(ctx).get("visit", name)
    if item is None:
        raise NotFound(f"There is no visit called “{name}”.")
    return item.body


def save_visit(ctx: StudyContext, name: str | None, data: Mapping[str, Any]) -> None:
    """Activities are given as "kind/name". Without a name, the visit is new."""
    begin_edit(ctx)
    values = load(VisitFormSchema(), data)
    repeating = values.pop("repeating")
    body = dict(visit_body(ctx, name)) if name else {}
    earlier = [f"{entry['kind']}/{entry['name']}" for entry in body.get("activities", ())]
    # Those that were there keep their order.
    chosen = [
        key for key in dict.fromkeys(earlier + values["activities"]) if key in values["activities"]
    ]
    values["activities"] = [
        {"kind": key.partition("/")[0], "name": key.partition("/")[2], "repeats": key in repeating}
        for key in chosen
    ]
    save_draft(ctx, "visit", name or _new_name(ctx, values["label"]), body | values)


def add_activity(ctx: StudyContext, visit: str, kind: str, name: str) -> None:
    begin_edit(ctx)
    body = visit_body(ctx, visit)
    activities = [*body["activities"], {"kind": kind, "name": name}]
    save_draft(ctx, "visit", visit, {**body, "activities": activities})


def _new_name(ctx: StudyContext, label: str) -> str:
    taken = {item.name for item in draft_design(ctx).of_type("visit")}
    if not taken and ctx.db.value("select 1 from participants limit 1"):
        return IMPLICIT_VISIT  # the first visit inherits what was entered before any schedule
    stem = re.sub(r"[^a-z0-9]+", "_", label.lower()).strip("_")[:80] or "visit"
    candidates = (
        stem if number == 1 else f"{stem}_{number}" for number in range(1, len(taken) + 2)
    )
    return next(candidate for candidate in candidates if candidate not in taken)
