"""Putting a package's schema and rows into an empty database."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import psycopg
from psycopg import sql

from trialbook.base.errors import Refusal
from trialbook.base.settings import MEGABYTE
from trialbook.database.pool import Database
from trialbook.database.transaction import Connection
from trialbook_operations.backups.dumping import AFTER_ROWS, BEFORE_ROWS, OUR_RELATIONS, SESSION
from trialbook_operations.backups.package import Package

_OBJECTS = """select o.type, o.identity from (
        select tableoid, oid from pg_namespace where nspname !~ '^pg_'
        union all select tableoid, oid from pg_extension
        union all select tableoid, oid from pg_class where relkind in ('r', 'p', 'v', 'm', 'S')
        union all select tableoid, oid from pg_proc
        union all select t.tableoid, t.oid from pg_type t left join pg_class c on c.oid = typrelid
                  where typtype in ('e', 'd', 'r') or relkind = 'c'
    ) found, pg_identify_object(found.tableoid, found.oid, 0) o
    where found.oid >= 16384 and coalesce(o.schema, '') !~ '^pg_'"""


def refuse_newer_schema(package: Package, histories: Mapping[str, Path]) -> None:
    for name, revision in package.manifest["revisions"].items():
        if name in histories and not any(histories[name].glob(f"{revision}_*.py")):
            raise Refusal(
                f"This was written by a newer version of “{name}” (revision {revision}). "
                "Install that version."
            )


@contextmanager
def emptied_on_failure(database: Database) -> Iterator[None]:
    """Refuses a database that is in use, and drops what a failing block has made in it."""
    with database.owner_connection() as connection:
        query = f"select relname from ({OUR_RELATIONS}) c where relkind in ('r', 'p') order by 1"
        if table := connection.execute(query).fetchone():
            raise Refusal(
                f"The database {connection.info.dbname} is not empty: it has the table "
                f"{table[0]}. Name a new one."
            )
        before = set(connection.execute(_OBJECTS))
    try:
        yield
    except BaseException:
        with database.owner_connection() as connection:
            made = set(connection.execute(_OBJECTS)) - before
            # Tables first, since they take their sequences along and are named in signatures.
            for kind, identity in sorted(made, key=lambda each: each[0] != "table"):
                try:
                    connection.execute(f"drop {kind} if exists {identity} cascade")
                except psycopg.errors.DependentObjectsStillExist:
                    continue  # part of an extension or a type, and it goes with that
        raise


@contextmanager
def loaded(database: Database, package: Package) -> Iterator[Connection]:
    """One transaction, which the block may add to. Rows go in before the triggers exist."""
    manifest = package.manifest
    try:
        with database.owner_connection() as connection, connection.transaction():
            connection.execute(SESSION)
            for role in manifest["roles"]:
                query = "select from pg_roles where rolname = %s"
                if not connection.execute(query, [role]).rowcount:
                    connection.execute(
                        sql.SQL("create role {} nologin").format(sql.Identifier(role))
                    )
            connection.execute(package.text(BEFORE_ROWS))
            # Checks and index expressions may call our functions, which call others by short name.
            connection.execute(
                "set search_path = public; revoke create on schema public from public"
            )
            for table in manifest["tables"]:
                _load_table(connection, package, table)
            for name, last in manifest["sequences"].items():
                connection.execute("select setval(%s::regclass, %s)", [name, last])
            after = package.text(AFTER_ROWS)
            connection.execute(after.replace("'search_path', ''", "'search_path', 'public'", 1))
            for table in manifest["tables"]:  # now, so that indexed expressions are sampled too
                name = sql.Identifier(table["schema"], table["name"])
                connection.execute(sql.SQL("analyze {}").format(name))
            yield connection
    except psycopg.DatabaseError as error:
        # Only the first line, since the details can quote a row.
        raise Refusal(f"The database could not be loaded: {str(error).splitlines()[0]}") from error


def _load_table(connection: Connection, package: Package, table: Mapping[str, Any]) -> None:
    name = sql.Identifier(table["schema"], table["name"])
    columns = sql.SQL(", ").join(sql.Identifier(column["name"]) for column in table["columns"])
    query = sql.SQL("copy {} ({}) from stdin (format csv, header match)").format(name, columns)
    with connection.cursor() as cursor, package.zip.open(table["file"]) as file:
        with cursor.copy(query) as copy:
            while chunk := file.read(MEGABYTE):
                copy.write(chunk)
        if cursor.rowcount != table["rows"]:
            raise Refusal(f"{table['name']} has {cursor.rowcount} rows, and not {table['rows']}.")
