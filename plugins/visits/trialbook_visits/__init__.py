"""Visits, and which activities belong to each."""

from pathlib import Path

from flask import Blueprint

from trialbook.sdk import Design, StudyContext, draft_items, read_folder
from trialbook_hookspecs import (
    ContentType,
    DemoStep,
    Manifest,
    MenuItem,
    PageSlot,
    Problem,
    hookimpl,
)
from trialbook_visits import casebook, rest, schedule, views


@hookimpl
def manifest() -> Manifest:
    return Manifest("Visits", "The schedule of visits, and what is done at each.", recommended=True)


@hookimpl
def content_types() -> list[ContentType]:
    return [
        ContentType("visit", "Visit", "Visits", schedule.VisitSchema, template="visits/item.html")
    ]


@hookimpl
def design_problems(design: Design) -> list[Problem]:
    return list(schedule.problems(design))


@hookimpl
def blueprints() -> list[Blueprint]:
    return [views.blueprint]


@hookimpl
def api_blueprints() -> list[Blueprint]:
    return [rest.blueprint]


@hookimpl
def menu_items() -> list[MenuItem]:
    return [MenuItem("Visits", "visits.index", "calendar-event", "setup", 20)]


@hookimpl
def page_slots() -> list[PageSlot]:
    return [
        PageSlot("participant", "visits/casebook.html", casebook.variables, "participants.read")
    ]


@hookimpl
def demo_steps() -> list[DemoStep]:
    def design(ctx: StudyContext) -> None:
        # Its activities are added by the plugins that own them.
        draft_items(ctx, read_folder(Path(__file__).parent / "demo"))

    return [DemoStep(design=design)]
