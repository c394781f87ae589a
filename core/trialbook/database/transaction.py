"""Core statements and plain SQL in one transaction. Values always travel as parameters."""

import itertools
from collections import namedtuple
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache, lru_cache
from operator import itemgetter
from typing import Any, NamedTuple, TypeVar, cast

import orjson
import psycopg
from psycopg import sql
from psycopg.adapt import PyFormat, Transformer
from psycopg.rows import namedtuple_row
from psycopg.types.json import JsonbDumper, set_json_loads

from trialbook.database.configuration import REVISED_SQLSTATE, Configuration
from trialbook.database.control import Control
from trialbook.database.statements import Statement, numbered, text_and_values

_ROWS_AT_ONCE = _MOST_PREPARED = 500
_REVISION = """select current_revision(),
    exists (select from public.protected_tables where name = %(table)s and is_steady)"""
Record = TypeVar("Record")


class Connection(psycopg.Connection[Any]):
    #: By query. A cursor that runs the same one again keeps its adapters, which are slow to find.
    cursor_for: Callable[[bytes], psycopg.RawCursor[Any]]
    #: That of the transaction which has the connection.
    configuration: Configuration


class _Outcome(NamedTuple):
    touched: int
    names: tuple[bytes | None, ...]


class _DictDumper(JsonbDumper):
    def dump(self, obj: Any) -> bytes:
        return orjson.dumps(obj)


def configure(connection: Connection) -> None:
    set_json_loads(orjson.loads, connection)
    connection.adapters.register_dumper(dict, _DictDumper)
    connection.prepared_max = _MOST_PREPARED
    connection.cursor_for = lru_cache(_MOST_PREPARED)(lambda _: psycopg.RawCursor(connection))
    configuration = connection.configuration = Configuration()

    def notice(message: psycopg.errors.Diagnostic) -> None:
        if message.sqlstate == REVISED_SQLSTATE:
            configuration.revisions.clear()

    connection.add_notice_handler(notice)


def contains(text: str) -> str:
    """A LIKE pattern that finds the text as it was typed."""
    return "%" + text.replace("\\", "\\\\").replace("%", r"\%").replace("_", r"\_") + "%"


class Transaction:
    """What `ctx.db` is. A query is a SQLAlchemy Core statement, or text with `%(named)s` values.

    Named arguments fill those, or a statement's `bindparam`s. A dict is sent as JSONB and a list as
    an array.
    """

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._control = Control(connection)
        self._cursors = itertools.count()
        self._configuration = connection.configuration
        self._configuration.revisions.clear()
        self._in_the_past: dict[tuple[Any, ...], list[Any]] = {}

    @property
    def is_usable(self) -> bool:
        """False once a statement has failed outside a savepoint."""
        return self._control.is_usable

    @property
    def reads_the_past(self) -> bool:
        """Whether its queries see the study as it was at an earlier moment."""
        return bool(self._control.settings.get("past_moment"))

    def _execute(
        self, query: Statement, values: dict[str, Any], may_precede: bool = False
    ) -> tuple[list[Any], _Outcome]:
        text, arguments = numbered(query, values)
        cursor = self._connection.cursor_for(text)
        self._control.execute(cursor, text, arguments, may_precede=may_precede)
        result = cursor.pgresult
        assert result is not None
        try:
            rows = cursor.fetchall() if result.ntuples else []
            names = tuple(map(result.fname, range(result.nfields))) if rows else ()
            return rows, _Outcome(result.command_tuples or 0, names)
        finally:  # or the cursor would keep the values and the result until its next use
            result.clear()
            cursor._query = None

    def run(self, query: Statement, /, **values: Any) -> int:
        """Runs a statement, and gives the number of rows that it touched."""
        return self._execute(query, values)[1].touched

    def value(self, query: Statement, /, **values: Any) -> Any:
        """The first column of the first row, or None."""
        rows, _ = self._execute(query, values)
        return rows[0][0] if rows and rows[0] else None

    def rows(self, query: Statement, /, **values: Any) -> list[Any]:
        """Every row of the result, as named tuples."""
        return _named(*self._execute(query, values))

    def _first_rows(self, query: Statement, /, **values: Any) -> list[Any]:
        """For admitting a request: it needs no settings, so the transaction begins after it."""
        return _named(*self._execute(query, values, True))

    def _note_revision(self, study_id: int, revision: int | None) -> None:
        """For a statement that has read it along with something else."""
        self._configuration.revisions[str(study_id)] = revision

    def all(self, record: type[Record], query: Statement, /, **values: Any) -> list[Record]:
        """Every row as an instance of the dataclass `record`, whose fields are filled from the
        columns of the same names."""
        rows, result = self._execute(query, values)
        return list(map(_maker(cast(type, record), *result.names), rows)) if rows else rows

    def one(self, record: type[Record], query: Statement, /, **values: Any) -> Record | None:
        """The first row as an instance of the dataclass `record`, or None if there is no row."""
        return next(iter(self.all(record, query, **values)), None)

    def steady(self, record: type[Record], table: str, query: Statement, /) -> list[Record]:
        """Like `all`, for a query that reads only `table`. If a migration has called `set_steady`
        for that table, the rows are kept between transactions until the table is written, so do
        not change them. Others' writes are seen from the next transaction, or the next `lock`.
        """
        study, key = self._control.settings.get("study_id", ""), (record, query)
        if self.reads_the_past:
            if (then := (*self._control.settings.values(), key)) not in self._in_the_past:
                self._in_the_past[then] = self.all(record, query)
            return list(self._in_the_past[then])
        self._control.finish()  # it may be writing the table
        return self._configuration.rows(
            study,
            table,
            key,
            lambda: self.all(record, query),
            lambda table: self._execute(_REVISION, {"table": table})[0][0],
        )

    def stream(self, query: Statement, /, **values: Any) -> Iterator[Any]:
        """The rows as named tuples, from a server-side cursor. Use it for a result too large to
        hold in memory."""
        query, values = text_and_values(query, values)
        name = f"stream_{next(self._cursors)}"
        self._control.catch_up()
        with self._connection.cursor(name, row_factory=namedtuple_row) as cursor:
            cursor.execute(query, values or None)
            while rows := cursor.fetchmany(_ROWS_AT_ONCE):
                try:
                    yield from rows
                finally:
                    self._control.finish()
                # A policy may first read its setting in a later fetch.
                self._control.catch_up()

    def start(self, query: str, /, *values: Any) -> Callable[[], list[bytes | None]]:
        """Leaves the server working on a query of one row, whose values are $1, $2 and so on. It
        gives a function that waits for the columns, as text."""
        formats = [PyFormat.TEXT] * len(values)
        dumped = Transformer(self._connection).dump_sequence(values, formats)
        results = self._control.start(query.encode(), dumped)

        def columns() -> list[bytes | None]:
            if not results:
                self._control.finish()
            return [results[0].get_value(0, index) for index in range(results[0].nfields)]

        return columns

    def start_rows(self, query: Statement, /, **values: Any) -> Callable[[], list[tuple[Any, ...]]]:
        """Leaves the server working on a statement, and gives a function that waits for its rows.
        Any other statement waits for it too, and raises its error."""
        text, arguments = numbered(query, values)
        adapter = Transformer(self._connection)
        dumped = adapter.dump_sequence(arguments, [PyFormat.TEXT] * len(arguments))
        results = self._control.start(text, dumped)

        def rows() -> list[tuple[Any, ...]]:
            self._control.catch_up()
            adapter.set_pgresult(results[0])
            return adapter.load_rows(0, results[0].ntuples, tuple)

        return rows

    @contextmanager
    def _copy(self, query: str, values: Mapping[str, Any]) -> Iterator[Iterator[bytes]]:
        """The rows in COPY's text format, some whole ones at a time. COPY takes no parameters, so
        psycopg quotes the values. The connection serves nothing else until the block ends."""
        self._control.catch_up()
        with self._connection.cursor().copy(f"copy ({query}) to stdout", values) as copy:
            pieces = _in_pieces(copy)
            yield pieces
            for _ in pieces:  # what a reader has left unread
                pass

    def insert(self, table: str, /, **values: Any) -> int:
        """Adds one row to the named table, and gives its id."""
        return int(self.value(_insert_query(table, *values), **values))

    def insert_all(self, table: str, rows: Iterable[Mapping[str, Any]], /) -> None:
        """Adds many rows, which must all have the same keys. The server stores one batch while the
        next is being made."""
        remaining = iter(rows)
        try:
            while batch := list(itertools.islice(remaining, _ROWS_AT_ONCE)):
                self._control.start(_insert_all_query(table, *batch[0]), [orjson.dumps(batch)])
        finally:
            self._control.finish()

    def update(self, table: str, row_id: int, /, **values: Any) -> None:
        """Sets columns of the row with this id. It raises LookupError if the actor cannot reach
        such a row."""
        if values and self.run(_update_query(table, *values), _id=row_id, **values) != 1:
            raise LookupError(f"{table} has no row {row_id} that this actor may change")

    def lock(self, name: str, *, shared: bool = False) -> None:
        """Waits for other transactions that hold this name, and then holds it until this one ends.
        Shared holders wait only for one that is not shared."""
        function = "pg_advisory_xact_lock_shared" if shared else "pg_advisory_xact_lock"
        self.run(f"select {function}(hashtextextended(%(name)s, 0))", name=name)
        self._configuration.revisions.clear()

    def set_local(self, **settings: str) -> None:
        """Sets what the row-level policies and audit triggers read, until the transaction ends. It
        can lift the walls, so prefer `ctx.because` and `ctx.study_wide`."""
        self._control.settings.update(settings)

    @contextmanager
    def setting(self, name: str, value: str) -> Iterator[None]:
        """A `with` block in which one of the settings of `set_local` has this value."""
        before = self._control.settings.get(name, "")
        self.set_local(**{name: value})
        try:
            yield
        finally:
            self.set_local(**{name: before})

    @contextmanager
    def savepoint(self) -> Iterator[None]:
        """A `with` block whose writes are undone if it raises, which leaves the transaction
        usable."""
        try:
            with self._control.savepoint():
                yield
        except BaseException:
            self._configuration.revisions.clear()
            raise

    def commit(self) -> None:
        """Makes the writes permanent. An action does not call this, since the request, job or
        command commits when it succeeds."""
        self._control.commit()

    def _limit_waiting(self, seconds: float) -> None:
        self._control.limit_waiting(seconds)

    def _abandon(self) -> None:
        self._control.abandon()


@cache
def _insert_query(table: str, *columns: str) -> str:
    query = sql.SQL("insert into {} ({}) values ({}) returning id").format(
        sql.Identifier(table),
        sql.SQL(", ").join(map(sql.Identifier, columns)),
        sql.SQL(", ").join(map(sql.Placeholder, columns)),
    )
    return query.as_string()


@cache
def _insert_all_query(table: str, *columns: str) -> bytes:
    query = "insert into {0} ({1}) select {1} from jsonb_populate_recordset(null::{0}, $1)"
    names = sql.SQL(", ").join(map(sql.Identifier, columns))
    return sql.SQL(query).format(sql.Identifier(table), names).as_string().encode()


@cache
def _update_query(table: str, *columns: str) -> str:
    assignments = sql.SQL(", ").join(
        sql.SQL("{} = {}").format(sql.Identifier(name), sql.Placeholder(name)) for name in columns
    )
    query = sql.SQL("update {} set {} where id = %(_id)s").format(
        sql.Identifier(table), assignments
    )
    return query.as_string()


def _named(rows: list[Any], result: _Outcome) -> list[Any]:
    return list(map(_named_tuple(*result.names)._make, rows)) if rows else rows


def _in_pieces(copy: psycopg.Copy, size: int = 120_000) -> Iterator[bytes]:
    """Each is less than a socket holds, so the server need not wait while one is worked on."""
    connection, piece = copy.connection.pgconn, bytearray()
    while True:
        # `read` takes several times as long, so it serves only to wait for a row.
        length, row = connection.get_copy_data(1)
        if length < 0 or not (length or (row := memoryview(copy.read()))):
            break
        piece += row
        if len(piece) > size:
            yield bytes(piece)
            piece.clear()
    for result in list(iter(connection.get_result, None)):
        if result.status != psycopg.pq.ExecStatus.COMMAND_OK:
            raise psycopg.errors.error_from_result(result)
    if piece:
        yield bytes(piece)


@lru_cache(maxsize=1024)
def _named_tuple(*names: bytes) -> Any:
    return namedtuple("Row", [name.decode() for name in names], rename=True)


@cache
def _maker(record: type, *names: bytes) -> Callable[[Sequence[Any]], Any]:
    wanted = getattr(record, "__dataclass_fields__", {})
    columns = {name.decode(): index for index, name in enumerate(names) if name.decode() in wanted}
    if len(columns) < max(len(wanted), 2) or {"__post_init__", "__slots__"} & {*dir(record)}:
        return lambda row: record(**{name: row[index] for name, index in columns.items()})
    values = itemgetter(*columns.values())

    def make(row: Sequence[Any]) -> Any:
        # A frozen dataclass's own __init__ takes three times as long.
        made: object = object.__new__(record)
        made.__dict__.update(zip(columns, values(row), strict=True))
        return made

    return make
