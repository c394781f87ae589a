"""Finds the commands, and turns a refusal into its cause and an exit code."""

import gc
import logging
import signal
import sys

import click
import psycopg

from trialbook.cli import backups, operations, servers, studies, upkeep
from trialbook.cli.operator import registry
from trialbook.database.failures import outage
from trialbook.errors import Refusal


@click.group(
    commands=[
        *servers.COMMANDS,
        *studies.COMMANDS,
        *operations.COMMANDS,
        *upkeep.COMMANDS,
        *backups.COMMANDS,
    ]
)
def trialbook() -> None:
    """Run clinical studies. STUDY is a short name in the default organization, or ORG/STUDY."""


def run() -> None:
    logging.basicConfig(format="%(levelname)s %(name)s: %(message)s", level=logging.WARNING)
    # Leave by an exception, so that the transaction is undone and embedded servers stop.
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, frame: sys.exit(128 + number))
    try:
        for command in registry().everything().collect("commands"):
            trialbook.add_command(command)
        gc.freeze()
        gc.enable()
        trialbook(prog_name="trialbook")
    except Refusal as refusal:
        _fail(str(refusal).removeprefix("Nothing was saved.\n  "))
    except psycopg.Error as error:
        if (failure := outage(error)) is None:
            raise
        _fail(f"{failure} The database failed: {error}")
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))


def _fail(cause: str) -> None:
    click.echo(f"Error: {cause}", err=True)
    sys.exit(1)
