"""One Alembic history for the core and one for each plugin, all in one transaction."""

from collections.abc import Mapping
from pathlib import Path

import psycopg
import sqlalchemy
from psycopg import sql

from trialbook.base.errors import Unavailable
from trialbook.database.pool import Database
from trialbook.database.transaction import Connection


def behind(database: Database, histories: Mapping[str, Path]) -> dict[str, Path]:
    """Those that are not at their newest revision. It refuses a database that is ahead."""
    with database.owner_connection() as connection:
        if connection.info.server_version < 150000:
            raise Unavailable("Trialbook needs PostgreSQL 15 or later.")
        if connection.info.parameter_status("server_encoding") != "UTF8":
            raise Unavailable("Trialbook needs a database with the UTF8 encoding.")
        return {name: path for name, path in histories.items() if _behind(connection, name, path)}


def is_empty(database: Database) -> bool:
    with database.owner_connection() as connection:
        return connection.execute(
            "select to_regclass(%s)", [_version_table("core")]
        ).fetchall() == [(None,)]


def _version_table(name: str) -> str:
    return f"alembic_{name}"


def _behind(connection: Connection, name: str, folder: Path) -> bool:
    """Files are named NNNN_subject.py after their revision, so this needs no Alembic import."""
    known = sorted(path.name[:4] for path in folder.glob("[0-9][0-9][0-9][0-9]_*.py"))
    query = sql.SQL("select version_num from {}").format(sql.Identifier(_version_table(name)))
    try:
        row = connection.execute(query).fetchone()
    except psycopg.errors.UndefinedTable:
        row = None
    if row and row[0] not in known:
        raise Unavailable(
            f"The database was written by a newer version of “{name}” (revision {row[0]}). "
            "Install that version."
        )
    return bool(known) and (row is None or row[0] != known[-1])


def migrate(database: Database, histories: Mapping[str, Path]) -> None:
    """Bring each history, in the order given, to its newest revision."""
    # Imported here, since Alembic is slow to load and most commands migrate nothing.
    from alembic import command
    from alembic.config import Config

    engine = sqlalchemy.create_engine(
        "postgresql+psycopg://",
        creator=lambda: psycopg.connect(database.owner_address),
        poolclass=sqlalchemy.NullPool,
    )
    try:
        with engine.begin() as connection:
            connection.exec_driver_sql(
                "select pg_advisory_xact_lock(hashtextextended('migrate', 0)),"
                # If this process is killed, the server stops its statement and frees the lock.
                " set_config('client_connection_check_interval', '1s', true),"
                " set_config('trialbook.actor', 'Trialbook', true),"
                " set_config('trialbook.source', 'migration', true)"
            )
            # Its views would stand in the way of changing a column.
            connection.exec_driver_sql("drop schema if exists past cascade")
            for name, folder in histories.items():
                config = Config(
                    attributes={"connection": connection, "table": _version_table(name)}
                )
                config.set_main_option("path_separator", "newline")
                for option, path in (
                    ("script_location", Path(__file__).parent / "alembic"),
                    ("version_locations", folder),
                ):
                    config.set_main_option(option, str(path).replace("%", "%%"))
                command.upgrade(config, "head")
            connection.exec_driver_sql("select build_past(), choose_audit_triggers()")
    except sqlalchemy.exc.DBAPIError as error:
        if error.connection_invalidated:
            raise Unavailable(
                "The database went away during the migration, which was done whole or not at "
                "all. Run the command again."
            ) from error
        raise Unavailable(
            f"The database could not be migrated, and is unchanged: {error.orig}"
        ) from error
