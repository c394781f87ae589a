"""Groups and items as the database holds them. Reading one back runs no code, as pickle would."""

import hashlib
import math
import struct
import sys
from collections.abc import Callable, Hashable
from dataclasses import fields, is_dataclass
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from enum import Enum
from functools import cache, lru_cache, reduce
from typing import Any

import orjson

#: An index takes no longer key.
_LONGEST_KEY = 2000
_PLAIN = (str, int, bool, type(None))
_COLLECTIONS: dict[str, Any] = {each.__name__: each for each in (tuple, list, set, frozenset)}
_FROM_TEXT: dict[str, Callable[[str], Any]] = {
    "date": date.fromisoformat,
    "time": time.fromisoformat,
    "datetime": datetime.fromisoformat,
    "Decimal": Decimal,
    "float": float,
}


class CannotKeep(Exception):
    """What the tables cannot hold or give. The reader then works everything out."""


def encode(value: Any) -> str:
    try:
        return orjson.dumps(_tagged(value)).decode()
    except orjson.JSONEncodeError as error:
        raise CannotKeep("a value that JSON cannot hold") from error


def decode(text: str) -> Any:
    return _untagged(orjson.loads(text))


def _tagged(value: Any) -> Any:
    """Anything but a plain value is a list that starts with the name of its type."""
    kind = type(value)
    if kind in _PLAIN:
        return value
    if kind in (date, time, datetime, Decimal, float):
        return [kind.__name__, str(value)]
    if kind is dict:
        return ["dict", *map(_tagged, value.items())]
    if _COLLECTIONS.get(kind.__name__) is kind:
        return [kind.__name__, *map(_tagged, value)]
    if _class_named(name := f"{kind.__module__}:{kind.__qualname__}") is not kind:
        raise CannotKeep(name)
    if isinstance(value, Enum):
        return [name, _tagged(value.value)]
    parts = value if isinstance(value, tuple) else [getattr(value, f.name) for f in fields(value)]
    return [name, *map(_tagged, parts)]


def _untagged(value: Any) -> Any:
    if type(value) is not list:
        return value
    if from_text := _FROM_TEXT.get(value[0]):
        return from_text(value[1])
    return _maker(value[0])([_untagged(v) if type(v) is list else v for v in value[1:]])


@cache
def _maker(name: str) -> Callable[[list[Any]], Any]:
    if name == "dict":
        return dict
    if name in _COLLECTIONS:
        return _COLLECTIONS[name]  # type: ignore[no-any-return]
    kind = _class_named(name)
    if issubclass(kind, Enum):
        return lambda parts: kind(*parts)
    if issubclass(kind, tuple):
        return lambda parts: tuple.__new__(kind, parts)

    def make(parts: list[Any]) -> Any:
        made = object.__new__(kind)
        for each, part in zip(fields(kind), parts, strict=True):
            object.__setattr__(made, each.name, part)
        return made

    return make


@cache
def _class_named(name: str) -> Any:
    """A named tuple, dataclass or enumeration of a module that is already imported."""
    module, _, path = name.partition(":")
    kind = reduce(lambda at, to: getattr(at, to, None), path.split("."), sys.modules.get(module))
    if isinstance(kind, type) and (
        is_dataclass(kind) or issubclass(kind, Enum) or hasattr(kind, "_fields")
    ):
        return kind
    raise CannotKeep(name)


def sort_key(item: Any) -> bytes:
    """Bytes that compare as the items do in Python."""
    if len(key := _key(item)) > _LONGEST_KEY:
        raise CannotKeep("a long item")
    return key


@lru_cache(maxsize=1 << 15)
def group_id(group: Hashable) -> int:
    """The same for groups that are equal, such as a named tuple and a plain one."""
    return short_hash(_key(group))


def short_hash(content: bytes) -> int:
    return int.from_bytes(hashlib.blake2b(content, digest_size=8).digest(), signed=True)


def _key(value: Any) -> bytes:
    kind: Any = type(value)
    if isinstance(value, str):
        return b"s%b\0" % value.encode(errors="surrogatepass").replace(b"\0", b"\0\xff")
    if isinstance(value, int | float | Decimal):
        return _number_key(value)
    if isinstance(value, tuple | list) and not _has_own_order(kind):
        return b"t%b\0" % b"".join(map(_key, value))
    if isinstance(value, datetime):
        since = value - datetime.min.replace(tzinfo=value.tzinfo and UTC) + timedelta(1)
        return b"m" + (since // timedelta(microseconds=1)).to_bytes(8)
    if isinstance(value, date):
        return b"d" + value.toordinal().to_bytes(3)
    if isinstance(value, time) and not value.tzinfo:
        return b"h%b\0" % value.isoformat().encode()
    if value is None:
        return b"0"
    if _has_own_order(kind):
        raise CannotKeep(f"the order of {kind.__name__}")
    if isinstance(value, set | frozenset | dict):
        members = value.items() if isinstance(value, dict) else value
        return b"u%b\0" % b"".join(sorted(map(_key, members)))
    if isinstance(value, Enum):
        return _key((kind.__name__, value.name))
    if is_dataclass(value):
        compared = (getattr(value, each.name) for each in fields(value) if each.compare)
        return _key((kind.__name__, *compared))
    raise CannotKeep(kind.__name__)


def _number_key(number: int | float | Decimal) -> bytes:
    near = float(number) + 0.0  # which makes -0.0 into 0.0
    if not math.isfinite(near) or (near != number and Decimal(repr(near)) != number):
        raise CannotKeep("a number with many digits")
    bits = int.from_bytes(struct.pack(">d", near))
    return b"n" + (bits ^ ((1 << 64) - 1 if near < 0 else 1 << 63)).to_bytes(8)


@cache
def _has_own_order(kind: Any) -> bool:
    usual: tuple[Any, ...] = (object, tuple, list, set, frozenset, dict)
    is_generated = is_dataclass(kind) and kind.__dataclass_params__.order  # type: ignore[union-attr]
    return not is_generated and all(kind.__lt__ is not each.__lt__ for each in usual)
