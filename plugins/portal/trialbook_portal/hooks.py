"""What the plugin gives through each hook."""

from __future__ import annotations

from typing import TYPE_CHECKING

from trialbook.sdk import Design, StudyContext, Summary
from trialbook_hookspecs import (
    ContentType,
    Dataset,
    DemoStep,
    Entrance,
    HelpTopic,
    Job,
    MenuItem,
    NotificationRule,
    OpenItem,
    PageSlot,
    Permission,
    Phrase,
    Problem,
    SurveyService,
    TrailView,
    WaitingWork,
    hookimpl,
)

if TYPE_CHECKING:
    from flask import Blueprint

    from trialbook_portal.parts import PortalPart

_MANAGING = ("pi", "co_investigator", "coordinator")


@hookimpl
def permissions() -> list[Permission]:
    return [
        Permission(
            "portal.read",
            Phrase("See participants' devices, and entries in quarantine"),
            (*_MANAGING, "monitor", "data_manager", "auditor"),
        ),
        Permission(
            "portal.manage",
            Phrase("Give access to the app, see contact details, and deal with quarantine"),
            _MANAGING,
        ),
    ]


@hookimpl
def entrances() -> list[Entrance]:
    from trialbook_portal.views import app

    return [app.ENTRANCE]


@hookimpl
def portal_parts() -> list[PortalPart]:
    from trialbook_portal.surveys import responses

    return [responses.PART]


@hookimpl
def survey_services() -> list[SurveyService]:
    from trialbook_portal.surveys import responses

    return [responses.SERVICE]


@hookimpl
def content_types() -> list[ContentType]:
    from trialbook_portal.surveys import design as survey_design

    return [survey_design.CONTENT_TYPE]


@hookimpl
def design_problems(design: Design) -> list[Problem]:
    from trialbook_portal.surveys import design as survey_design

    return list(survey_design.problems(design))


@hookimpl
def jobs() -> list[Job]:
    from trialbook_portal.reminders import sending

    return sending.JOBS


@hookimpl
def waiting_work(ctx: StudyContext) -> list[WaitingWork]:
    from trialbook_portal.waiting import entries_in_quarantine

    return entries_in_quarantine(ctx)


@hookimpl
def notification_rules() -> list[NotificationRule]:
    from trialbook_portal.reminders import sending
    from trialbook_portal.sync import receiving

    mailed = ("in_app", "email")
    return [
        NotificationRule(
            sending.ESCALATED,
            Phrase("A participant has not done what was due in the app"),
            ("coordinator",),
            mailed,
            permission="participants.read",
        ),
        NotificationRule(
            receiving.QUARANTINED,
            Phrase("A participant's entry is put in quarantine"),
            ("coordinator", "data_manager"),
            mailed,
            permission="portal.read",
        ),
    ]


@hookimpl
def open_items(ctx: StudyContext) -> list[OpenItem]:
    from trialbook_portal.quarantine import records

    return [OpenItem(Phrase("Entries in quarantine"), records.count_held(ctx), "quarantine")]


@hookimpl(specname="datasets")
def offered_datasets(ctx: StudyContext) -> list[Dataset]:
    from trialbook_portal.datasets import portal_datasets

    return portal_datasets(ctx)


@hookimpl
def trail_views() -> list[TrailView]:
    from trialbook_portal.trail import TRAIL_VIEWS

    return TRAIL_VIEWS


@hookimpl
def menu_items() -> list[MenuItem]:
    return [MenuItem(Phrase("Quarantine"), "quarantine.index", "inbox", position=60, area="review")]


@hookimpl
def page_slots() -> list[PageSlot]:
    from trialbook_portal.tile import tile
    from trialbook_portal.views import access

    return [
        PageSlot("figures", "portal/tile.html", tile, "portal.read", 64),
        PageSlot(
            "participant",
            "portal/participant.html",
            access.participant_panel,
            "portal.read",
            70,
            tab="app",
        ),
        PageSlot("entry", "portal/response.html", access.entry_panel, "forms.read"),
    ]


@hookimpl
def blueprints() -> list[Blueprint]:
    from trialbook_portal.views import access
    from trialbook_portal.views import quarantine as quarantine_views

    return [access.blueprint, quarantine_views.blueprint]


@hookimpl
def help_topics() -> list[HelpTopic]:
    return [
        HelpTopic("guide/portal.md", ("portal",)),
        HelpTopic("guide/portal.md#set-up-reminders", ("portal.preferences",)),
        HelpTopic("guide/portal.md#add-a-survey", content_types=("survey",)),
        HelpTopic("guide/portal.md#deal-with-an-entry-in-quarantine", ("quarantine",)),
    ]


@hookimpl
def api_blueprints() -> list[Blueprint]:
    from trialbook_portal import rest

    return [rest.blueprint]


@hookimpl
def demo_steps() -> list[DemoStep]:
    from trialbook_portal import demo

    return [DemoStep(demo.add_design, demo.add_data, 70)]


@hookimpl
def summaries() -> list[Summary]:
    from trialbook_portal.tile import SYNCING

    return [SYNCING]
