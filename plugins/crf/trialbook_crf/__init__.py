"""Case report forms: their design, the standard field types, and data entry."""

from flask import Blueprint

from trialbook.sdk import Design, StudyContext, get_participant
from trialbook_crf import activities, demo, history, rest, views
from trialbook_crf.datasets import form_datasets
from trialbook_crf.design import schemas
from trialbook_crf.design.checking import design_faults
from trialbook_crf.entries.recalculating import recalculate_dependants
from trialbook_crf.types import STANDARD_TYPES
from trialbook_hookspecs import (
    ActivityKind,
    ContentType,
    Dataset,
    DemoStep,
    Event,
    FieldType,
    Manifest,
    PageSlot,
    Permission,
    Problem,
    TrailView,
    hookimpl,
)

_ENTERING = ("pi", "co_investigator", "coordinator", "data_entry")
_READING = (
    *("monitor", "data_manager", "statistician", "unblinded_statistician", "auditor", "read_only"),
    *_ENTERING,
)


@hookimpl
def manifest() -> Manifest:
    return Manifest(
        "Forms",
        "Case report forms with logic, checks and a history of every value.",
        requires=("visits",),
        settings=schemas.SettingsSchema,
        recommended=True,
    )


@hookimpl
def permissions() -> list[Permission]:
    return [
        Permission("forms.read", "Read forms", _READING),
        Permission("forms.enter", "Enter and correct data", _ENTERING),
    ]


@hookimpl
def field_types() -> list[FieldType]:
    return STANDARD_TYPES


@hookimpl
def content_types() -> list[ContentType]:
    return [
        ContentType(
            "form",
            "Form",
            "Forms",
            schemas.FormSchema,
            clean=schemas.clean_form,
            uses=schemas.field_types_used,
            template="crf/form_item.html",
        ),
        ContentType(
            "option_list",
            "Option list",
            "Option lists",
            schemas.OptionListSchema,
            template="crf/option_list_item.html",
        ),
    ]


@hookimpl
def design_problems(ctx: StudyContext, design: Design) -> list[Problem]:
    return list(design_faults(ctx, design))


@hookimpl
def on_event(ctx: StudyContext, event: Event) -> None:
    if event.name == "participant.moved" and event.participant_id:
        recalculate_dependants(
            ctx, get_participant(ctx, event.participant_id), "the site", {"@site"}
        )


@hookimpl
def visit_activities() -> list[ActivityKind]:
    return [activities.FORMS]


@hookimpl
def datasets(ctx: StudyContext) -> list[Dataset]:
    return form_datasets(ctx)


@hookimpl
def trail_views() -> list[TrailView]:
    return [TrailView("form_entries", "Form", history.describe_entry)]


@hookimpl
def page_slots() -> list[PageSlot]:
    return [PageSlot("study", "crf/progress.html", activities.progress, "forms.read")]


@hookimpl
def blueprints() -> list[Blueprint]:
    return [views.blueprint]


@hookimpl
def api_blueprints() -> list[Blueprint]:
    return [rest.blueprint]


@hookimpl
def demo_steps() -> list[DemoStep]:
    return [DemoStep(demo.add_design, demo.add_data)]
