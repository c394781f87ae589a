"""The database as the application sees it, and as its owner does."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psycopg
from psycopg import sql
from psycopg.conninfo import make_conninfo
from psycopg_pool import ConnectionPool

from trialbook.database.transaction import Connection, Transaction, configure
from trialbook.errors import Unavailable

#: Holds the application's grants. It owns nothing, so row-level security applies to it.
APP_ROLE = "trialbook_app"


class Database:
    def __init__(self, owner_address: str, app_password: str) -> None:
        self.owner_address = re.sub(r"^postgresql\+\w+://", "postgresql://", owner_address)
        with self.owner_connection() as connection:
            self._name = connection.info.dbname
        self._login = f"{self._name[:50]}_login"
        self._password = app_password
        self.app_address = make_conninfo(
            self.owner_address, dbname=self._name, user=self._login, password=app_password
        )
        self._pool: ConnectionPool[Connection] = ConnectionPool(
            self.app_address,
            kwargs={"autocommit": True},
            min_size=1,
            max_size=16,
            configure=configure,
            check=ConnectionPool.check_connection,
            open=False,
        )

    def owner_connection(self) -> Connection:
        """For migrations and verification only: it passes through every wall."""
        try:
            connection = psycopg.connect(self.owner_address, autocommit=True, connect_timeout=10)
        except psycopg.Error as error:
            raise Unavailable(f"Cannot reach the database: {error}".strip()) from error
        configure(connection)
        return connection

    def open(self) -> None:
        try:
            psycopg.connect(self.app_address).close()
        except psycopg.OperationalError:
            self._create_login()
        self._pool.open()

    def close(self) -> None:
        self._pool.close()

    @contextmanager
    def begin(self) -> Iterator[Transaction]:
        """Whatever the caller has not committed is rolled back."""
        with self._pool.connection() as connection:
            try:
                yield Transaction(connection)
            finally:
                with suppress(psycopg.OperationalError):
                    connection.rollback()

    def _create_login(self) -> None:
        login, database = sql.Identifier(self._login), sql.Identifier(self._name)
        try:
            with self.owner_connection() as owner, owner.transaction():
                owner.execute("select pg_advisory_xact_lock(hashtextextended('migrate', 0))")
                exists = owner.execute("select from pg_roles where rolname = %s", [self._login])
                verb = sql.SQL("alter" if exists.rowcount else "create")
                secret = owner.pgconn.encrypt_password(
                    self._password.encode(), self._login.encode(), b"scram-sha-256"
                ).decode()
                for statement in (
                    sql.SQL("{} role {} login password {}").format(verb, login, secret),
                    sql.SQL("grant {} to {}").format(sql.Identifier(APP_ROLE), login),
                    sql.SQL("revoke all on database {} from public").format(database),
                    sql.SQL("grant connect on database {} to {}").format(database, login),
                ):
                    owner.execute(statement)
            psycopg.connect(self.app_address).close()
        except psycopg.Error as error:
            raise Unavailable(
                f"Cannot connect as the application's role {self._login}: {error}"
            ) from error
