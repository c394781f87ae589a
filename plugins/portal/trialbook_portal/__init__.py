"""The participant's app: access, the offline queue's other end, surveys and reminders."""

from flask import Blueprint

from trialbook.sdk import Design, StudyContext
from trialbook_hookspecs import (
    ContentType,
    Dataset,
    DemoStep,
    Entrance,
    Job,
    Manifest,
    MenuItem,
    NotificationRule,
    OpenItem,
    PageSlot,
    Permission,
    Phrase,
    Problem,
    SurveyService,
    TrailView,
    hookimpl,
)
from trialbook_portal import (
    access,
    demo,
    entrance,
    quarantine,
    receiving,
    reminding,
    rest,
    trail,
    views,
)
from trialbook_portal.datasets import portal_datasets
from trialbook_portal.parts import PortalPart
from trialbook_portal.surveys import design as survey_design
from trialbook_portal.surveys import responses

_MANAGING = ("pi", "co_investigator", "coordinator")


@hookimpl
def manifest() -> Manifest:
    return Manifest(
        Phrase("Participant's app"),
        Phrase(
            "An app for participants' own phones, with surveys that work offline, and reminders."
        ),
        requires=("crf",),
        settings=access.SettingsSchema,
    )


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
    return [entrance.ENTRANCE]


@hookimpl
def portal_parts() -> list[PortalPart]:
    return [responses.PART]


@hookimpl
def survey_services() -> list[SurveyService]:
    return [responses.SERVICE]


@hookimpl
def content_types() -> list[ContentType]:
    return [survey_design.CONTENT_TYPE]


@hookimpl
def design_problems(design: Design) -> list[Problem]:
    return list(survey_design.problems(design))


@hookimpl
def jobs() -> list[Job]:
    return reminding.JOBS


@hookimpl
def notification_rules() -> list[NotificationRule]:
    mailed = ("in_app", "email")
    return [
        NotificationRule(
            reminding.ESCALATED,
            Phrase("A participant has not done what was due in the app"),
            ("coordinator",),
            mailed,
        ),
        NotificationRule(
            receiving.QUARANTINED,
            Phrase("A participant's entry is put in quarantine"),
            ("coordinator", "data_manager"),
            mailed,
        ),
    ]


@hookimpl
def open_items(ctx: StudyContext) -> list[OpenItem]:
    return [OpenItem(Phrase("Entries in quarantine"), quarantine.count_held(ctx), "quarantine")]


@hookimpl
def datasets(ctx: StudyContext) -> list[Dataset]:
    return portal_datasets(ctx)


@hookimpl
def trail_views() -> list[TrailView]:
    return trail.VIEWS


@hookimpl
def menu_items() -> list[MenuItem]:
    return [MenuItem(Phrase("Quarantine"), "portal.quarantine", "inbox", "data", 50)]


@hookimpl
def page_slots() -> list[PageSlot]:
    return [
        PageSlot(
            "participant", "portal/participant.html", views.participant_panel, "portal.read", 70
        ),
        PageSlot("entry", "portal/response.html", views.entry_panel, "forms.read"),
    ]


@hookimpl
def blueprints() -> list[Blueprint]:
    return [views.blueprint]


@hookimpl
def api_blueprints() -> list[Blueprint]:
    return [rest.blueprint]


@hookimpl
def demo_steps() -> list[DemoStep]:
    return [DemoStep(demo.add_design, position=70)]
