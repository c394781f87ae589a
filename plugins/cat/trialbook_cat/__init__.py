"""Item banks, and adaptive tests as a field type."""

import click
from flask import Blueprint

from trialbook.sdk import StudyContext
from trialbook_cat import bank_views, banks, cli, example, views
from trialbook_cat.datasets import cat_datasets
from trialbook_cat.field_type import AdaptiveTest
from trialbook_hookspecs import (
    ContentType,
    Dataset,
    DemoStep,
    FieldType,
    LibraryItem,
    Manifest,
    MenuItem,
    OpenItem,
    PageSlot,
    Permission,
    Phrase,
    hookimpl,
)


@hookimpl
def manifest() -> Manifest:
    return Manifest(
        Phrase("Adaptive tests"),
        Phrase("Item banks, and tests that choose each question from the answers so far."),
        requires=("crf", "visits"),
    )


@hookimpl
def permissions() -> list[Permission]:
    roles = ("pi", "co_investigator", "data_manager", "statistician", "unblinded_statistician")
    return [Permission("cat.simulate", Phrase("Simulate adaptive tests"), roles)]


@hookimpl
def field_types() -> list[FieldType]:
    return [AdaptiveTest()]


@hookimpl
def content_types() -> list[ContentType]:
    return [banks.CONTENT_TYPE]


@hookimpl
def library_items() -> list[LibraryItem]:
    return [example.library_item()]


@hookimpl
def datasets(ctx: StudyContext) -> list[Dataset]:
    return cat_datasets(ctx)


@hookimpl
def open_items(ctx: StudyContext) -> list[OpenItem]:
    count = sum(1 for _ in views.flagged(ctx))
    return [
        OpenItem(
            Phrase("Adaptive tests on which the device and the server differ"),
            count,
            "adaptive-tests?show=flagged",
        )
    ]


@hookimpl
def menu_items() -> list[MenuItem]:
    return [MenuItem(Phrase("Adaptive tests"), "cat.index", "stairs-up", "data", 45)]


@hookimpl
def page_slots() -> list[PageSlot]:
    return [
        PageSlot("participant", "cat/participant.html", views.participant_panel, "forms.read", 65),
        PageSlot("entry", "cat/entry.html", views.entry_panel, "forms.read"),
    ]


@hookimpl
def blueprints() -> list[Blueprint]:
    return [views.blueprint, bank_views.blueprint]


@hookimpl
def commands() -> list[click.Command]:
    return [cli.cat]


@hookimpl
def demo_steps() -> list[DemoStep]:
    return [DemoStep(example.add_design, example.add_data, 55)]
