"""What the plugin gives through each hook."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from trialbook.sdk import StudyContext
from trialbook_hookspecs import (
    Event,
    Exporter,
    ExportRequest,
    Gateway,
    HelpTopic,
    Job,
    MenuItem,
    NotificationRule,
    Permission,
    Phrase,
    StudySource,
    TrailView,
    hookimpl,
    listens_to,
)

if TYPE_CHECKING:
    import click
    from flask import Blueprint


@hookimpl
def commands() -> list[click.Command]:
    from trialbook_redcap import cli

    return [cli.redcap]


@hookimpl
def blueprints() -> list[Blueprint]:
    from trialbook_redcap.views import connections, moving_in, repository

    return [moving_in.blueprint, connections.blueprint, repository.blueprint]


@hookimpl
def help_topics() -> list[HelpTopic]:
    return [
        HelpTopic("guide/redcap.md", ("redcap",)),
        HelpTopic("guide/redcap.md#keep-documents-in-the-file-repository", ("repository",)),
        HelpTopic("guide/redcap.md#read-the-migration-report", ("redcap.report",)),
        HelpTopic("guide/redcap.md#import-straight-from-a-redcap-server", ("redcap.pull",)),
        HelpTopic("guide/redcap-push.md", ("redcap_push",)),
        HelpTopic("guide/redcap-push.md#map-the-fields", ("redcap_push.edit_mapping",)),
        HelpTopic("guide/redcap-push.md#check-what-was-sent", ("redcap_push.log",)),
        HelpTopic("guide/redcap-push.md#compare-the-two-systems", ("redcap_push.reconciliation",)),
    ]


@hookimpl
def menu_items() -> list[MenuItem]:
    return [
        MenuItem(Phrase("File repository"), "repository.index", "folder", position=55, area="data"),
        MenuItem(
            Phrase("Import from REDCap"),
            "redcap.upload",
            "upload",
            position=20,
            area="imports",
            description=Phrase(
                "A project's dictionary, events and records, from the files that REDCap exports."
            ),
        ),
        MenuItem(
            Phrase("Push to REDCap"),
            "redcap_push.index",
            "plug-connected",
            position=61,
            area="data",
        ),
    ]


@hookimpl
def study_sources() -> list[StudySource]:
    from trialbook_redcap.moving_in.study_source import SOURCE

    return [SOURCE]


def _write_dictionary(request: ExportRequest, path: Path) -> None:
    # Every export lists the formats, and these two need most of the plugin.
    from trialbook_redcap.dictionary.exporting import write_dictionary

    write_dictionary(request, path)


def _write_records(request: ExportRequest, path: Path) -> None:
    from trialbook_redcap.records.exporting import write_records

    write_records(request, path)


@hookimpl
def exporters() -> list[Exporter]:
    return [
        Exporter(
            "redcap-dictionary",
            Phrase("REDCap data dictionary"),
            Phrase(
                "The forms as REDCap's fields. What REDCap cannot do is noted in the annotations."
            ),
            _write_dictionary,
            ".csv",
            passes=0,
            follows_selection=False,
            takes_any_dataset=False,
        ),
        Exporter(
            "redcap-records",
            Phrase("REDCap records"),
            Phrase(
                "Raw values in REDCap's flat layout. Text is exact, with no guard against formulas."
            ),
            _write_records,
            ".csv",
            passes=0,
            follows_selection=False,
            takes_any_dataset=False,
        ),
    ]


@hookimpl
def trail_views() -> list[TrailView]:
    from trialbook_redcap.trail import TRAIL_VIEWS

    return TRAIL_VIEWS


@hookimpl
def permissions() -> list[Permission]:
    editors = ("pi", "co_investigator", "coordinator", "data_manager")
    return [
        Permission(
            "documents.read", Phrase("Read the file repository"), (*editors, "monitor", "auditor")
        ),
        Permission("documents.edit", Phrase("Add to the file repository"), editors),
        Permission("redcap.connect", Phrase("Connect the study to REDCap"), ("pi", "data_manager")),
    ]


@hookimpl
def gateways() -> list[Gateway]:
    from trialbook_redcap.gateway import GATEWAY

    return [GATEWAY]


@hookimpl
def jobs() -> list[Job]:
    from trialbook_redcap.moving_in.jobs import FROM_FILES, FROM_LIVE_PROJECT
    from trialbook_redcap.push import sending

    return [*sending.JOBS, FROM_FILES.job, FROM_LIVE_PROJECT.job]


@hookimpl
@listens_to(all_but=("form.saved", "form.completed"))  # which always come with "forms.settled"
def on_event(ctx: StudyContext, event: Event) -> None:
    from trialbook_redcap.push import sending

    if event.participant_id:
        sending.notice_change(ctx, event.participant_id)


@hookimpl
def notification_rules() -> list[NotificationRule]:
    from trialbook_redcap.push import log

    return [
        NotificationRule(
            log.FAILED,
            Phrase("Data does not pass a REDCap connection"),
            ("pi", "data_manager"),
            permission="redcap.connect",
        )
    ]


@hookimpl
def api_blueprints() -> list[Blueprint]:
    from trialbook_redcap import rest

    return [rest.blueprint]
