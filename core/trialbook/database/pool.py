"""The database as the application sees it, and as its owner does."""

import logging
import re
import select
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from weakref import WeakSet

import psycopg
from psycopg import sql
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from psycopg_pool import ConnectionPool, PoolTimeout

from trialbook.base.errors import Unavailable
from trialbook.database.control import send
from trialbook.database.transaction import Connection, Transaction, configure

#: Holds the application's grants. It owns nothing, so row-level security applies to it.
APP_ROLE = "trialbook_app"


_WAIT_SECONDS = 10
#: Once a wait has been in vain, so that requests do not queue up behind a database that is away.
_SHORT_WAIT_SECONDS = 0.2
_REPLICA_WAIT_SECONDS = 2
#: After a replica has failed to answer, the primary serves alone for this long.
_REPLICA_REST_SECONDS = 30

_READ_ONLY = b"default_transaction_read_only"

log = logging.getLogger(__name__)
_away: WeakSet[ConnectionPool[Connection]] = WeakSet()


class Database:
    def __init__(
        self, owner_address: str, app_password: str, pooler: str = "", replica: str = ""
    ) -> None:
        self.owner_address = _plain(owner_address)
        with self.owner_connection() as connection:
            self._name = connection.info.dbname
        self._login = f"{self._name[:50]}_login"
        self._password = app_password
        self._direct_address = self._as_app(self.owner_address)
        self.app_address = self._as_app(pooler) if pooler else self._direct_address
        self._pool = _new_pool(self.app_address, _WAIT_SECONDS, prepares=not pooler)
        # The replica may be behind a pooler too.
        self._replica = (
            _new_pool(self._as_app(replica), _REPLICA_WAIT_SECONDS, prepares=False, least=0)
            if replica
            else None
        )
        self._replica_rests_until = 0.0

    def _as_app(self, address: str) -> str:
        try:
            name = conninfo_to_dict(_plain(address)).get("dbname") or self._name
        except psycopg.ProgrammingError as error:
            raise Unavailable("A database URL is not of the form postgresql://…") from error
        return make_conninfo(
            _plain(address), dbname=name, user=self._login, password=self._password
        )

    def owner_connection(self) -> Connection:
        """For migrations and verification only: it passes through every wall."""
        try:
            connection = Connection.connect(
                self.owner_address,
                autocommit=True,
                connect_timeout=10,
                client_encoding="UTF8",
                prepare_threshold=None,
            )
        except psycopg.Error as error:
            raise Unavailable(f"Cannot reach the database: {error}".strip()) from error
        configure(connection)
        return connection

    def open(self) -> None:
        try:
            psycopg.connect(self._direct_address).close()
        except psycopg.OperationalError:
            self._create_login()
        if self.app_address != self._direct_address:
            try:
                psycopg.connect(self.app_address, connect_timeout=_WAIT_SECONDS).close()
            except psycopg.OperationalError as error:
                raise Unavailable(f"Cannot connect through the pooler: {error}") from error
        for pool in filter(None, (self._pool, self._replica)):
            pool.open()

    def close(self) -> None:
        for pool in filter(None, (self._pool, self._replica)):
            pool.close()

    @contextmanager
    def begin(self, *, replica: bool = False) -> Iterator[Transaction]:
        """Whatever the caller has not committed is rolled back.

        With `replica` it is on the replica, if that has everything committed so far.
        """
        with ExitStack() as stack:
            connection = self._from_replica(stack) if replica else None
            transaction = Transaction(connection or stack.enter_context(_borrow(self._pool)))
            stack.callback(transaction._abandon)
            yield transaction

    def _from_replica(self, stack: ExitStack) -> Connection | None:
        if self._replica is None or time.monotonic() < self._replica_rests_until:
            return None
        try:
            connection = stack.enter_context(_borrow(self._replica))
            # Only once the replica is in hand, so that no thread holds three connections.
            with _borrow(self._pool) as primary:
                written = Transaction(primary).value("select pg_current_wal_flush_lsn()")
            for wait in (0, 0.01, 0.05, 0.2):
                time.sleep(wait)
                query = "select pg_last_wal_replay_lsn() >= %s::pg_lsn"
                if connection.execute(query, [written]).fetchall() == [(True,)]:
                    return connection
        except psycopg.OperationalError:
            log.warning("The replica does not answer. Reading from the primary.")
            self._replica_rests_until = time.monotonic() + _REPLICA_REST_SECONDS
        return None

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
            psycopg.connect(self._direct_address).close()
        except psycopg.Error as error:
            raise Unavailable(
                f"Cannot connect as the application's role {self._login}: {error}"
            ) from error


def _plain(address: str) -> str:
    return re.sub(r"^postgresql\+\w+://", "postgresql://", address)


def _new_pool(
    address: str, wait: int, *, prepares: bool, least: int = 1
) -> ConnectionPool[Connection]:
    """A statement prepared through a pooler would be missing from the next server connection."""
    return ConnectionPool(
        address,
        connection_class=Connection,
        kwargs={
            "autocommit": True,
            "connect_timeout": wait,
            "client_encoding": "UTF8",
            # A machine that has gone sends no refusal, and the system would wait for hours.
            "keepalives_idle": wait,
            "keepalives_interval": 2,
            "keepalives_count": 5,
            "prepare_threshold": 1 if prepares else None,
        },
        min_size=least,
        max_size=16,
        timeout=wait,
        reconnect_timeout=2,  # else it backs off for minutes, long after the server is back
        configure=configure,
        open=False,
    )


@contextmanager
def _borrow(pool: ConnectionPool[Connection]) -> Iterator[Connection]:
    try:
        connection = _live_connection(pool)
    except PoolTimeout:
        _away.add(pool)
        raise
    _away.discard(pool)
    try:
        yield connection
    finally:
        if connection.pgconn.transaction_status != psycopg.pq.TransactionStatus.IDLE:
            with suppress(psycopg.Error):
                send(connection.pgconn, b"rollback")
        if not connection.closed and connection.pgconn.parameter_status(_READ_ONLY) == b"on":
            connection.close()  # it might stay so after the database takes writes again
        pool.putconn(connection)


def _live_connection(pool: ConnectionPool[Connection]) -> Connection:
    connection = _wait_for_connection(pool)
    if _was_hung_up_on(connection):
        connection.close()
        pool.putconn(connection)
        pool.check()
        connection = _wait_for_connection(pool)
    return connection


def _wait_for_connection(pool: ConnectionPool[Connection]) -> Connection:
    """It keeps asking, since a pool that has given up reconnecting tries again only then."""
    deadline = time.monotonic() + (_SHORT_WAIT_SECONDS if pool in _away else pool.timeout)
    while deadline - time.monotonic() > 1:
        with suppress(PoolTimeout):
            return pool.getconn(1)
    return pool.getconn(_SHORT_WAIT_SECONDS)


def _was_hung_up_on(connection: Connection) -> bool:
    """A server has nothing else to say to an idle connection, and asking would be a round trip."""
    poll = select.poll()
    poll.register(connection.fileno(), select.POLLIN)
    return bool(poll.poll(0))
