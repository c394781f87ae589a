"""What the plugin gives through each hook."""

from __future__ import annotations

from typing import TYPE_CHECKING

from trialbook.sdk import Design, Participant, StudyContext, Summary
from trialbook_hookspecs import (
    Conflict,
    ContentType,
    Dataset,
    DemoStep,
    HelpTopic,
    Impact,
    Job,
    MenuItem,
    NotificationRule,
    OpenItem,
    PageSlot,
    Permission,
    Phrase,
    Problem,
    PromptSource,
    SetupTask,
    StudyTemplate,
    TrailView,
    WaitingWork,
    hookimpl,
)

if TYPE_CHECKING:
    from flask import Blueprint


@hookimpl
def permissions() -> list[Permission]:
    return [
        Permission(
            "visits.record",
            Phrase("Plan and record visits"),
            ("pi", "co_investigator", "coordinator"),
        )
    ]


@hookimpl
def content_types() -> list[ContentType]:
    from trialbook_visits import schemas
    from trialbook_visits.design import editing

    return [
        ContentType(
            "visit",
            Phrase("Visit"),
            Phrase("Visits"),
            schemas.VisitSchema,
            Phrase("When participants are seen. With none, each has one set of all the forms."),
            40,
            caption=lambda body: schemas.KINDS[body["kind"]],
            uses=schemas.anchors_used,
            new_name=editing.inherited_name,
            forget=editing.without_activity,
            map_references=editing.with_anchor_rewritten,
        )
    ]


@hookimpl
def design_problems(design: Design) -> list[Problem]:
    from trialbook_visits.design import checking

    return list(checking.problems(design))


@hookimpl
def amendment_impact(ctx: StudyContext, before: Design, after: Design) -> list[Impact]:
    from trialbook_visits.design import impact

    return list(impact.moved_visits(ctx, before, after))


@hookimpl
def participant_conflicts(ctx: StudyContext, participant: Participant) -> list[Conflict]:
    from trialbook_visits.timelines import conflicts, facts

    return [each.conflict for each in conflicts.clashes(facts.timeline_of(ctx, participant))]


@hookimpl
def setup_tasks(design: Design) -> list[SetupTask]:
    from flask import url_for

    from trialbook_visits.design.schedule import activities_of, schedule_of

    schedule, page = schedule_of(design), url_for("visits.index")
    placed = {key for visit in schedule.visits.values() for key in visit.slots}
    if schedule.implicit:
        return [SetupTask(Phrase("Schedule the visits"), False, page, 40, optional=True)]
    done = bool(placed) and placed >= set(activities_of(design))
    return [SetupTask(Phrase("Put each form in its visits"), done, page, 40)]


@hookimpl
def study_templates() -> list[StudyTemplate]:
    from trialbook_visits import starters

    return starters.TEMPLATES


@hookimpl(specname="datasets")
def offered_datasets(ctx: StudyContext) -> list[Dataset]:
    from trialbook_visits.datasets import visit_datasets

    return visit_datasets(ctx)


@hookimpl
def trail_views() -> list[TrailView]:
    from trialbook_visits.trail import TRAIL_VIEWS

    return TRAIL_VIEWS


@hookimpl
def blueprints() -> list[Blueprint]:
    from trialbook_visits import views

    return [views.blueprint]


@hookimpl
def help_topics() -> list[HelpTopic]:
    return [
        HelpTopic("guide/visits.md", ("visits",)),
        HelpTopic("guide/visits.md#book-a-visit", ("visits.book",)),
        HelpTopic("guide/visits.md#record-a-visit", ("visits.record",)),
        HelpTopic("guide/visits.md#use-the-calendar", ("visits.calendar",)),
        HelpTopic(
            "guide/visits.md#change-the-schedule", ("visits.index",), content_types=("visit",)
        ),
    ]


@hookimpl
def api_blueprints() -> list[Blueprint]:
    from trialbook_visits import rest

    return [rest.blueprint]


@hookimpl
def menu_items() -> list[MenuItem]:
    return [
        MenuItem(Phrase("Worklist"), "visits.worklist", "list-check", position=10, area="visits"),
        MenuItem(Phrase("Calendar"), "visits.calendar", "calendar", position=15, area="visits"),
        MenuItem(Phrase("Visits"), "visits.index", "calendar-event", position=20, area="design"),
    ]


@hookimpl
def participant_prompts() -> list[PromptSource]:
    from trialbook_visits.timelines.strip import visit_prompts

    return [PromptSource("participants.read", visit_prompts, 30)]


@hookimpl
def page_slots() -> list[PageSlot]:
    from trialbook_visits import alerts
    from trialbook_visits.progress import completeness, grid
    from trialbook_visits.timelines import casebook, strip

    return [
        PageSlot(
            "participant",
            "visits/casebook.html",
            casebook.variables,
            "participants.read",
            tab="visits",
        ),
        PageSlot("participant_summary", "visits/strip.html", strip.strip, "participants.read"),
        PageSlot("participant_grid", "visits/progress.html", grid.grid, "participants.read"),
        PageSlot(
            "study", "visits/completeness.html", completeness.completeness, "participants.read", 70
        ),
        PageSlot("figures", "visits/overdue.html", alerts.overdue_tile, "participants.read", 20),
        PageSlot("record", "visits/history.html", casebook.record_panel, "participants.read", 20),
    ]


@hookimpl
def demo_steps() -> list[DemoStep]:
    from trialbook_visits import demo

    return [DemoStep(demo.add_design, demo.add_data)]


@hookimpl
def waiting_work(ctx: StudyContext) -> list[WaitingWork]:
    from trialbook_visits.waiting import waiting_visits

    return waiting_visits(ctx)


@hookimpl
def notification_rules() -> list[NotificationRule]:
    from trialbook_visits import alerts

    return alerts.RULES


@hookimpl
def jobs() -> list[Job]:
    from trialbook_visits import alerts

    return [alerts.JOB]


@hookimpl
def open_items(ctx: StudyContext) -> list[OpenItem]:
    from trialbook_visits import alerts

    return alerts.unfinished_visits(ctx)


@hookimpl
def summaries() -> list[Summary]:
    from trialbook_visits.planning.calendar import CALENDAR
    from trialbook_visits.progress.completeness import COMPLETENESS
    from trialbook_visits.worklist import PLACES

    return [CALENDAR, COMPLETENESS, PLACES]
