"""Plain SQL in one transaction. Values always travel as %(named)s parameters."""

import itertools
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any, TypeVar

import orjson
import psycopg
from psycopg import sql
from psycopg.rows import namedtuple_row
from psycopg.types.json import JsonbDumper, set_json_loads

from trialbook.database.control import Control

_STREAMED_ROWS = 500
Record = TypeVar("Record")
Connection = psycopg.Connection[Any]


class _DictDumper(JsonbDumper):
    def dump(self, obj: Any) -> bytes:
        return orjson.dumps(obj)


def configure(connection: Connection) -> None:
    connection.prepared_max = 400
    set_json_loads(orjson.loads, connection)
    connection.adapters.register_dumper(dict, _DictDumper)


def contains(text: str) -> str:
    """A LIKE pattern that finds the text as it was typed."""
    return "%" + text.replace("\\", "\\\\").replace("%", r"\%").replace("_", r"\_") + "%"


class Transaction:
    """A dict is sent as JSONB and a list as an array."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._control = Control(connection.pgconn)
        self._cursors = itertools.count()

    @property
    def is_usable(self) -> bool:
        """False once a statement has failed outside a savepoint."""
        return self._control.is_usable

    def _execute(self, query: str, values: dict[str, Any], **options: Any) -> psycopg.Cursor[Any]:
        self._control.catch_up()
        return self._connection.cursor(**options).execute(query, values or None)

    def run(self, query: str, /, **values: Any) -> int:
        """Gives the number of rows touched."""
        return self._execute(query, values).rowcount

    def value(self, query: str, /, **values: Any) -> Any:
        """The first column of the first row, or None."""
        row = self._execute(query, values).fetchone()
        return row[0] if row else None

    def rows(self, query: str, /, **values: Any) -> list[Any]:
        """Named tuples."""
        return self._execute(query, values, row_factory=namedtuple_row).fetchall()

    def all(self, record: type[Record], query: str, /, **values: Any) -> list[Record]:
        """Dataclasses, filled from the columns that they name."""
        return _records(record, self._execute(query, values))

    def one(self, record: type[Record], query: str, /, **values: Any) -> Record | None:
        return next(iter(self.all(record, query, **values)), None)

    def stream(self, query: str, /, **values: Any) -> Iterator[Any]:
        """Named tuples from a server-side cursor, in constant memory."""
        name = f"stream_{next(self._cursors)}"
        self._control.catch_up()
        with self._connection.cursor(name, row_factory=namedtuple_row) as cursor:
            cursor.execute(query, values or None)
            while rows := cursor.fetchmany(_STREAMED_ROWS):
                yield from rows
                # A policy may first read its setting in a later fetch.
                self._control.catch_up()

    def insert(self, table: str, /, **values: Any) -> int:
        """Gives the new row's id."""
        return int(self.value(_insert_query(table, *values), **values))

    def update(self, table: str, row_id: int, /, **values: Any) -> None:
        if values and self.run(_update_query(table, *values), _id=row_id, **values) != 1:
            raise LookupError(f"{table} has no row {row_id} that this actor may change")

    def lock(self, name: str, *, shared: bool = False) -> None:
        """Wait for others who hold this name, and hold it until the transaction ends."""
        function = "pg_advisory_xact_lock_shared" if shared else "pg_advisory_xact_lock"
        self.run(f"select {function}(hashtextextended(%(name)s, 0))", name=name)

    def set_local(self, **settings: str) -> None:
        """Set what the row-level policies and audit triggers read."""
        self._control.settings.update(settings)

    @contextmanager
    def setting(self, name: str, value: str) -> Iterator[None]:
        before = self._control.settings.get(name, "")
        self.set_local(**{name: value})
        try:
            yield
        finally:
            self.set_local(**{name: before})

    def savepoint(self) -> AbstractContextManager[None]:
        """An exception undoes the block and leaves the transaction usable."""
        return self._control.savepoint()

    def commit(self) -> None:
        self._control.commit()


@cache
def _insert_query(table: str, *columns: str) -> str:
    query = sql.SQL("insert into {} ({}) values ({}) returning id").format(
        sql.Identifier(table),
        sql.SQL(", ").join(map(sql.Identifier, columns)),
        sql.SQL(", ").join(map(sql.Placeholder, columns)),
    )
    return query.as_string()


@cache
def _update_query(table: str, *columns: str) -> str:
    assignments = sql.SQL(", ").join(
        sql.SQL("{} = {}").format(sql.Identifier(name), sql.Placeholder(name)) for name in columns
    )
    query = sql.SQL("update {} set {} where id = %(_id)s").format(
        sql.Identifier(table), assignments
    )
    return query.as_string()


def _records(record: type[Record], cursor: psycopg.Cursor[Any]) -> list[Record]:
    rows, result = cursor.fetchall(), cursor.pgresult
    if not rows or result is None:
        return []
    columns = _columns_for(record, *map(result.fname, range(result.nfields)))
    return [record(**{name: row[index] for index, name in columns}) for row in rows]


@cache
def _columns_for(record: type, *names: bytes) -> list[tuple[int, str]]:
    wanted = getattr(record, "__dataclass_fields__", ())
    return [(index, name.decode()) for index, name in enumerate(names) if name.decode() in wanted]
