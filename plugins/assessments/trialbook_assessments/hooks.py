"""What the plugin gives through each hook."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from trialbook.sdk import Design, StudyContext, Summary
from trialbook_hookspecs import (
    ActivityKind,
    ContentType,
    Dataset,
    DemoStep,
    HelpTopic,
    Job,
    LogicSource,
    MenuItem,
    NotificationRule,
    OpenItem,
    PageSlot,
    Permission,
    Phrase,
    Problem,
    TrailView,
    WaitingWork,
    hookimpl,
)

if TYPE_CHECKING:
    from flask import Blueprint

    from trialbook_assessments.tasks import Task
    from trialbook_crf.api import ClaimedEntry
    from trialbook_portal.api import PortalPart

_INVESTIGATORS = ("pi", "co_investigator")
_FOLLOWING = (
    *_INVESTIGATORS,
    "coordinator",
    "data_entry",
    "monitor",
    "data_manager",
    "auditor",
    "read_only",
)


@hookimpl
def permissions() -> list[Permission]:
    return [
        Permission(
            "assessments.read",
            Phrase("Read batteries' trials and scores"),
            (*_FOLLOWING, "statistician", "unblinded_statistician"),
        ),
        Permission(
            "assessments.follow",
            Phrase("See sittings and reports, with their true dates"),
            _FOLLOWING,
        ),
        Permission(
            "assessments.manage",
            Phrase("Start a battery in the clinic, and set a sitting aside"),
            (*_INVESTIGATORS, "coordinator"),
        ),
        Permission("assessments.rescore", Phrase("Score sittings again"), ("pi", "data_manager")),
    ]


@hookimpl
def assessment_tasks() -> list[Task]:
    from trialbook_assessments.builtin import catalogue

    return catalogue.TASKS


@hookimpl
def portal_parts() -> list[PortalPart]:
    from trialbook_assessments.portal_part import PORTAL_PART

    return [PORTAL_PART]


@hookimpl
def content_types() -> list[ContentType]:
    from trialbook_assessments.design import flow_diagram, modules, norms

    return [modules.CONTENT_TYPE, flow_diagram.CONTENT_TYPE, norms.CONTENT_TYPE]


@hookimpl
def design_problems(design: Design) -> list[Problem]:
    from trialbook_assessments.design.checking import battery_problems
    from trialbook_assessments.design.modules import module_problems
    from trialbook_assessments.design.norms import norm_problems

    return [*module_problems(design), *battery_problems(design), *norm_problems(design)]


@hookimpl
def visit_activities() -> list[ActivityKind]:
    from trialbook_assessments import activities

    return [activities.ACTIVITIES]


@hookimpl
def logic_sources() -> list[LogicSource]:
    from trialbook_assessments import activities

    return [activities.SCORES]


@hookimpl
def jobs() -> list[Job]:
    from trialbook_assessments.sittings import scoring

    return [scoring.RESCORE]


@hookimpl
def waiting_work(ctx: StudyContext) -> list[WaitingWork]:
    from trialbook_assessments.waiting import flagged_sittings

    return flagged_sittings(ctx)


@hookimpl
def notification_rules() -> list[NotificationRule]:
    from trialbook_assessments.sittings.records import FLAGGED

    return [
        NotificationRule(
            FLAGGED,
            Phrase("A sitting ends with quality flags, or out of time"),
            ("coordinator",),
            permission="assessments.follow",
        )
    ]


@hookimpl
def open_items(ctx: StudyContext) -> list[OpenItem]:
    from trialbook_assessments.sittings.records import list_sittings

    unfinished = list_sittings(ctx.including("assessments.follow"), {"show": "open"}, None, 0)
    return [
        OpenItem(Phrase("Sittings that are not finished"), len(unfinished), "assessments?show=open")
    ]


@hookimpl(specname="datasets")
def offered_datasets(ctx: StudyContext) -> list[Dataset]:
    from trialbook_assessments.datasets import assessment_datasets

    return list(assessment_datasets(ctx))


@hookimpl
def claimed_entries(
    ctx: StudyContext, forms: Sequence[str], participant_ids: Sequence[int]
) -> list[ClaimedEntry]:
    from trialbook_assessments.sittings.records import answered_steps

    return list(answered_steps(ctx, forms, participant_ids))


@hookimpl
def trail_views() -> list[TrailView]:
    from trialbook_assessments.trail import TRAIL_VIEWS

    return TRAIL_VIEWS


@hookimpl
def menu_items() -> list[MenuItem]:
    return [
        MenuItem(
            Phrase("Assessments"), "assessments.index", "brain", position=57, area="participants"
        )
    ]


@hookimpl
def page_slots() -> list[PageSlot]:
    from trialbook_assessments.sittings.overview import tile
    from trialbook_assessments.views import sittings

    return [
        PageSlot("figures", "assessments/tile.html", tile, "assessments.follow", 62),
        PageSlot(
            "participant",
            "assessments/participant.html",
            sittings.participant_panel,
            "assessments.follow",
            67,
            tab="scores",
        ),
    ]


@hookimpl
def blueprints() -> list[Blueprint]:
    from trialbook_assessments.views import builder, sittings

    return [sittings.blueprint, builder.blueprint]


@hookimpl
def help_topics() -> list[HelpTopic]:
    return [
        HelpTopic("guide/assessments.md", ("assessments",)),
        HelpTopic("guide/assessments.md#run-a-battery-in-the-clinic", ("assessments.at_visit",)),
        HelpTopic(
            "guide/assessments.md#read-the-results", ("assessments.show", "assessments.scores")
        ),
        HelpTopic(
            "guide/assessments.md#let-a-participant-take-a-battery-again",
            ("assessments.set_aside",),
        ),
        HelpTopic("guide/assessments.md#score-sittings-again", ("assessments.score_again",)),
        HelpTopic(
            "guide/assessments.md#build-a-battery",
            ("battery_design",),
            content_types=("battery", "assessment_module"),
        ),
        HelpTopic(
            "guide/assessments.md#add-norms",
            ("battery_design.upload_norms",),
            content_types=("norm_table",),
        ),
    ]


@hookimpl
def api_blueprints() -> list[Blueprint]:
    from trialbook_assessments import rest

    return [rest.blueprint]


@hookimpl
def demo_steps() -> list[DemoStep]:
    from trialbook_assessments import demo

    return [DemoStep(demo.add_design, demo.add_data, 77)]


@hookimpl
def summaries() -> list[Summary]:
    from trialbook_assessments.sittings.overview import COMPLETION

    return [COMPLETION]
