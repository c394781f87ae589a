"""A field's checks, as the expression that holds when the check fails."""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from trialbook.sdk.logic import quote
from trialbook_crf.types.moments import parse_date
from trialbook_hookspecs import ColumnType, InvalidValue

_CLOCK = r"([01]\d|2[0-3]):[0-5]\d(:[0-5]\d)?"
_DAY = (rf"\d{{4}}(-\d\d(-\d\d( {_CLOCK})?)?)?", "a date written YYYY-MM-DD")
_NUMBER = (r"[-+]?([0-9]+(\.[0-9]+)?|\.[0-9]+)", "a number")
_MOMENTS = {"date": _DAY, "datetime": _DAY, "time": (_CLOCK, "a time written HH:MM")}
_WORDS = {"today()": "today", "now()": "now"}


class FaultyLimit(ValueError):
    pass


def failure(check: Mapping[str, Any], name: str, kind: ColumnType) -> tuple[str, str]:
    """The expression's source, and the message."""
    own = f"{{{name}}}"
    match check["type"]:
        case "range":
            source = _outside(own, check, kind)
            words = ("on or after", "on or before") if kind in _MOMENTS else ("at least", "at most")
            message = f"Expected {_limits(check, *words)}."
        case "length":
            source = _outside(f"length({own})", check, "integer")
            message = f"Expected {_limits(check, 'at least', 'at most')} characters."
        case "pattern":
            source = f"not matches({own}, {quote(check['pattern'])})"
            message = "This is not in the expected format."
        case _:
            source = f"not ({check['expression']}\n)"
            message = "This does not agree with the other answers."
    return source, check.get("message") or message


def _outside(value: str, check: Mapping[str, Any], kind: ColumnType) -> str:
    # Only a reference or a call makes an expression, so that 2024-1-5 is never taken for 2018.
    fixed = {
        key: _literal(check[key], kind)
        for key in ("min", "max")
        if key in check and not re.search(r"[{(]", check[key])
    }
    if len(fixed) == 2 and _is_above(fixed["min"], fixed["max"], kind):
        raise FaultyLimit("Its minimum is above its maximum.")
    tests = []
    for key, beyond in (("min", "<"), ("max", ">")):
        if key in check:
            bound = quote(fixed[key]) if key in fixed else f"({check[key]}\n)"
            if kind in _MOMENTS:
                # To the precision of the coarser side, so that 2024 is not before 2024-03-01.
                tests.append(
                    f"left({value}, length({bound})) {beyond} left({bound}, length({value}))"
                )
            else:
                tests.append(f"{value} {beyond} {bound}")
    return " or ".join(tests)


def _literal(text: str, kind: ColumnType) -> str:
    pattern, wanted = _MOMENTS.get(kind, _NUMBER)
    if not re.fullmatch(pattern, text, re.ASCII):
        raise FaultyLimit(f"The limit “{text}” is neither {wanted} nor an expression.")
    if kind in ("date", "datetime"):
        try:
            parse_date(text[:10], partial=True)
        except InvalidValue as error:
            raise FaultyLimit(f"The limit “{text}” is not in the calendar.") from error
    return text


def _is_above(low: str, high: str, kind: ColumnType) -> bool:
    return low[: len(high)] > high if kind in _MOMENTS else Decimal(low) > Decimal(high)


def _limits(check: Mapping[str, Any], above: str, below: str) -> str:
    low, high = (_WORDS.get(check.get(key, ""), check.get(key)) for key in ("min", "max"))
    if low is not None and high is not None:
        return f"{low} to {high}"
    return f"{above} {low}" if low is not None else f"{below} {high}"
