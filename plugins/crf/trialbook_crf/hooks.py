"""What the plugin gives through each hook."""

from __future__ import annotations

from typing import TYPE_CHECKING

from trialbook.sdk import Design, Participant, StudyContext, Summary, get_participant
from trialbook_hookspecs import (
    ActivityKind,
    AnchorKind,
    ContentType,
    Dataset,
    DemoStep,
    Event,
    FieldType,
    HelpTopic,
    Impact,
    Job,
    LibraryItem,
    LogicReference,
    LogicSource,
    MenuItem,
    NotificationRule,
    OpenItem,
    PageSlot,
    Permission,
    Phrase,
    Plural,
    Printout,
    Problem,
    QualificationCheck,
    Selection,
    SetupTask,
    Signable,
    StudyTemplate,
    TrailView,
    WaitingWork,
    hookimpl,
    listens_to,
)

if TYPE_CHECKING:
    from flask import Blueprint

_ENTERING = ("pi", "co_investigator", "coordinator", "data_entry")
_READING = (
    *("monitor", "data_manager", "statistician", "unblinded_statistician", "auditor", "read_only"),
    *_ENTERING,
)


@hookimpl
def permissions() -> list[Permission]:
    return [
        Permission("forms.read", Phrase("Read forms"), _READING),
        Permission("forms.enter", Phrase("Enter and correct data"), _ENTERING),
        Permission(
            "forms.verify",
            Phrase("Verify forms against their source"),
            ("pi", "co_investigator", "monitor"),
        ),
        Permission("forms.lock", Phrase("Lock forms"), ("pi", "co_investigator")),
        Permission("forms.unlock", Phrase("Unlock forms"), ("pi",)),
        Permission(
            "forms.move", Phrase("Move answers forward to a newer version"), ("pi", "data_manager")
        ),
    ]


@hookimpl
def field_types() -> list[FieldType]:
    from trialbook_crf.types import STANDARD_TYPES

    return STANDARD_TYPES


@hookimpl
def content_types() -> list[ContentType]:
    from trialbook_crf import eligibility
    from trialbook_crf.design import bodies, schemas, warnings
    from trialbook_crf.design.editing import preview, renaming

    return [
        ContentType(
            "form",
            Phrase("Form"),
            Phrase("Forms"),
            schemas.FormSchema,
            Phrase("The questions that are asked. Build one, or take one from the library."),
            30,
            caption=lambda body: Plural(
                "{count} field",
                "{count} fields",
                count=sum("items" not in each for each in schemas.walk_items(body)),
            ),
            editor="crf_builder.build",
            reusable=True,
            needs=bodies.content_used,
            adapt=bodies.adapt_form,
            translate=bodies.translate_form,
            preview=preview.form_preview,
            clean=schemas.clean_form,
            uses=schemas.field_types_used,
            template="crf/form_item.html",
            warnings=warnings.form_warnings,
            parts=schemas.hidden_parts,
            map_references=bodies.map_form_references,
            follow_renaming=renaming.follow_renaming,
        ),
        ContentType(
            "option_list",
            Phrase("Option list"),
            Phrase("Option lists"),
            schemas.OptionListSchema,
            Phrase("Long lists, such as medicines, that a field can search."),
            70,
            caption=lambda body: Plural(
                "{count} entry", "{count} entries", count=len(body["options"])
            ),
            template="crf/option_list_item.html",
            uploader="crf_builder.upload_options",
            reusable=True,
            warnings=warnings.option_list_warnings,
        ),
        eligibility.CONTENT_TYPE,
    ]


@hookimpl
def design_problems(ctx: StudyContext, design: Design) -> list[Problem]:
    from trialbook_crf.amending.losses import lossy_changes
    from trialbook_crf.design.checking import claimed_form_faults, design_faults, unknown_codes

    return [
        *design_faults(ctx, design),
        *dict.fromkeys(unknown_codes(ctx, design)),
        *lossy_changes(ctx, design),
        *claimed_form_faults(design),
    ]


@hookimpl
def amendment_impact(ctx: StudyContext, before: Design, after: Design) -> list[Impact]:
    from trialbook_crf import eligibility
    from trialbook_crf.amending.impact import form_impact

    return [*form_impact(ctx, before, after), *eligibility.impact(ctx, before, after)]


@hookimpl
def logic_references(design: Design) -> list[LogicReference]:
    from trialbook_crf.design import offers

    return list(offers.logic_references(design))


@hookimpl
def logic_sources() -> list[LogicSource]:
    from trialbook_crf.logic.conditions import ANSWERS

    return [ANSWERS]


@hookimpl
def visit_anchors() -> list[AnchorKind]:
    from trialbook_crf.design import offers

    return [offers.DATE_FIELDS]


@hookimpl
def enrolment_obstacles(ctx: StudyContext, participant: Participant) -> list[Problem]:
    from trialbook_crf import eligibility

    return list(eligibility.obstacles(ctx, participant))


@hookimpl
def library_items() -> list[LibraryItem]:
    from trialbook_crf import starters

    return starters.library()


@hookimpl
def study_templates() -> list[StudyTemplate]:
    from trialbook_crf import starters

    return starters.TEMPLATES


@hookimpl
def setup_tasks(design: Design) -> list[SetupTask]:
    from flask import url_for

    return [
        SetupTask(
            Phrase("Build the forms"),
            bool(design.of_type("form")),
            url_for("design.index", _anchor="form"),
            30,
        ),
        SetupTask(
            Phrase("State who may take part"),
            bool(design.of_type("criterion")),
            url_for("design.index", _anchor="criterion"),
            50,
            optional=True,
        ),
    ]


@hookimpl
@listens_to(
    "participant.removed", "participant.corrected", "participant.moved", "participant.arm_recorded"
)
def complete_event(ctx: StudyContext, event: Event) -> None:
    from trialbook_crf.logic.recalculating import recalculate_dependants
    from trialbook_crf.workflow import reviewing

    if event.name == "participant.removed" and event.participant_id:
        reviewing.refuse_removal_if_locked(ctx, event.participant_id)
    if event.name == "participant.corrected" and event.participant_id:
        reviewing.refuse_correction_if_locked(ctx, event.participant_id)
    cause = {"participant.moved": "@site", "participant.arm_recorded": "@arm"}.get(event.name)
    if cause and event.participant_id:
        recalculate_dependants(
            ctx, get_participant(ctx, event.participant_id), f"the {cause[1:]}", {cause}
        )


@hookimpl
def visit_activities() -> list[ActivityKind]:
    from trialbook_crf import activities

    return [activities.FORMS]


@hookimpl(specname="datasets")
def offered_datasets(ctx: StudyContext) -> list[Dataset]:
    from trialbook_crf.datasets import form_datasets

    return form_datasets(ctx)


@hookimpl
def trail_views() -> list[TrailView]:
    from trialbook_crf.trail import TRAIL_VIEWS

    return TRAIL_VIEWS


@hookimpl
def page_slots() -> list[PageSlot]:
    from trialbook_crf import eligibility
    from trialbook_crf.amending import views as move_views
    from trialbook_crf.workflow import overview
    from trialbook_crf.workflow import views as workflow_views

    return [
        PageSlot("figures", "crf/completeness.html", overview.completeness_tile, "forms.read", 10),
        PageSlot("study", "crf/progress.html", overview.status_tile, "forms.read", 80),
        PageSlot(
            "participant",
            "crf/actions.html",
            workflow_views.actions_panel,
            "forms.read",
            55,
            tab="visits",
        ),
        PageSlot("record", "crf/record.html", workflow_views.record_panel, "forms.read"),
        PageSlot(
            "participant", "crf/eligibility.html", eligibility.panel, "forms.read", 20, tab="visits"
        ),
        PageSlot("versions", "crf/outdated.html", move_views.outdated, "forms.move"),
    ]


@hookimpl
def blueprints() -> list[Blueprint]:
    from trialbook_crf.amending import views as move_views
    from trialbook_crf.bulk import views as bulk_views
    from trialbook_crf.views import builder, dictionary, entry
    from trialbook_crf.workflow import awaiting_signature, selection_views
    from trialbook_crf.workflow import views as workflow_views

    return [
        entry.blueprint,
        builder.blueprint,
        dictionary.blueprint,
        move_views.blueprint,
        workflow_views.blueprint,
        selection_views.blueprint,
        bulk_views.blueprint,
        awaiting_signature.blueprint,
    ]


@hookimpl
def help_topics() -> list[HelpTopic]:
    return [
        HelpTopic("guide/forms.md", ("crf",)),
        HelpTopic(
            "guide/building-forms.md", ("crf_builder", "crf_dictionary"), content_types=("form",)
        ),
        HelpTopic(
            "guide/building-forms.md#offer-a-long-list-to-search",
            ("crf_builder.upload_options",),
            content_types=("option_list",),
        ),
        HelpTopic("guide/designing.md#add-eligibility-criteria", content_types=("criterion",)),
        HelpTopic("guide/amending.md#move-answers-to-the-new-version", ("crf_moves",)),
        HelpTopic("guide/workflow.md", ("crf_workflow",)),
        HelpTopic("guide/workflow.md#sign-a-form", ("crf_workflow.sign", "crf_signatures")),
        HelpTopic("guide/workflow.md#correct-a-locked-or-signed-form", ("crf_workflow.unlock",)),
        HelpTopic("guide/workflow.md#verify-lock-or-sign-many-forms-at-once", ("crf_selection",)),
        HelpTopic("guide/importing.md", ("crf_bulk",)),
    ]


@hookimpl
def menu_items() -> list[MenuItem]:
    return [
        MenuItem(
            Phrase("Tables and fields"), "crf_dictionary.index", "table", position=15, area="design"
        ),
        MenuItem(
            Phrase("Forms"), "crf_workflow.index", "clipboard-text", position=20, area="review"
        ),
        MenuItem(
            Phrase("Forms to sign"), "crf_signatures.index", "signature", position=25, area="review"
        ),
        MenuItem(
            Phrase("Import a spreadsheet"),
            "crf_bulk.upload",
            "file-spreadsheet",
            position=10,
            area="imports",
            description=Phrase("Answers to this study's forms, from a CSV or Excel file."),
        ),
    ]


@hookimpl
def signables() -> list[Signable]:
    from trialbook_crf.workflow import reviewing

    return [reviewing.SIGNABLE]


@hookimpl
def open_items(ctx: StudyContext) -> list[OpenItem]:
    from trialbook_crf.workflow import awaiting_signature, overview

    return [*overview.unfinished_forms(ctx), *awaiting_signature.open_items(ctx)]


@hookimpl
def waiting_work(ctx: StudyContext) -> list[WaitingWork]:
    from trialbook_crf.workflow.awaiting_signature import forms_to_sign
    from trialbook_crf.workflow.waiting import draft_forms

    return [*draft_forms(ctx), *forms_to_sign(ctx)]


@hookimpl
def notification_rules() -> list[NotificationRule]:
    from trialbook_crf.alerts import RULES

    return RULES


@hookimpl
def api_blueprints() -> list[Blueprint]:
    from trialbook_crf import rest
    from trialbook_crf.bulk import rest as bulk_rest
    from trialbook_crf.design.editing import rest as design_rest

    return [rest.blueprint, bulk_rest.blueprint, design_rest.blueprint]


@hookimpl
def demo_steps() -> list[DemoStep]:
    from trialbook_crf import demo

    return [DemoStep(demo.add_design, demo.add_data, review=demo.sign_forms)]


@hookimpl
def blank_printouts(ctx: StudyContext, selection: Selection, language: str) -> list[Printout]:
    from trialbook_crf.paper.printing import blank_forms

    return list(blank_forms(ctx, selection, language))


@hookimpl
def casebook_printouts(
    ctx: StudyContext, participant: Participant, selection: Selection, language: str
) -> list[Printout]:
    from trialbook_crf.paper.printing import filled_forms

    return list(filled_forms(ctx, participant, selection, language))


@hookimpl
def qualification_checks() -> list[QualificationCheck]:
    from trialbook_crf import qualification

    return qualification.CHECKS


@hookimpl
def summaries() -> list[Summary]:
    from trialbook_crf.workflow.awaiting_signature import UNSIGNED
    from trialbook_crf.workflow.overview import FORM_COUNTS

    return [FORM_COUNTS, UNSIGNED]


@hookimpl
def jobs() -> list[Job]:
    from trialbook_crf.bulk.jobs import SPREADSHEET

    return [SPREADSHEET.job]
