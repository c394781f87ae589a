"""What the console gives. Each hook imports its own code, since most commands need no Flask."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from trialbook.design.snapshot import Design
from trialbook.runtime.context import StudyContext
from trialbook_hookspecs import (
    ContentType,
    Dataset,
    DemoStep,
    Event,
    HelpTopic,
    Job,
    MenuItem,
    NotificationRule,
    PageSlot,
    Phrase,
    PrintedTable,
    Problem,
    PromptSource,
    SearchSource,
    SetupTask,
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

    from trialbook.participants.summaries.summary import Summary


@hookimpl
def pages_folder() -> Path:
    return Path(__file__).parent


@hookimpl
def template_functions() -> dict[str, Any]:
    from trialbook_console.frame import frame_functions

    return frame_functions()


@hookimpl
def platform_blueprints() -> list[Blueprint]:
    from trialbook_console.accounts import (
        administration,
        branding,
        profile,
        providers,
        second_factor,
        sign_in,
    )
    from trialbook_console.alerts import inbox
    from trialbook_console.manual import views as manual
    from trialbook_console.studies import directory, organization

    pages = (sign_in, administration, directory, inbox, second_factor, providers, branding)
    return [each.blueprint for each in (*pages, profile, organization, manual)]


@hookimpl
def blueprints() -> list[Blueprint]:
    from trialbook_console import search
    from trialbook_console.alerts import my_alerts, rules
    from trialbook_console.design import editor, information, items, library, releases, translations
    from trialbook_console.design.review import views as review
    from trialbook_console.participants import listing, notes, pages, record
    from trialbook_console.records import exports, imports, signing, trail
    from trialbook_console.studies import locking, members, plugins, roles, sites, study, tokens

    modules = (
        *(study, pages, listing, notes, sites, members, roles, tokens),
        *(items, editor, library, releases, translations, information, review),
        *(locking, record, rules, my_alerts, signing, trail, exports, imports, plugins, search),
    )
    return [each.blueprint for each in modules]


@hookimpl
def platform_api_blueprints() -> list[Blueprint]:
    from trialbook_console.rest.people import token_api

    return [token_api]


@hookimpl
def api_blueprints() -> list[Blueprint]:
    from trialbook_console.rest import (
        alerts,
        audit,
        datasets,
        design,
        design_review,
        notes,
        participants,
        people,
        study,
    )

    modules = (study, participants, notes, people, design, design_review, datasets, audit, alerts)
    return [each.blueprint for each in modules]


@hookimpl
def setup_tasks(ctx: StudyContext, design: Design) -> list[SetupTask]:
    from trialbook_console.studies.checklist import core_tasks

    return core_tasks(ctx, design)


@hookimpl
def analysis_tasks(ctx: StudyContext) -> list[SetupTask]:
    from trialbook_console.studies.progress import core_analysis_tasks

    return core_analysis_tasks(ctx)


@hookimpl
def content_types() -> list[ContentType]:
    from trialbook_console.design.actions.information import CONTENT_TYPE

    return [CONTENT_TYPE]


@hookimpl
def design_problems(ctx: StudyContext, design: Design) -> list[Problem]:
    from trialbook_console.design.actions.information import problems

    return list(problems(ctx, design))


@hookimpl
def study_templates() -> list[StudyTemplate]:
    from trialbook_console.design.starters import CORE_TEMPLATES

    return CORE_TEMPLATES


@hookimpl
def datasets(ctx: StudyContext) -> list[Dataset]:
    from trialbook_console.participants.note_records import note_datasets
    from trialbook_console.records.signatures import signature_datasets

    return [*signature_datasets(ctx), *note_datasets(ctx)]


@hookimpl
def record_tables(ctx: StudyContext, kind: str, record_id: int) -> list[PrintedTable]:
    from trialbook_console.records.signatures import signature_tables

    return signature_tables(ctx, kind, record_id)


@hookimpl
def jobs() -> list[Job]:
    from trialbook_console.records.actions.export_jobs import EXPORT

    return [EXPORT]


@hookimpl
def notification_rules() -> list[NotificationRule]:
    from trialbook.files.import_jobs import FINISHED
    from trialbook_console.design.review.approvals import ASKED, COMPLETED
    from trialbook_console.design.review.comments import COMMENTED
    from trialbook_console.records.actions.export_jobs import READY

    return [
        NotificationRule(READY, Phrase("An export is ready"), concerned=True),
        NotificationRule(FINISHED, Phrase("An import or its preview has ended"), concerned=True),
        NotificationRule(
            COMMENTED,
            Phrase("Someone comments on the design"),
            ("pi",),
            concerned=True,
            permission="design.read",
        ),
        NotificationRule(
            ASKED,
            Phrase("A draft waits for approval"),
            channels=("in_app", "email"),
            concerned=True,
            permission="design.review",
        ),
        NotificationRule(
            COMPLETED, Phrase("A draft has all its approvals"), ("pi",), permission="design.edit"
        ),
    ]


@hookimpl
@listens_to("release.published")
def complete_event(ctx: StudyContext, event: Event) -> None:
    from trialbook_console.design.review.approvals import check_approved

    check_approved(ctx, event.details["number"])


@hookimpl
def signables() -> list[Signable]:
    from trialbook_console.design.review import approvals
    from trialbook_console.studies.actions.unblinding import SIGNABLE

    return [SIGNABLE, approvals.SIGNABLE]


@hookimpl
def trail_views() -> list[TrailView]:
    from trialbook_console.participants import note_records
    from trialbook_console.participants.actions import filters
    from trialbook_console.records.core_tables import CORE_TRAIL_VIEWS

    return [*CORE_TRAIL_VIEWS, note_records.TRAIL_VIEW, filters.TRAIL_VIEW]


@hookimpl
def menu_items() -> list[MenuItem]:
    return [
        MenuItem(Phrase("Today"), "studies.home", "sun", position=0, area="today"),
        MenuItem(Phrase("Overview"), "studies.overview", "chart-bar", position=10, area="today"),
        MenuItem(
            Phrase("Participants"), "participants.index", "users", position=10, area="participants"
        ),
        MenuItem(Phrase("Progress"), "studies.progress", "route", position=20, area="today"),
        MenuItem(Phrase("Information"), "information.index", "book", position=90, area="today"),
        MenuItem(Phrase("Export"), "datasets.export", "download", position=10, area="data"),
        MenuItem(Phrase("Audit trail"), "audit.trail", "history", position=90, area="review"),
        MenuItem(Phrase("Design"), "design.index", "forms", position=10, area="design"),
        MenuItem(Phrase("Versions"), "releases.index", "versions", position=30, area="design"),
        MenuItem(Phrase("Sites"), "sites.index", "building-hospital", position=20, area="settings"),
        MenuItem(Phrase("Members"), "members.index", "user-shield", position=30, area="settings"),
        MenuItem(Phrase("Roles"), "roles.index", "key", position=40, area="settings"),
        MenuItem(Phrase("Alerts"), "alerts.index", "bell-ringing", position=50, area="settings"),
        MenuItem(Phrase("My alerts"), "my_alerts.edit", "bell", position=65, area="settings"),
        MenuItem(Phrase("Plugins"), "plugins.index", "puzzle", position=60, area="settings"),
        MenuItem(Phrase("API tokens"), "tokens.index", "api", position=70, area="settings"),
        MenuItem(Phrase("Settings"), "studies.settings", "settings", position=10, area="settings"),
    ]


@hookimpl
def help_topics() -> list[HelpTopic]:
    from trialbook_console.manual.topics import CORE_TOPICS

    return CORE_TOPICS


@hookimpl
def search_sources() -> list[SearchSource]:
    from trialbook_console.search import CORE_SOURCES

    return CORE_SOURCES


@hookimpl
def waiting_work(ctx: StudyContext) -> list[WaitingWork]:
    from trialbook_console.waiting import drafts_to_approve, finished_exports, releases_to_adopt

    return [*drafts_to_approve(ctx), *releases_to_adopt(ctx), *finished_exports(ctx)]


@hookimpl
def demo_steps() -> list[DemoStep]:
    from trialbook_console.participants.demo import add_notes

    return [DemoStep(data=add_notes, position=90)]


@hookimpl
def study_counts() -> list[StudyCount]:
    from trialbook_console.participants.dashboard import count_enrolled

    return [StudyCount(Phrase("Enrolled"), "participants.read", count_enrolled, "participants", 10)]


@hookimpl
def participant_prompts() -> list[PromptSource]:
    from trialbook_console.participants.prompts import enrolment_prompts

    return [PromptSource("participants.read", enrolment_prompts, 40)]


@hookimpl
def page_slots() -> list[PageSlot]:
    from trialbook_console.participants import notes
    from trialbook_console.participants.dashboard import enrolment_variables

    return [
        PageSlot(
            "participant", "core/studies/notes.html", notes.panel, "participants.read", tab="notes"
        ),
        PageSlot(
            "record", "core/studies/notes_record.html", notes.record_panel, "participants.read", 90
        ),
        PageSlot(
            "study", "core/studies/enrolment.html", enrolment_variables, "participants.read", 0
        ),
    ]


@hookimpl
def summaries() -> list[Summary]:
    from trialbook_console.participants.dashboard import ENROLMENTS, HEADCOUNT

    return [HEADCOUNT, ENROLMENTS]
