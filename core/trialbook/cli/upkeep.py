"""Commands for the installation itself."""

import click

from trialbook.cli.operator import operator_platform, registry
from trialbook.context import Actor
from trialbook.database.migrate import behind, is_empty
from trialbook.errors import Refusal
from trialbook.platform import histories_of, open_database, open_platform
from trialbook.plugins.discovery import core_version
from trialbook.plugins.health import loading_faults, missing_parts
from trialbook.settings import Settings
from trialbook.themes import discover_themes


@click.command()
def migrate() -> None:
    """Bring the database up to the installed core and plugins, all or nothing."""
    with open_database(Settings.from_environment()) as database:
        pending = behind(database, histories_of(registry()))
        with operator_platform(migrates=True):
            click.echo(
                f"Migrated: {', '.join(pending)}." if pending else "The database is up to date."
            )


@click.command()
def doctor() -> None:
    """Check the installation, and name what is wrong. It migrates nothing."""
    settings, faults = (
        Settings.from_environment(),
        list(loading_faults(registry(), discover_themes())),
    )
    plugins = ", ".join(f"{name} {each.version}" for name, each in registry().installed.items())
    click.echo(f"Trialbook {core_version()}, in {settings.home}")
    click.echo(f"Plugins: {plugins or 'none'}")
    click.echo(f"Themes: {', '.join(discover_themes().installed)}")
    try:
        with open_database(settings) as database:
            if is_empty(database):
                click.echo("Database: empty. It is set up on first use.")
            else:
                with (
                    open_platform(settings, registry()) as platform,
                    platform.acting_as(Actor.operator()) as ctx,
                ):
                    click.echo(
                        f"Database: PostgreSQL {ctx.db.value('show server_version')}, up to date"
                    )
                    faults += missing_parts(ctx)
    except Refusal as refusal:
        faults.append(refusal.message)
    for fault in faults:
        click.echo(f"FAULT: {fault}")
    if faults:
        raise Refusal(f"Faults found: {len(faults)}.")
    click.echo("No fault was found.")


COMMANDS = [migrate, doctor]
