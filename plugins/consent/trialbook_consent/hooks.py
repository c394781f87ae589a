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
    LibraryItem,
    MenuItem,
    NotificationRule,
    OpenItem,
    PageSlot,
    Permission,
    Phrase,
    Problem,
    PromptSource,
    SetupTask,
    Signable,
    StudyTemplate,
    TrailView,
    WaitingWork,
    hookimpl,
)

if TYPE_CHECKING:
    from flask import Blueprint

    from trialbook_portal.api import PortalPart

_TAKING = ("pi", "co_investigator", "coordinator")
_READING = (*_TAKING, "data_entry", "monitor", "data_manager", "auditor")


@hookimpl
def permissions() -> list[Permission]:
    return [
        Permission("consent.read", Phrase("Read signed consents"), _READING),
        Permission(
            "consent.analyse",
            Phrase("See consent in exports and reports"),
            (*_READING, "statistician", "unblinded_statistician"),
        ),
        Permission("consent.record", Phrase("Record paper consents and withdrawals"), _TAKING),
        Permission("consent.countersign", Phrase("Countersign consents"), _TAKING),
    ]


@hookimpl
def portal_parts() -> list[PortalPart]:
    from trialbook_consent import portal_part

    return [portal_part.PART]


@hookimpl
def content_types() -> list[ContentType]:
    from trialbook_consent.documents import definition

    return [definition.CONTENT_TYPE]


@hookimpl
def library_items() -> list[LibraryItem]:
    from trialbook_consent.documents import outline

    return [outline.library_item()]


@hookimpl
def study_templates() -> list[StudyTemplate]:
    from trialbook_consent.documents import outline

    return outline.TEMPLATES


@hookimpl
def setup_tasks(design: Design) -> list[SetupTask]:
    from flask import url_for

    from trialbook_consent.documents.definition import CONSENT, has_gaps

    documents = design.of_type(CONSENT)
    unfinished = next(filter(has_gaps, documents), None)
    page = (
        url_for("design.edit", kind=CONSENT, name=unfinished.name)
        if unfinished
        else url_for("design.index", _anchor=CONSENT)
    )
    is_done = bool(documents) and not unfinished
    label = Phrase("Write the consent document")
    return [SetupTask(label, is_done, page, 52, optional=not documents)]


@hookimpl
def design_problems(design: Design) -> list[Problem]:
    from trialbook_consent.documents import definition

    return list(definition.problems(design))


@hookimpl
def consent_obstacles(ctx: StudyContext, participant: Participant, purpose: str) -> list[str]:
    from trialbook_consent import records

    return list(records.obstacles(ctx, participant, purpose))


@hookimpl
def participant_conflicts(ctx: StudyContext, participant: Participant) -> list[Conflict]:
    from trialbook_consent import conflicts

    return conflicts.with_enrolment(ctx, participant)


@hookimpl
def signables() -> list[Signable]:
    from trialbook_consent.actions import giving

    return [giving.SIGNABLE]


@hookimpl
def waiting_work(ctx: StudyContext) -> list[WaitingWork]:
    from trialbook_consent.waiting import waiting_consents

    return waiting_consents(ctx)


@hookimpl
def notification_rules() -> list[NotificationRule]:
    from trialbook_consent.actions import giving, withdrawing

    return [
        NotificationRule(
            giving.SIGNED,
            Phrase("A consent needs a countersignature"),
            ("coordinator",),
            permission="consent.read",
        ),
        NotificationRule(
            withdrawing.WITHDRAWN,
            Phrase("A consent is withdrawn"),
            ("pi", "coordinator"),
            ("in_app", "email"),
            is_binding=True,
            permission="participants.read",
        ),
    ]


@hookimpl
def open_items(ctx: StudyContext) -> list[OpenItem]:
    from trialbook_consent import records

    waiting = records.list_standings(ctx.including("consent.read"), state="awaiting")
    return [OpenItem(Phrase("Consents to countersign"), len(waiting), "consents?state=awaiting")]


@hookimpl(specname="datasets")
def offered_datasets(ctx: StudyContext) -> list[Dataset]:
    from trialbook_consent.datasets import consent_datasets

    return consent_datasets(ctx)


@hookimpl
def trail_views() -> list[TrailView]:
    from trialbook_consent.trail import TRAIL_VIEWS

    return TRAIL_VIEWS


@hookimpl
def menu_items() -> list[MenuItem]:
    return [
        MenuItem(
            Phrase("Consent"), "consent.index", "file-certificate", position=25, area="participants"
        )
    ]


@hookimpl
def participant_prompts() -> list[PromptSource]:
    from trialbook_consent.prompts import consent_lapses

    return [PromptSource("consent.read", consent_lapses, 20)]


@hookimpl
def page_slots() -> list[PageSlot]:
    from trialbook_consent import views

    return [
        PageSlot(
            "participant",
            "consent/participant.html",
            views.participant_panel,
            "consent.read",
            5,
            tab="consent",
        ),
        PageSlot("figures", "consent/tile.html", views.tile, "consent.read", 45),
    ]


@hookimpl
def blueprints() -> list[Blueprint]:
    from trialbook_consent import views

    return [views.blueprint]


@hookimpl
def help_topics() -> list[HelpTopic]:
    return [
        HelpTopic("guide/consent.md", ("consent",)),
        HelpTopic("guide/consent.md#write-the-consent-document", content_types=("consent",)),
        HelpTopic("guide/consent.md#countersign-a-consent", ("consent.countersigning",)),
        HelpTopic("guide/consent.md#record-a-paper-consent", ("consent.paper",)),
        HelpTopic("guide/consent.md#put-right-a-mistake", ("consent.strike_out",)),
        HelpTopic("guide/consent.md#record-a-withdrawal", ("consent.withdrawal",)),
    ]


@hookimpl
def api_blueprints() -> list[Blueprint]:
    from trialbook_consent import rest

    return [rest.blueprint]


@hookimpl
def demo_steps() -> list[DemoStep]:
    from trialbook_consent import demo

    return [DemoStep(demo.add_design, demo.add_data, 76)]


@hookimpl
def summaries() -> list[Summary]:
    from trialbook_consent.records import STANDINGS

    return [STANDINGS]
