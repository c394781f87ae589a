"""A transaction's beginning, savepoints and settings, sent only when a statement needs them.

Each would be a round trip, and most of a request's are undone before anything reads them.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import psycopg
from psycopg import pq
from psycopg.abc import Buffer

from trialbook.base.errors import Refusal
from trialbook.database.guards import refusal_of

_SUCCESSES = (pq.ExecStatus.COMMAND_OK, pq.ExecStatus.TUPLES_OK)


def send(connection: pq.abc.PGconn, *commands: bytes) -> None:
    """In one round trip. Through a cursor, a rollback would drop every prepared statement."""
    _check(connection, connection.exec_(b"; ".join(commands)))


def _check(connection: pq.abc.PGconn, result: pq.abc.PGresult) -> None:
    if connection.status != pq.ConnStatus.OK:
        raise psycopg.OperationalError(f"the connection is lost: {result.get_error_message()}")
    if result.status not in _SUCCESSES:
        error = psycopg.errors.error_from_result(result)
        if refusal := refusal_of(error):
            raise refusal from error
        raise error


@dataclass
class _Savepoint:
    #: The server's settings when it was made, or None while the server has not heard of it.
    sent: dict[str, str] | None = None


class Control:
    def __init__(self, connection: psycopg.Connection[Any]) -> None:
        self._psycopg, self._connection = connection, connection.pgconn
        #: As they are meant to be, without the prefix `trialbook.`
        self.settings: dict[str, str] = {}
        self._sent: dict[str, str] = {}
        self._waiting = [b"begin"]
        self._savepoints: list[_Savepoint] = []
        self._has_begun = self._has_ended = False
        #: Where the result of a statement that is still running will go.
        self._running: list[pq.abc.PGresult] | None = None
        #: A write guard's, until a savepoint undoes it. It has failed the transaction, so whoever
        #: swallows it and carries on gets it again, and not a database error.
        self._refusal: Refusal | None = None

    @property
    def is_usable(self) -> bool:
        is_open = self._connection.transaction_status == pq.TransactionStatus.INTRANS
        return not self._has_ended and (is_open or not self._has_begun or self._running is not None)

    def catch_up(self, *more: bytes) -> None:
        """Bring the server to the state that the next statement must run in."""
        if not self._has_ended and (commands := [*self._owed(), *more]):
            self._has_begun = True
            send(self._connection, *commands)
            self._settle()

    def limit_waiting(self, seconds: float) -> None:
        if not self._has_begun:
            self._waiting.append(b"set local lock_timeout = %d" % (seconds * 1000))

    def execute(
        self,
        cursor: psycopg.RawCursor[Any],
        query: bytes,
        values: Sequence[Any],
        *,
        may_precede: bool,
    ) -> None:
        """With `may_precede`, a statement that needs no settings does not begin the transaction."""
        if self._has_begun or not may_precede:
            self.catch_up()
        try:
            # With no value at all, psycopg would let the text hold several statements.
            cursor.execute(query, values or [False] * (b";" in query))
        except psycopg.Error as error:
            if refusal := refusal_of(error):
                self._refusal = refusal
                raise refusal from error
            raise
        finally:
            if self._connection.transaction_status == pq.TransactionStatus.ACTIVE:
                # Interrupted. Nobody knows how far it got, so the transaction must not go on.
                with suppress(psycopg.Error):
                    self._psycopg.cancel_safe(timeout=2)
                self._psycopg.close()

    def _owed(self) -> list[bytes]:
        self.finish()
        if self._refusal:
            raise self._refusal
        commands = list(self._waiting)
        commands += [b"savepoint nested" for each in self._savepoints if each.sent is None]
        if self.settings != self._sent:
            commands += [
                self._assignment(name, self.settings.get(name, ""))
                for name in self.settings | self._sent
                if self.settings.get(name, "") != self._sent.get(name, "")
            ]
        return commands

    def _settle(self) -> None:
        for savepoint in self._savepoints:
            if savepoint.sent is None:
                savepoint.sent = self._sent
        self._waiting, self._sent = [], dict(self.settings)

    def start(self, statement: bytes, values: Sequence[Buffer | None]) -> list[pq.abc.PGresult]:
        """Leave the server working on it. Whatever comes next waits, and raises its error.

        The list then holds its result.
        """
        self.catch_up()
        self._connection.nonblocking = 0
        try:
            self._connection.send_query_params(statement, values)
        finally:
            self._connection.nonblocking = 1
        self._running = []
        return self._running

    def finish(self) -> None:
        if (results := self._running) is not None:
            self._running = None
            results += iter(self._connection.get_result, None)
            try:
                for result in results:
                    _check(self._connection, result)
            except Refusal as refusal:
                self._refusal = refusal
                raise

    def abandon(self) -> None:
        """The connection is about to serve someone else."""
        self._running, self._has_ended = None, True

    def _assignment(self, name: str, value: str) -> bytes:
        if "\0" in value or not name.isidentifier():
            raise psycopg.DataError(f"the setting {name} cannot be sent")
        literal = pq.Escaping(self._connection).escape_literal(value.encode())
        return b"set local trialbook.%b = %b" % (name.encode(), literal)

    @contextmanager
    def savepoint(self) -> Iterator[None]:
        savepoint, before = _Savepoint(), dict(self.settings)
        self._savepoints.append(savepoint)
        try:
            yield
            if savepoint.sent is not None:
                self._require_usable()
                self._waiting.append(b"release nested")
        except BaseException:
            self.settings = before
            if savepoint.sent is not None:
                # Those released within it still stand on the server, and have the same name.
                undo = [b"rollback to nested; release nested"] * (len(self._waiting) + 1)
                self._waiting, self._sent = [], savepoint.sent
                with suppress(psycopg.Error, Refusal):
                    self.finish()
                self._refusal = None
                with suppress(psycopg.OperationalError):  # a lost connection has undone it all
                    send(self._connection, *undo)
            raise
        finally:
            self._savepoints.pop()

    def commit(self) -> None:
        self._require_usable()  # PostgreSQL would answer with a silent rollback
        try:
            if self._has_begun:
                self.catch_up(b"commit")
        except psycopg.OperationalError as error:
            if self._connection.status == pq.ConnStatus.OK:
                raise
            # The server may have committed before it went.
            raise psycopg.errors.TransactionResolutionUnknown(str(error)) from error
        finally:
            self._has_ended = True

    def _require_usable(self) -> None:
        if self._connection.status != pq.ConnStatus.OK:
            raise psycopg.OperationalError("the connection is lost")
        if not self.is_usable:
            raise self._refusal or psycopg.errors.InFailedSqlTransaction(
                "a failed transaction cannot commit"
            )
