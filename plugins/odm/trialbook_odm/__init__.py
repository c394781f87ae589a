"""CDISC ODM 1.3.2, in and out."""

from __future__ import annotations

from typing import TYPE_CHECKING

from trialbook_hookspecs import Exporter, Manifest, MenuItem, Phrase, hookimpl

if TYPE_CHECKING:
    import click
    from flask import Blueprint


@hookimpl
def manifest() -> Manifest:
    return Manifest(
        "CDISC ODM",
        Phrase("Exchange designs and data with other systems as ODM 1.3.2."),
        requires=("crf",),
    )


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
def commands() -> list[click.Command]:
    from trialbook_odm import cli

    return [cli.odm]


@hookimpl
def blueprints() -> list[Blueprint]:
    from trialbook_odm import views

    return [views.blueprint]


@hookimpl
def api_blueprints() -> list[Blueprint]:
    from trialbook_odm import views

    return [views.api]


@hookimpl
def menu_items() -> list[MenuItem]:
    return [MenuItem(Phrase("Import from ODM"), "odm.upload", "upload", "data", 62)]
