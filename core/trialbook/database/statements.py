"""SQLAlchemy Core statements and text with named values, as PostgreSQL takes them."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any
from weakref import WeakKeyDictionary

from psycopg.types.json import Jsonb
from sqlalchemy import JSON, BindParameter, ClauseElement
from sqlalchemy.dialects.postgresql.base import PGDialect
from sqlalchemy.sql.compiler import SQLCompiler

#: What a `Transaction` runs: a SQLAlchemy Core statement, or text with `%(named)s` values.
Statement = str | ClauseElement

# No driver's dialect: psycopg's casts each value, so a number too large for its column would be an
# error where text finds no row.
_DIALECT = PGDialect(paramstyle="pyformat")  # type: ignore[no-untyped-call]
_PLACEHOLDER = re.compile(r"%%|%\((\w+)\)s")
#: A statement that is built once is compiled once.
_known: WeakKeyDictionary[ClauseElement, tuple[str, dict[str, Any]]] = WeakKeyDictionary()


def text_and_values(statement: Statement, given: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """`given` has the values of a statement's `bindparam`s."""
    if isinstance(statement, str):
        return statement, given
    if (known := _known.get(statement)) is None:
        compiled = statement.compile(dialect=_DIALECT)
        assert isinstance(compiled, SQLCompiler)
        own = {name: _sent(each) for each, name in compiled.bind_names.items() if not each.required}
        if compiled.post_compile_params:  # an IN, whose text depends on its values
            expanded = compiled.construct_expanded_state(own | given)
            return _undoubled(expanded.statement, expanded.parameters)
        known = _known[statement] = compiled.string, own
    return _undoubled(known[0], known[1] | given)


def numbered(statement: Statement, given: dict[str, Any]) -> tuple[bytes, list[Any]]:
    """With $1, $2 and so on. psycopg's own conversion would refuse a lone percent sign."""
    text, values = text_and_values(statement, given)
    query, names = _numbered(text) if values else (text.encode(), ())
    return query, [values[name] for name in names]


@lru_cache(maxsize=4096)
def _numbered(text: str) -> tuple[bytes, tuple[str, ...]]:
    numbers: dict[str, int] = {}

    def number(found: re.Match[str]) -> str:
        return f"${numbers.setdefault(found[1], len(numbers) + 1)}" if found[1] else "%"

    return _PLACEHOLDER.sub(number, text).encode(), tuple(numbers)


def _sent(parameter: BindParameter[Any]) -> Any:
    value = parameter.effective_value
    is_json = isinstance(parameter.type, JSON) and not (value is None or parameter.expanding)
    return Jsonb(value) if is_json and not isinstance(value, dict) else value


def _undoubled(text: str, values: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    """Text with no values is sent as it is, so its percent signs must not be doubled."""
    return text if values else text % {}, dict(values)
