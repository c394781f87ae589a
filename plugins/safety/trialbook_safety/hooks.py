"""What the plugin gives through each hook."""

from __future__ import annotations

from typing import TYPE_CHECKING

from trialbook.sdk import Participant, StudyContext
from trialbook_hookspecs import (
    Conflict,
    Dataset,
    DemoStep,
    Event,
    HelpTopic,
    Job,
    MenuItem,
    NotificationRule,
    OpenItem,
    PageSlot,
    Permission,
    Phrase,
    PromptSource,
    Signable,
    StudyCount,
    StudyTemplate,
    TrailView,
    WaitingWork,
    hookimpl,
    listens_to,
)

if TYPE_CHECKING:
    from flask import Blueprint

_INVESTIGATORS = ("pi", "co_investigator")
_REPORTING = (*_INVESTIGATORS, "coordinator", "data_entry")
_READING = (
    *_REPORTING,
    "monitor",
    "data_manager",
    "statistician",
    "unblinded_statistician",
    "auditor",
    "read_only",
)


@hookimpl
def permissions() -> list[Permission]:
    return [
        Permission("safety.read", Phrase("Read adverse events"), _READING),
        Permission("safety.report", Phrase("Report and update adverse events"), _REPORTING),
        Permission("safety.acknowledge", Phrase("Acknowledge serious events"), ("pi",)),
    ]


@hookimpl
def study_templates() -> list[StudyTemplate]:
    """It adds nothing to the design, but these templates suggest it."""
    return [StudyTemplate(name, lambda ctx: None) for name in ("rct", "single-arm", "crossover")]


@hookimpl
def waiting_work(ctx: StudyContext) -> list[WaitingWork]:
    from trialbook_safety.waiting import events_to_acknowledge

    return events_to_acknowledge(ctx)


@hookimpl
def notification_rules() -> list[NotificationRule]:
    every_way = ("in_app", "email", "sms")
    return [
        NotificationRule(
            "safety.serious",
            Phrase("A serious event is reported or changes"),
            ("pi",),
            every_way,
            is_binding=True,
            permission="safety.read",
        ),
        NotificationRule(
            "safety.escalated",
            Phrase("A serious event is still not acknowledged"),
            (*_INVESTIGATORS, "monitor"),
            every_way,
            permission="safety.read",
        ),
    ]


@hookimpl
@listens_to("participant.removed")
def complete_event(ctx: StudyContext, event: Event) -> None:
    from trialbook_safety.events.reporting import refuse_removal_if_serious

    if event.participant_id:
        refuse_removal_if_serious(ctx, event.participant_id)


@hookimpl
def jobs() -> list[Job]:
    from trialbook_safety import alerts

    return [alerts.JOB]


@hookimpl
def participant_conflicts(ctx: StudyContext, participant: Participant) -> list[Conflict]:
    from trialbook_safety import conflicts

    return list(conflicts.with_status(ctx, participant))


@hookimpl
def signables() -> list[Signable]:
    from trialbook_safety import panels

    return [panels.SIGNABLE]


@hookimpl
def open_items(ctx: StudyContext) -> list[OpenItem]:
    from trialbook_safety.events.records import find_events

    return [
        OpenItem(
            label,
            len(find_events(ctx, {"show": show})),
            f"adverse-events?show={show}",
            keeps_plugin=show == "unacknowledged",
        )
        for show, label in (
            ("unacknowledged", Phrase("Serious events that are not acknowledged")),
            ("ongoing", Phrase("Adverse events that are ongoing")),
            ("death_unrecorded", Phrase("Fatal events of participants with no death recorded")),
        )
    ]


@hookimpl(specname="datasets")
def offered_datasets(ctx: StudyContext) -> list[Dataset]:
    from trialbook_safety.datasets import event_datasets

    return event_datasets(ctx)


@hookimpl
def trail_views() -> list[TrailView]:
    from trialbook_safety.trail import TRAIL_VIEWS

    return TRAIL_VIEWS


@hookimpl
def menu_items() -> list[MenuItem]:
    return [
        MenuItem(Phrase("Adverse events"), "safety.index", "heartbeat", position=10, area="safety")
    ]


@hookimpl
def study_counts() -> list[StudyCount]:
    from trialbook_safety.events.records import count_events

    return [
        StudyCount(
            Phrase("Serious events"),
            "safety.read",
            lambda ctx: count_events(ctx, "serious"),
            "adverse-events?show=serious",
            40,
        )
    ]


@hookimpl
def participant_prompts() -> list[PromptSource]:
    from trialbook_safety.prompts import serious_events

    return [PromptSource("safety.read", serious_events, 10)]


@hookimpl
def page_slots() -> list[PageSlot]:
    from trialbook_safety import panels

    return [
        PageSlot(
            "participant",
            "safety/participant.html",
            panels.participant_panel,
            "safety.read",
            60,
            tab="safety",
        ),
        PageSlot(
            "participant_menu", "safety/menu_entry.html", panels.report_link, "safety.report", 10
        ),
        PageSlot("record", "safety/record.html", panels.record_panel, "safety.read", 60),
        PageSlot("figures", "safety/tile.html", panels.tile, "safety.read", 40),
    ]


@hookimpl
def blueprints() -> list[Blueprint]:
    from trialbook_safety import views

    return [views.blueprint]


@hookimpl
def help_topics() -> list[HelpTopic]:
    return [
        HelpTopic("guide/adverse-events.md", ("safety",)),
        HelpTopic("guide/adverse-events.md#update-or-correct-an-event", ("safety.edit",)),
        HelpTopic("guide/adverse-events.md#review-the-studys-events", ("safety.summary",)),
    ]


@hookimpl
def api_blueprints() -> list[Blueprint]:
    from trialbook_safety import rest

    return [rest.blueprint]


@hookimpl
def demo_steps() -> list[DemoStep]:
    from trialbook_safety import demo

    return [DemoStep(data=demo.add_data)]
