"""What the plugin gives through each hook."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from trialbook.sdk import Design, StudyContext, Summary
from trialbook_hookspecs import (
    ContentType,
    Dataset,
    DemoStep,
    HelpTopic,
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
    import click
    from flask import Blueprint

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
            "diary.read",
            Phrase("Read diary entries"),
            (*_FOLLOWING, "statistician", "unblinded_statistician"),
        ),
        Permission(
            "diary.follow", Phrase("See diaries day by day, with their true dates"), _FOLLOWING
        ),
        Permission(
            "diary.annotate",
            Phrase("Annotate diary entries, and ask about them"),
            (*_INVESTIGATORS, "coordinator"),
        ),
        Permission(
            "diary.transcribe", Phrase("Transcribe paper diaries"), (*_INVESTIGATORS, "coordinator")
        ),
        Permission("diary.correct", Phrase("Correct diary entries"), ("data_manager",)),
        Permission("diary.review", Phrase("Review corrections to diaries"), _INVESTIGATORS),
    ]


@hookimpl
def portal_parts() -> list[PortalPart]:
    from trialbook_diary import portal_part

    return [portal_part.PART]


@hookimpl
def content_types() -> list[ContentType]:
    from trialbook_diary import design

    return [design.CONTENT_TYPE]


@hookimpl
def design_problems(ctx: StudyContext, design: Design) -> list[Problem]:
    from trialbook_diary.design import problems

    return list(problems(ctx, design))


@hookimpl
def waiting_work(ctx: StudyContext) -> list[WaitingWork]:
    from trialbook_diary.waiting import corrections_to_review

    return corrections_to_review(ctx)


@hookimpl
def notification_rules() -> list[NotificationRule]:
    from trialbook_diary.actions import annotating, transcribing

    return [
        NotificationRule(
            transcribing.CORRECTED,
            Phrase("A diary entry is corrected"),
            ("pi",),
            ("in_app", "email"),
            is_binding=True,
            permission="diary.read",
        ),
        NotificationRule(
            annotating.ANSWERED,
            Phrase("A participant answers a question"),
            concerned=True,
            permission="diary.read",
        ),
    ]


@hookimpl
def open_items(ctx: StudyContext) -> list[OpenItem]:
    from trialbook_diary.entries import count_entries

    labels = {
        "conflict": Phrase("Diary entries in conflict"),
        "unreviewed": Phrase("Corrections to diaries that are not reviewed"),
    }
    return [
        OpenItem(label, count_entries(ctx, show), f"diaries/entries?show={show}")
        for show, label in labels.items()
    ]


@hookimpl(specname="datasets")
def offered_datasets(ctx: StudyContext) -> list[Dataset]:
    from trialbook_diary.datasets import diary_datasets

    return list(diary_datasets(ctx))


@hookimpl
def claimed_entries(
    ctx: StudyContext, forms: Sequence[str], participant_ids: Sequence[int]
) -> list[ClaimedEntry]:
    from trialbook_diary.entries import as_claimed

    return list(as_claimed(ctx, forms, participant_ids))


@hookimpl
def trail_views() -> list[TrailView]:
    from trialbook_diary.trail import TRAIL_VIEWS

    return TRAIL_VIEWS


@hookimpl
def menu_items() -> list[MenuItem]:
    return [
        MenuItem(Phrase("Diaries"), "diary.index", "notebook", position=55, area="participants")
    ]


@hookimpl
def page_slots() -> list[PageSlot]:
    from trialbook_diary.tile import tile
    from trialbook_diary.views import diaries

    return [
        PageSlot("figures", "diary/tile.html", tile, "diary.follow", 60),
        PageSlot(
            "participant",
            "diary/participant.html",
            diaries.participant_panel,
            "diary.follow",
            72,
            tab="app",
        ),
    ]


@hookimpl
def blueprints() -> list[Blueprint]:
    from trialbook_diary.views import diaries
    from trialbook_diary.views import transcribing as writing_views

    return [diaries.blueprint, writing_views.blueprint]


@hookimpl
def help_topics() -> list[HelpTopic]:
    return [
        HelpTopic("guide/diary.md", ("diary",)),
        HelpTopic("guide/diary.md#add-a-diary", content_types=("diary",)),
        HelpTopic("guide/diary.md#transcribe-a-paper-diary", ("diary_writing.paper",)),
        HelpTopic("guide/diary.md#correct-a-participants-entry", ("diary_writing",)),
    ]


@hookimpl
def api_blueprints() -> list[Blueprint]:
    from trialbook_diary import rest

    return [rest.blueprint]


@hookimpl
def commands() -> list[click.Command]:
    from trialbook_diary import cli

    return [cli.diary]


@hookimpl
def demo_steps() -> list[DemoStep]:
    from trialbook_diary import demo

    return [DemoStep(demo.add_design, demo.add_data, 75)]


@hookimpl
def summaries() -> list[Summary]:
    from trialbook_diary.tile import ADHERENCE

    return [ADHERENCE]
