"""What the plugin gives through each hook."""

from __future__ import annotations

from collections.abc import Callable
from datetime import datetime
from typing import TYPE_CHECKING

from trialbook.sdk import Design, Participant, StudyContext, Summary, current_time, enqueue
from trialbook_hookspecs import (
    Allocator,
    AnchorKind,
    ContentType,
    Dataset,
    DemoStep,
    Event,
    HelpTopic,
    Impact,
    Job,
    MenuItem,
    Milestone,
    NotificationRule,
    PageSlot,
    Permission,
    Phrase,
    Problem,
    PromptSource,
    QualificationCheck,
    RandomizationMethod,
    SetupTask,
    Signable,
    StudyTemplate,
    TrailView,
    WaitingWork,
    hookimpl,
    listens_to,
)

if TYPE_CHECKING:
    import click
    from flask import Blueprint

_INVESTIGATORS = ("pi", "co_investigator")
_STATISTICIANS = ("statistician", "unblinded_statistician")
_READING = (
    *("coordinator", "data_entry", "monitor", "data_manager", "auditor", "pharmacist", "read_only"),
    *_INVESTIGATORS,
    *_STATISTICIANS,
)


@hookimpl
def permissions() -> list[Permission]:
    return [
        Permission("randomization.read", Phrase("See who has been randomized"), _READING),
        Permission("randomization.allocate", Phrase("Randomize participants"), _INVESTIGATORS),
        Permission(
            "randomization.correct",
            Phrase("Correct strata, and mark an allocation as made in error"),
            _INVESTIGATORS,
        ),
        Permission(
            "randomization.unblind", Phrase("Unblind a participant in an emergency"), _INVESTIGATORS
        ),
        Permission(
            "randomization.approve",
            Phrase("Approve and lock randomization schemes and lists"),
            ("pi",),
        ),
        Permission(
            "randomization.resume",
            Phrase("Resume allocation after an interim analysis"),
            ("pi", "unblinded_statistician"),
        ),
        Permission(
            "randomization.inspect",
            Phrase("Upload lists, choose secret block sizes, and see how allocations were drawn"),
            ("unblinded_statistician",),
        ),
    ]


@hookimpl
def randomization_methods() -> list[RandomizationMethod]:
    from trialbook_randomization.methods import METHODS

    return METHODS


@hookimpl
def allocators() -> list[Allocator]:
    from trialbook_randomization.allocations import groups

    return [groups.ALLOCATOR]


@hookimpl
def visit_anchors() -> list[AnchorKind]:
    from trialbook_randomization.allocations import groups

    return [groups.ANCHORS]


@hookimpl
def content_types() -> list[ContentType]:
    from trialbook_randomization.schemes import schemas

    return [schemas.CONTENT_TYPE]


@hookimpl
def design_problems(ctx: StudyContext, design: Design) -> list[Problem]:
    from trialbook_randomization.schemes import checking

    return list(checking.problems(ctx, design))


@hookimpl
def study_problems(ctx: StudyContext, design: Design, milestone: Milestone) -> list[Problem]:
    from trialbook_randomization.schemes import checking

    return list(checking.study_problems(ctx, design, milestone))


@hookimpl
def blinding_lapses(ctx: StudyContext) -> list[datetime]:
    from trialbook_randomization.schemes import checking

    return [current_time()] if checking.has_open_allocations(ctx) else []


@hookimpl
def treatment_warnings(ctx: StudyContext, participant: Participant) -> list[Problem]:
    from trialbook_randomization.allocations import corrections

    return corrections.error_warnings(ctx, participant)


@hookimpl
def amendment_impact(ctx: StudyContext, before: Design, after: Design) -> list[Impact]:
    from trialbook_randomization.schemes.definition import definitions_of
    from trialbook_randomization.schemes.plans import plans_in_force
    from trialbook_randomization.schemes.schemas import SCHEME

    note = Phrase(
        "The locked version goes on allocating until this one is approved and locked, on the "
        "Randomization page."
    )
    return [
        Impact((SCHEME, name), new.label, Phrase("Changed"), notes=(note,))
        for name, plan in plans_in_force(ctx).items()
        if (new := definitions_of(after).get(name))
        and new.hash != plan.hash
        and new != definitions_of(before).get(name)
    ]


@hookimpl
def setup_tasks(ctx: StudyContext, design: Design) -> list[SetupTask]:
    from flask import url_for

    from trialbook_randomization.schemes import approving

    found = approving.standings(ctx).values()
    is_done = bool(found) and all(each.is_current and each.is_published for each in found)
    return [
        SetupTask(
            Phrase("Approve and lock the randomization"),
            is_done,
            url_for("randomization_setup.index"),
            95,
            optional=not found,
        )
    ]


@hookimpl
def study_templates() -> list[StudyTemplate]:
    from trialbook_randomization import starters

    return starters.TEMPLATES


@hookimpl
def practice_steps() -> list[Callable[[StudyContext], None]]:
    from trialbook_randomization.schemes import approving

    return [approving.lock_for_practice]


@hookimpl
@listens_to(all_but=("form.completed",))  # which always comes with "forms.settled"
def complete_event(ctx: StudyContext, event: Event) -> None:
    from trialbook_randomization import interims
    from trialbook_randomization.allocations import clusters

    if event.name == "participant.enrolled" and event.participant_id:
        clusters.inherit(ctx, event.participant_id)
    elif event.name == "randomization.resumed":
        enqueue(ctx, clusters.JOB.name)
    elif event.participant_id:
        interims.notice_change(ctx, event.participant_id)


@hookimpl
def waiting_work(ctx: StudyContext) -> list[WaitingWork]:
    from trialbook_randomization.waiting import waiting_randomization

    return list(waiting_randomization(ctx))


@hookimpl
@listens_to("release.published")
def on_event(ctx: StudyContext, event: Event) -> None:
    from trialbook_randomization.schemes import secret_blocks

    secret_blocks.ask_for_sizes(ctx)


@hookimpl
def notification_rules() -> list[NotificationRule]:
    mailed = ("in_app", "email")
    return [
        NotificationRule(
            "randomization.unblinded",
            Phrase("A participant is unblinded in an emergency"),
            ("pi", "monitor"),
            (*mailed, "sms"),
            concerned=True,
            is_binding=True,
            permission="participants.read",
        ),
        NotificationRule(
            "randomization.interim",
            Phrase("An interim analysis is due"),
            ("pi", *_STATISTICIANS),
            mailed,
            permission="randomization.read",
        ),
        NotificationRule(
            "randomization.resumed",
            Phrase("Allocation is resumed"),
            (*_INVESTIGATORS, "coordinator"),
            permission="randomization.read",
        ),
        NotificationRule(
            "randomization.locked",
            Phrase("A randomization scheme comes into force"),
            (*_INVESTIGATORS, *_STATISTICIANS),
            permission="randomization.read",
        ),
        NotificationRule(
            "randomization.sizes_awaited",
            Phrase("A randomization scheme waits for its secret block sizes"),
            ("unblinded_statistician",),
            mailed,
            permission="randomization.inspect",
        ),
        NotificationRule(
            "randomization.list_uploaded",
            Phrase("A randomization list waits for approval"),
            ("pi",),
            mailed,
            permission="design.read",
        ),
        NotificationRule(
            "randomization.list_low",
            Phrase("A randomization list is running out"),
            ("pi", "unblinded_statistician"),
            mailed,
            permission="design.read",
        ),
    ]


@hookimpl
def jobs() -> list[Job]:
    from trialbook_randomization import interims
    from trialbook_randomization.allocations import clusters

    return [interims.JOB, clusters.JOB]


@hookimpl
def signables() -> list[Signable]:
    from trialbook_randomization.lists import uploads
    from trialbook_randomization.schemes import approving

    return [approving.SIGNABLE, uploads.SIGNABLE]


@hookimpl(specname="datasets")
def offered_datasets(ctx: StudyContext) -> list[Dataset]:
    from trialbook_randomization.datasets import allocation_datasets

    return allocation_datasets(ctx)


@hookimpl
def trail_views() -> list[TrailView]:
    from trialbook_randomization.trail import TRAIL_VIEWS

    return TRAIL_VIEWS


@hookimpl
def menu_items() -> list[MenuItem]:
    return [
        MenuItem(
            Phrase("Allocations"),
            "randomization.index",
            "arrows-split",
            position=35,
            area="participants",
        ),
        MenuItem(
            Phrase("Randomization"),
            "randomization_setup.index",
            "dice-5",
            position=25,
            area="design",
        ),
    ]


@hookimpl
def participant_prompts() -> list[PromptSource]:
    from trialbook_randomization.panels import allocation_prompts

    return [PromptSource("randomization.read", allocation_prompts, 35)]


@hookimpl
def page_slots() -> list[PageSlot]:
    from trialbook_randomization import dashboard, panels

    right = "randomization.read"
    return [
        PageSlot(
            "participant", "randomization/participant.html", panels.participant_panel, right, 30
        ),
        PageSlot(
            "participant_buttons", "randomization/emergency.html", panels.emergency_button, right
        ),
        PageSlot("enrolment", "randomization/enrolment.html", panels.enrolment_notice, right),
        PageSlot("record", "randomization/record.html", panels.record_panel, right, 10),
        PageSlot("figures", "randomization/figure.html", dashboard.figure, right, 5),
        PageSlot("study", "randomization/tiles.html", dashboard.study_tiles, right, 20),
    ]


@hookimpl
def blueprints() -> list[Blueprint]:
    from trialbook_randomization.views import lists as list_views
    from trialbook_randomization.views import participants as participant_views
    from trialbook_randomization.views import setup as setup_views

    return [setup_views.blueprint, list_views.blueprint, participant_views.blueprint]


@hookimpl
def help_topics() -> list[HelpTopic]:
    return [
        HelpTopic("guide/randomization.md", ("randomization",)),
        HelpTopic(
            "guide/randomization.md#unblind-a-participant-in-an-emergency",
            ("randomization.unblind",),
        ),
        HelpTopic(
            "guide/randomization.md#randomize-a-participant", ("randomization.allocate_one",)
        ),
        HelpTopic(
            "guide/randomization.md#put-a-mistake-right",
            ("randomization.mark_error", "randomization.correct"),
        ),
        HelpTopic(
            "guide/randomization.md#set-up-randomization",
            ("randomization_setup",),
            content_types=("randomization",),
        ),
        HelpTopic(
            "guide/randomization.md#keep-the-block-sizes-secret",
            ("randomization_setup.block_sizes",),
        ),
        HelpTopic("guide/randomization.md#use-your-own-allocation-list", ("randomization_lists",)),
        HelpTopic("guide/randomization.md#allocate-clusters", ("randomization_setup.clusters",)),
        HelpTopic(
            "guide/randomization.md#resume-after-an-interim-analysis",
            ("randomization_setup.resume_allocation",),
        ),
        HelpTopic(
            "guide/randomization.md#check-the-allocations",
            ("randomization.explanation", "randomization_setup.replayed"),
        ),
    ]


@hookimpl
def api_blueprints() -> list[Blueprint]:
    from trialbook_randomization import rest

    return [rest.blueprint]


@hookimpl
def commands() -> list[click.Command]:
    from trialbook_randomization.cli import randomization as command_group

    return [command_group]


@hookimpl
def demo_steps() -> list[DemoStep]:
    from trialbook_randomization import demo

    return [demo.DEMO]


@hookimpl
def qualification_checks() -> list[QualificationCheck]:
    from trialbook_randomization import qualification

    return qualification.CHECKS


@hookimpl
def summaries() -> list[Summary]:
    from trialbook_randomization.dashboard import ALLOCATED, PROGRESS

    return [ALLOCATED, PROGRESS]
