"""`trialbook redcap`."""

import gc
import json
from pathlib import Path

import click

from trialbook.sdk import enable_plugin, operator_study, read_within
from trialbook_redcap.importing import import_project
from trialbook_redcap.options import DATE_ORDERS, DECIMAL_MARKS, NA_READINGS
from trialbook_redcap.sources import Upload

_COMPANIONS = ("crf", "redcap", "exports", "odm")


@click.group()
def redcap() -> None:
    """Move a project in from REDCap."""


@redcap.command("import")
@click.argument("name", metavar="STUDY")
@click.argument(
    "paths",
    metavar="FILE...",
    nargs=-1,
    required=True,
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
)
@click.option("--json", "as_json", is_flag=True, help="Print the report as JSON.")
@click.option("--encoding", help="For files that are neither Unicode nor Windows-1252.")
@click.option("--date-order", type=click.Choice(list(DATE_ORDERS)), help="For rewritten dates.")
@click.option("--latest-year", metavar="YEAR", help="The latest that a two-digit year can be.")
@click.option(
    "--decimal-mark", type=click.Choice(list(DECIMAL_MARKS)), help="For rewritten numbers."
)
@click.option("--na", type=click.Choice(list(NA_READINGS)), help="What NA in the records is.")
@click.option("--missing-codes", metavar="CODES", help="Such as '-99, Not done | -98, Refused'.")
def import_files(name: str, paths: tuple[Path, ...], as_json: bool, **options: str | None) -> None:
    """Import a data dictionary, a record export and a form-event mapping, in any order.

    The study is created if it does not exist.
    """
    # A large design is millions of small objects that all stay, and collecting them costs seconds.
    gc.set_threshold(200_000)
    with operator_study(name, create=True) as ctx:
        for plugin in _COMPANIONS:
            if plugin in ctx.platform.registry.installed and plugin not in ctx.plugins:
                ctx = enable_plugin(ctx, plugin)
        limit_mb = ctx.platform.settings.max_import_mb
        uploads = [Upload(*read_within(path, limit_mb)) for path in paths]
        given = {key: text for key, text in options.items() if text}
        report = import_project(ctx, uploads, given, limit_mb=limit_mb)
    if as_json:
        click.echo(json.dumps(report.as_json(), indent=2))
        return
    for warning in report.warnings:
        click.echo(": ".join(filter(None, ("Warning", warning.field, warning.message))), err=True)
    click.echo(
        f"Imported into {report.study}. Forms: {report.forms:,}. Fields: {report.fields:,}. "
        f"Participants: {report.participants:,}. Values: {report.values:,}. "
        f"Warnings: {len(report.warnings):,}."
    )
