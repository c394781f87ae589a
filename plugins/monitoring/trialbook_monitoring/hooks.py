"""What the plugin gives through each hook."""

from __future__ import annotations

from typing import TYPE_CHECKING

from trialbook.sdk import Design, StudyContext, Summary
from trialbook_hookspecs import (
    ContentType,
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
    Plural,
    PrintedTable,
    Problem,
    PromptSource,
    SearchSource,
    StudyCount,
    StudyTemplate,
    TrailView,
    WaitingWork,
    hookimpl,
    listens_to,
)

if TYPE_CHECKING:
    from collections.abc import Sequence

    from flask import Blueprint

    from trialbook_crf.api import Entry, ListColumn

_INVESTIGATORS = ("pi", "co_investigator")
_REVIEWERS = (*_INVESTIGATORS, "monitor", "data_manager")
_SITE_STAFF = ("coordinator", "data_entry")


@hookimpl
def permissions() -> list[Permission]:
    return [
        Permission(
            "queries.read",
            Phrase("Read queries and the missing-data report"),
            (*_REVIEWERS, *_SITE_STAFF, "auditor"),
        ),
        Permission("queries.raise", Phrase("Raise, assign and close queries"), _REVIEWERS),
        Permission("queries.answer", Phrase("Answer queries"), (*_INVESTIGATORS, *_SITE_STAFF)),
        Permission("sites.compare", Phrase("Compare the sites"), (*_REVIEWERS, "auditor")),
    ]


@hookimpl
def content_types() -> list[ContentType]:
    from trialbook_monitoring.queries import rules

    return [rules.CONTENT_TYPE]


@hookimpl
def design_problems(design: Design) -> list[Problem]:
    from trialbook_monitoring.queries import rules

    return list(rules.rules_of(design).problems)


@hookimpl
def study_templates() -> list[StudyTemplate]:
    """It adds nothing to the design, but these templates suggest it."""
    return [StudyTemplate(name, lambda ctx: None) for name in ("rct", "single-arm", "crossover")]


@hookimpl
@listens_to("form.saved", "forms.settled")
def complete_event(ctx: StudyContext, event: Event) -> None:
    from trialbook_crf.api import SAVED, SETTLED
    from trialbook_monitoring.queries import raising
    from trialbook_monitoring.verifying import source_checks

    if event.name == SAVED and not event.details["is_new"]:
        source_checks.undo_verification(ctx, event.details["id"], event.details["paths"])
    elif event.name == SETTLED and event.participant_id:
        raising.apply_rules(ctx, event.participant_id)


@hookimpl
def review_obstacles(ctx: StudyContext, kind: str, record_id: int) -> list[str]:
    from trialbook_monitoring.queries import records

    count = len(records.holding_up(ctx, [record_id])[record_id]) if kind == "form" else 0
    return (
        [Plural("{count} query is not closed.", "{count} queries are not closed.", count=count)]
        if count
        else []
    )


@hookimpl
def crf_list_columns(ctx: StudyContext, entries: Sequence[Entry]) -> list[ListColumn]:
    from trialbook_monitoring.list_columns import form_columns

    return form_columns(ctx, entries)


@hookimpl
def open_items(ctx: StudyContext) -> list[OpenItem]:
    from trialbook_monitoring.queries import records

    return [
        OpenItem(Phrase("Queries that are not closed"), records.count_unsettled(ctx), "queries")
    ]


@hookimpl
def jobs() -> list[Job]:
    from trialbook_monitoring.queries import raising

    return raising.JOBS


@hookimpl
def waiting_work(ctx: StudyContext) -> list[WaitingWork]:
    from trialbook_monitoring.waiting import forms_to_verify, waiting_queries

    return [*waiting_queries(ctx), *forms_to_verify(ctx)]


@hookimpl
def notification_rules() -> list[NotificationRule]:
    return [
        NotificationRule(
            "query.assigned",
            Phrase("A query is assigned"),
            (),
            ("in_app", "email"),
            concerned=True,
            permission="queries.read",
        ),
        NotificationRule(
            "query.raised",
            Phrase("A query is raised with no assignee"),
            ("coordinator",),
            permission="queries.read",
        ),
        NotificationRule(
            "query.critical",
            Phrase("A query is critical"),
            _INVESTIGATORS,
            ("in_app", "email"),
            permission="queries.read",
        ),
        NotificationRule(
            "query.answered",
            Phrase("A query is answered"),
            concerned=True,
            permission="queries.read",
        ),
    ]


@hookimpl(specname="datasets")
def offered_datasets(ctx: StudyContext) -> list[Dataset]:
    from trialbook_monitoring.datasets import query_datasets

    return query_datasets(ctx)


@hookimpl
def trail_views() -> list[TrailView]:
    from trialbook_monitoring.trail import TRAIL_VIEWS

    return TRAIL_VIEWS


@hookimpl
def menu_items() -> list[MenuItem]:
    return [
        MenuItem(
            Phrase("Queries"), "queries.index", "message-question", position=10, area="review"
        ),
        MenuItem(
            Phrase("Verification"), "verification.index", "checks", position=15, area="review"
        ),
        MenuItem(
            Phrase("Missing data"),
            "monitoring.missing",
            "square-dashed",
            position=40,
            area="review",
        ),
        MenuItem(
            Phrase("Site comparison"), "monitoring.sites", "scale", position=50, area="review"
        ),
    ]


@hookimpl
def search_sources() -> list[SearchSource]:
    from trialbook_monitoring.queries.searching import search_queries

    return [SearchSource(Phrase("Queries"), "message-question", "queries.read", search_queries, 40)]


@hookimpl
def study_counts() -> list[StudyCount]:
    from trialbook_monitoring.panels import count_open

    return [
        StudyCount(Phrase("Open queries"), "queries.read", count_open, "queries?state=open", 30)
    ]


@hookimpl
def visits_unsettled_queries(
    ctx: StudyContext, participant_ids: list[int]
) -> list[tuple[int, str | None]]:
    from trialbook_monitoring.visit_grid import query_places

    return query_places(ctx, participant_ids)


@hookimpl
def participant_prompts() -> list[PromptSource]:
    from trialbook_monitoring.queries.prompts import unsettled_queries

    return [PromptSource("queries.read", unsettled_queries, 60)]


@hookimpl
def page_slots() -> list[PageSlot]:
    from trialbook_monitoring import panels

    return [
        PageSlot("entry", "monitoring/entry.html", panels.entry_panel, "queries.read"),
        PageSlot("blank_entry", "monitoring/entry.html", panels.entry_panel, "queries.read"),
        PageSlot(
            "participant",
            "monitoring/participant.html",
            panels.participant_panel,
            "queries.read",
            30,
            tab="queries",
        ),
        PageSlot("record", "monitoring/record.html", panels.record_panel, "queries.read", 70),
        PageSlot("figures", "monitoring/tile.html", panels.tile, "queries.read", 30),
    ]


@hookimpl
def blueprints() -> list[Blueprint]:
    from trialbook_monitoring.views import discussion, reports, verifying
    from trialbook_monitoring.views import queries as views

    return [views.blueprint, discussion.blueprint, verifying.blueprint, reports.blueprint]


@hookimpl
def help_topics() -> list[HelpTopic]:
    return [
        HelpTopic("guide/queries.md", ("queries", "discussion")),
        HelpTopic("guide/queries.md#raise-a-query", ("queries.new", "queries.about")),
        HelpTopic("guide/queries.md#raise-queries-automatically", content_types=("query_rule",)),
        HelpTopic("guide/monitoring.md#verify-forms-against-the-source", ("verification",)),
        HelpTopic("guide/monitoring.md#find-missing-data", ("monitoring.missing",)),
        HelpTopic("guide/monitoring.md#compare-the-sites", ("monitoring.sites",)),
    ]


@hookimpl
def api_blueprints() -> list[Blueprint]:
    from trialbook_monitoring import rest

    return [rest.blueprint]


@hookimpl
def demo_steps() -> list[DemoStep]:
    from trialbook_monitoring import demo

    return [DemoStep(demo.add_design, demo.add_data)]


@hookimpl
def record_tables(ctx: StudyContext, kind: str, record_id: int) -> list[PrintedTable]:
    from trialbook_monitoring.datasets import query_tables

    return query_tables(ctx, record_id) if kind == "form" else []


@hookimpl
def summaries() -> list[Summary]:
    from trialbook_monitoring.missing_data import GAPS
    from trialbook_monitoring.site_comparison import MEASURED
    from trialbook_monitoring.verifying.queue import TO_VERIFY

    return [GAPS, MEASURED, TO_VERIFY]
