"""`trialbook odm`."""

import json
from pathlib import Path

import click

from trialbook.sdk import enable_plugin, may_enable, operator_study, read_within
from trialbook_odm.reading.importing import import_odm

_COMPANIONS = ("crf", "odm", "exports", "redcap", "reports")


@click.group()
def odm() -> None:
    """Move a study in from CDISC ODM."""


@odm.command("import")
@click.argument("name", metavar="STUDY")
@click.argument(
    "paths",
    metavar="FILE...",
    nargs=-1,
    required=True,
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
)
@click.option("--json", "as_json", is_flag=True, help="Print the report as JSON.")
@click.option("--dry-run", is_flag=True, help="Give the report, and store nothing.")
def import_files(name: str, paths: tuple[Path, ...], as_json: bool, dry_run: bool) -> None:
    """Import a design and its data, from files in any order. The study is created if need be."""
    with operator_study(name, create=True, dry_run=dry_run) as ctx:
        ctx = enable_plugin(ctx, *(each for each in _COMPANIONS if may_enable(ctx, each)))
        report = import_odm(
            ctx, [read_within(path, ctx.platform.settings.max_import_mb) for path in paths], {}
        )
    if as_json:
        click.echo(json.dumps(report.as_json(), indent=2))
        return
    for warning in report.warnings:
        click.echo(": ".join(filter(None, ("Warning", *warning.values()))), err=True)
    outcome = "A dry run: nothing was stored in" if dry_run else "Imported into"
    click.echo(
        f"{outcome} {report.study}. Forms: {report.forms:,}. Fields: {report.fields:,}. "
        f"Participants: {report.participants:,}. Values: {report.values:,}. Warnings: "
        f"{len(report.warnings):,}."
    )
