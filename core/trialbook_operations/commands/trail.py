"""Commands for exports, the audit trail, the database and lost passwords."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import click
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from trialbook.accounts.links import reset_link
from trialbook.accounts.second_factor import reset_second_factor
from trialbook.accounts.users import find_user
from trialbook.audit.heads import LostFile
from trialbook.audit.proof import export_trail, trail_exporters
from trialbook.audit.seals import public_key
from trialbook.audit.verify import Verdict, verify
from trialbook.base.errors import NotFound, Refusal
from trialbook.cli.operator import as_operator, operator_platform, operator_study
from trialbook.database.embedded import postgres
from trialbook.datasets import export as exporting
from trialbook.runtime.context import Actor
from trialbook.studies.access import study_named
from trialbook_operations.proofs import verify_proof
from trialbook_operations.recovery import accept_recovery

audit = click.Group("audit", help="The audit trail.")
db = click.Group("db", help="The database.")
user = click.Group("user", help="Accounts.")


@click.command()
@click.argument("name", metavar="STUDY")
@click.option("--format", "format_name", metavar="NAME", required=True)
@click.option("--output", metavar="PATH", type=click.Path(path_type=Path), required=True)
@click.option(
    "--option",
    "options",
    metavar="NAME=VALUE",
    multiple=True,
    help="An option of the format. It can be repeated.",
)
def export(name: str, format_name: str, output: Path, options: tuple[str, ...]) -> None:
    """Export a study's data."""
    chosen = {key: value for key, _, value in (option.partition("=") for option in options)}
    with operator_study(name) as ctx:
        exporting.export(ctx, format_name, output.resolve(), chosen)


def describe_verdict(verdict: Verdict) -> str:
    if verdict.difference:
        return f"{verdict.name}: FAILED. {verdict.difference}"
    return (
        f"{verdict.name}: verified {verdict.entries} entries in {verdict.links} links, "
        f"signed through link {verdict.signed_through}."
        + (f" Redacted: {verdict.redacted}." if verdict.redacted else "")
        + (f" Accepted losses: {verdict.recoveries}." if verdict.recoveries else "")
    )


@audit.command("verify")
@click.argument("name", metavar="[STUDY]", required=False)
@click.option(
    "--proof",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="Check an exported proof, not the database.",
)
@click.option("--key", metavar="HEX", help="The key that the proof must be sealed with.")
def verify_trail(name: str | None, proof: Path | None, key: str | None) -> None:
    """Check that the audit trail is unaltered, and that the live data agrees with it."""
    if key and not proof:
        raise Refusal("--key goes with --proof.")
    if proof:
        click.echo(verify_proof(proof, key))
        return
    with operator_platform() as platform:
        with platform.acting_as(Actor.operator()) as ctx:
            study_id = study_named(ctx, name).id if name else None
        verdicts = verify(platform, study_id)
    for verdict in verdicts:
        click.echo(describe_verdict(verdict))
    if failed := [verdict for verdict in verdicts if verdict.difference]:
        raise Refusal(f"The trail of {failed[0].name} does not verify. {failed[0].difference}")


@audit.command("accept-recovery")
@click.option(
    "--reason",
    metavar="TEXT",
    required=True,
    help="Why, and to which moment. Kept in the audit trail.",
)
def accept(reason: str) -> None:
    """Record what the audit trail lost in a recovery, or with its head files, so it verifies."""
    with operator_platform() as platform:
        for lost in accept_recovery(platform, reason):
            chain = f"study {lost.study_id}" if lost.study_id else "the platform"
            if isinstance(lost, LostFile):
                click.echo(f"Recorded: the file of {chain}'s signed head was {lost.state}.")
            else:
                click.echo(
                    f"Recorded: {chain} lost link {lost.position}, signed at {lost.signed_at}."
                )


@audit.command("export")
@click.argument("name", metavar="STUDY")
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@click.option(
    "--format", "format_name", metavar="NAME", help="By default, the study's first export format."
)
def export_proof(name: str, file: Path, format_name: str | None) -> None:
    """Write the audit trail and its proof as a ZIP."""
    with operator_study(name) as ctx:
        export_trail(ctx, format_name or next(iter(trail_exporters(ctx)), None), file.resolve())


@audit.command("key")
def show_key() -> None:
    """Print the public key that seals the audit trail."""
    with operator_platform() as platform:
        click.echo(public_key(platform))


@db.command("rotate-key")
@click.argument(
    "name",
    type=click.Choice(["encryption", "signing", "cookies", "database"]),
    default="encryption",
)
def rotate(name: str) -> None:
    """Replace a key. By default, the one that encrypts stored secrets."""
    from trialbook_operations.keys.rotation import ROTATIONS

    with operator_platform() as platform:
        click.echo(ROTATIONS[name](platform))


@db.command("shell", context_settings={"ignore_unknown_options": True})
@click.argument("arguments", metavar="[-- PSQL ARGUMENTS]", nargs=-1, type=click.UNPROCESSED)
def shell(arguments: tuple[str, ...]) -> None:
    """Run psql as the database's administrator."""
    with operator_platform() as platform:
        psql = (
            platform.settings.database_url and shutil.which("psql")
        ) or postgres.binaries() / "psql"
        address = conninfo_to_dict(platform.database.owner_address)
        environment = dict(os.environ)
        if password := address.pop("password", None):  # kept out of the process list
            environment["PGPASSWORD"] = str(password)
        command = [str(psql), "--dbname", make_conninfo("", **address), *arguments]
        status = subprocess.run(command, env=environment, check=False).returncode
    sys.exit(status)


@user.command("reset")
@click.argument("email")
@click.option("--second-factor", is_flag=True, help="Remove their second factor too.")
def reset(email: str, second_factor: bool) -> None:
    """Print a one-time link with which a user chooses a new password."""
    with as_operator() as ctx:
        found = find_user(ctx, email)
        if found is None:
            raise NotFound(f"There is no account for {email}.")
        if second_factor:
            reset_second_factor(ctx, found, {"reason": "Removed from the command line"})
        link = f"{ctx.platform.address}/link/{reset_link(ctx, found, by_hand=True)}"
    click.echo(link)


COMMANDS = [export, audit, db, user]
