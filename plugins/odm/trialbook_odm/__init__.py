"""CDISC ODM 1.3.2, in and out."""

import click
from flask import Blueprint

from trialbook_hookspecs import Exporter, Manifest, MenuItem, Phrase, hookimpl
from trialbook_odm import cli, views
from trialbook_odm.writing import document


@hookimpl
def manifest() -> Manifest:
    return Manifest(
        "CDISC ODM",
        Phrase("Exchange designs and data with other systems as ODM 1.3.2."),
        requires=("crf",),
    )


@hookimpl
def exporters() -> list[Exporter]:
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
def commands() -> list[click.Command]:
    return [cli.odm]


@hookimpl
def blueprints() -> list[Blueprint]:
    return [views.blueprint]


@hookimpl
def api_blueprints() -> list[Blueprint]:
    return [views.api]


@hookimpl
def menu_items() -> list[MenuItem]:
    return [MenuItem(Phrase("Import from ODM"), "odm.upload", "upload", "data", 62)]
