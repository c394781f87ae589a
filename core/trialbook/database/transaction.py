"""Plain SQL in one transaction. Values always travel as %(named)s parameters."""

import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import orjson
import psycopg
from psycopg import sql
from psycopg.rows import namedtuple_row
from psycopg.types.json import JsonbDumper, set_json_loads

Record = TypeVar("Record")
Connection = psycopg.Connection[Any]


class _DictDumper(JsonbDumper):
    def dump(self, obj: Any) -> bytes:
        return orjson.dumps(obj)


def configure(connection: Connection) -> None:
    set_json_loads(orjson.loads, connection)
    connection.adapters.register_dumper(dict, _DictDumper)


def contains(text: str) -> str:
    """A LIKE pattern that finds the text as it was typed."""
    return "%" + text.replace("\\", "\\\\").replace("%", r"\%").replace("_", r"\_") + "%"


class Transaction:
    """A dict is sent as JSONB and a list as an array."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._cursors = itertools.count()
        connection.execute("begin")

    @property
    def is_usable(self) -> bool:
        """False once a statement has failed outside a savepoint."""
        return self._connection.info.transaction_status == psycopg.pq.TransactionStatus.INTRANS

    def run(self, query: str, /, **values: Any) -> int:
        """Gives the number of rows touched."""
        return self._connection.execute(query, values or None).rowcount

    def value(self, query: str, /, **values: Any) -> Any:
        """The first column of the first row, or None."""
        row = self._connection.execute(query, values or None).fetchone()
        return row[0] if row else None

    def rows(self, query: str, /, **values: Any) -> list[Any]:
        """Named tuples."""
        cursor = self._connection.cursor(row_factory=namedtuple_row)
        return cursor.execute(query, values or None).fetchall()

    def all(self, record: type[Record], query: str, /, **values: Any) -> list[Record]:
        """Dataclasses, filled from the columns that they name."""
        cursor = self._connection.execute(query, values or None)
        return list(_records(record, cursor))

    def one(self, record: type[Record], query: str, /, **values: Any) -> Record | None:
        return next(iter(self.all(record, query, **values)), None)

    def stream(self, query: str, /, **values: Any) -> Iterator[Any]:
        """Named tuples from a server-side cursor, in constant memory."""
        name = f"stream_{next(self._cursors)}"
        with self._connection.cursor(name, row_factory=namedtuple_row) as cursor:
            cursor.itersize = 500
            yield from cursor.execute(query, values or None)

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
        calls = ", ".join(f"set_config('trialbook.{name}', %({name})s, true)" for name in settings)
        self.run(f"select {calls}", **settings)

    @contextmanager
    def setting(self, name: str, value: str) -> Iterator[None]:
        before = self.value("select current_setting(%(name)s, true)", name=f"trialbook.{name}")
        self.set_local(**{name: value})
        try:
            yield
        finally:
            if self.is_usable:
                self.set_local(**{name: before or ""})

    @contextmanager
    def savepoint(self) -> Iterator[None]:
        """An exception undoes the block and leaves the transaction usable."""
        with self._connection.transaction():
            yield

    def commit(self) -> None:
        # PostgreSQL answers COMMIT in a failed transaction with a silent rollback.
        if not self.is_usable:
            raise psycopg.errors.InFailedSqlTransaction("a failed transaction cannot commit")
        self._connection.commit()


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


def _records(record: type[Record], cursor: psycopg.Cursor[Any]) -> Iterator[Record]:
    wanted = getattr(record, "__dataclass_fields__", ())
    columns = [(i, c.name) for i, c in enumerate(cursor.description or ()) if c.name in wanted]
    for row in cursor:
        yield record(**{name: row[index] for index, name in columns})
