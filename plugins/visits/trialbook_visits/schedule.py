"""The schedule of a design."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from marshmallow import Schema, fields

from trialbook.sdk import Annotations, Design, Item, Text
from trialbook_hookspecs import Activity, Problem

#: The name of the one visit of a study that has no schedule.
IMPLICIT_VISIT = "main"


class SlotSchema(Schema):
    kind = fields.String(load_default="form")
    name = fields.String(required=True)
    #: Left out, the activity's own setting applies.
    repeats = fields.Boolean()


class VisitSchema(Schema):
    label = Text("Name", required=True)
    position = fields.Integer(load_default=0)
    repeats = fields.Boolean(load_default=False)
    activities = fields.List(fields.Nested(SlotSchema), load_default=list)
    annotations = Annotations()


@dataclass(frozen=True)
class Slot:
    """An activity at a visit. Repetition belongs to the pair."""

    kind: str
    activity: Activity
    repeats: bool


@dataclass(frozen=True)
class Visit:
    name: str
    label: str
    repeats: bool
    #: By kind and name, in order.
    slots: Mapping[tuple[str, str], Slot]


@dataclass(frozen=True)
class Schedule:
    #: By name, in order.
    visits: Mapping[str, Visit]
    implicit: bool

    def slot(self, visit: str, kind: str, name: str) -> Slot | None:
        return self.visits[visit].slots.get((kind, name)) if visit in self.visits else None


def schedule_of(design: Design) -> Schedule:
    return design.derive(_build)


def activities_of(design: Design) -> dict[tuple[str, str], Activity]:
    return {
        (name, activity.name): activity
        for name, kind in design.plugins.named("visit_activities").items()
        for activity in kind.activities(design)
    }


def problems(design: Design) -> Iterator[Problem]:
    available = activities_of(design)
    for item in design.of_type("visit"):
        keys = [_key(entry) for entry in item.body["activities"]]
        for kind, name in dict.fromkeys(keys):
            if (kind, name) not in available:
                yield Problem(f"visit {item.name}", f"The design has no {kind} called “{name}”.")
            elif keys.count((kind, name)) > 1:
                yield Problem(f"visit {item.name}", f"It lists the {kind} “{name}” twice.")


def _build(design: Design) -> Schedule:
    available = activities_of(design)
    if items := design.of_type("visit"):
        return Schedule({item.name: _visit(item, available) for item in items}, implicit=False)
    slots = {key: Slot(key[0], activity, activity.repeats) for key, activity in available.items()}
    return Schedule({IMPLICIT_VISIT: Visit(IMPLICIT_VISIT, "Forms", False, slots)}, implicit=True)


def _visit(item: Item, available: Mapping[tuple[str, str], Activity]) -> Visit:
    slots = {
        key: Slot(entry["kind"], available[key], entry.get("repeats", available[key].repeats))
        for entry in item.body["activities"]
        if (key := _key(entry)) in available
    }
    return Visit(item.name, item.body["label"], item.body["repeats"], slots)


def _key(entry: Mapping[str, Any]) -> tuple[str, str]:
    return entry["kind"], entry["name"]
