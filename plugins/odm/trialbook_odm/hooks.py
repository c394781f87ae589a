"""What the plugin gives through each hook."""

from __future__ import annotations

from typing import TYPE_CHECKING

from trialbook_hookspecs import Exporter, HelpTopic, Job, MenuItem, Phrase, StudySource, hookimpl

if TYPE_CHECKING:
    import click
    from flask import Blueprint


@hookimpl
def exporters() -> list[Exporter]:
    from trialbook_odm.writing import document

    description = Phrase(
        "One XML file with the design's versions, users, sites, data, audit records and signatures."
    )
    return [
        Exporter(
            "odm",
            "CDISC ODM",
            description,
            document.write,
            ".xml",
            document.OdmOptions,
            takes_any_dataset=False,
            passes=0,
        )
    ]


@hookimpl
def study_sources() -> list[StudySource]:
    from trialbook_odm.reading.study_source import SOURCE

    return [SOURCE]


@hookimpl
def commands() -> list[click.Command]:
    from trialbook_odm import cli

    return [cli.odm]


@hookimpl
def blueprints() -> list[Blueprint]:
    from trialbook_odm import views

    return [views.blueprint]


@hookimpl
def help_topics() -> list[HelpTopic]:
    return [HelpTopic("reference/odm.md#importing", ("odm",))]


@hookimpl
def api_blueprints() -> list[Blueprint]:
    from trialbook_odm import rest

    return [rest.blueprint]


@hookimpl
def menu_items() -> list[MenuItem]:
    return [
        MenuItem(
            Phrase("Import from ODM"),
            "odm.upload",
            "upload",
            position=30,
            area="imports",
            description=Phrase("A design and its data, from a CDISC ODM file."),
        )
    ]


@hookimpl
def jobs() -> list[Job]:
    from trialbook_odm.reading.importing import FROM_FILES

    return [FROM_FILES.job]
