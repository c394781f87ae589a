"""REDCap import and export."""

import click
from flask import Blueprint

from trialbook_hookspecs import Exporter, Manifest, MenuItem, Phrase, TrailView, hookimpl
from trialbook_redcap import views
from trialbook_redcap.commands import redcap
from trialbook_redcap.dictionary.exporting import write_dictionary
from trialbook_redcap.records.exporting import write_records


@hookimpl
def manifest() -> Manifest:
    return Manifest(
        Phrase("REDCap"),
        Phrase("Import and export data dictionaries and records."),
        requires=("crf",),
    )


@hookimpl(specname="commands")
def command_line() -> list[click.Command]:
    return [redcap]


@hookimpl
def blueprints() -> list[Blueprint]:
    return [views.blueprint]


@hookimpl
def menu_items() -> list[MenuItem]:
    return [MenuItem(Phrase("Import from REDCap"), "redcap.upload", "upload", "data", 60)]


@hookimpl
def exporters() -> list[Exporter]:
    return [
        Exporter(
            "redcap-dictionary",
            Phrase("REDCap data dictionary"),
            Phrase(
                "The forms as REDCap's fields. What REDCap cannot do is noted in the annotations."
            ),
            write_dictionary,
            ".csv",
            takes_any_dataset=False,
        ),
        Exporter(
            "redcap-records",
            Phrase("REDCap records"),
            Phrase(
                "Raw values in REDCap's flat layout. Text is exact, with no guard against formulas."
            ),
            write_records,
            ".csv",
            takes_any_dataset=False,
        ),
    ]


@hookimpl
def trail_views() -> list[TrailView]:
    return [
        TrailView("redcap_imports", Phrase("Columns of a REDCap import")),
        TrailView("redcap_rows", Phrase("Row of a REDCap import")),
    ]
