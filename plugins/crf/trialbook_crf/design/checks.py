"""A field's checks, as the expression that holds when the check fails."""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from trialbook.sdk.logic import quote
from trialbook_crf.types.moments import parse_date
from trialbook_hookspecs import ColumnType, InvalidValue, Phrase

_CLOCK = r"([01]\d|2[0-3]):[0-5]\d(:[0-5]\d)?"
_DAY = (rf"\d{{4}}(-\d\d(-\d\d( {_CLOCK})?)?)?", "a date written YYYY-MM-DD")
_NUMBER = (r"[-+]?([0-9]+(\.[0-9]+)?|\.[0-9]+)", "a number")
_MOMENTS = {"date": _DAY, "datetime": _DAY, "time": (_CLOCK, "a time written HH:MM")}
_WORDS = {"today()": Phrase("today"), "now()": Phrase("now")}
_MESSAGES = {
    "number": (
        Phrase("Expected {min} to {max}."),
        Phrase("Expected at least {min}."),
        Phrase("Expected at most {max}."),
    ),
    "moment": (
        Phrase("Expected {min} to {max}."),
        Phrase("Expected on or after {min}."),
        Phrase("Expected on or before {max}."),
    ),
    "length": (
        Phrase("Expected {min} to {max} characters."),
        Phrase("Expected at least {min} characters."),
        Phrase("Expected at most {max} characters."),
    ),
}


class FaultyLimit(ValueError):
    pass


def failure(check: Mapping[str, Any], name: str, kind: ColumnType) -> tuple[str, str]:
    """The expression's source, and the message."""
    own = f"{{{name}}}"
    match check["type"]:
        case "range":
            source = _outside(own, check, kind)
            message = _limits(check, _MESSAGES["moment" if kind in _MOMENTS else "number"])
        case "length":
            source = _outside(f"length({own})", check, "integer")
            message = _limits(check, _MESSAGES["length"])
        case "pattern":
            source = f"not matches({own}, {quote(check['pattern'])})"
            message = Phrase("This is not in the expected format.")
        case _:
            source = f"not ({check['expression']}\n)"
            message = Phrase("This does not agree with the other answers.")
    return source, check.get("message") or message


def _outside(value: str, check: Mapping[str, Any], kind: ColumnType) -> str:
    # Only a reference or a call makes an expression, so that 2024-1-5 is never taken for 2018.
    fixed = {
        key: _literal(check[key], kind)
        for key in ("min", "max")
        if key in check and not re.search(r"[{(]", check[key])
    }
    if len(fixed) == 2 and _is_above(fixed["min"], fixed["max"], kind):
        raise FaultyLimit(Phrase("Its minimum is above its maximum."))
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
        raise FaultyLimit(
            Phrase(
                "The limit “{text}” is neither {wanted} nor an expression.",
                text=text,
                wanted=wanted,
            )
        )
    if kind in ("date", "datetime"):
        try:
            parse_date(text[:10], partial=True)
        except InvalidValue as error:
            raise FaultyLimit(
                Phrase("The limit “{text}” is not in the calendar.", text=text)
            ) from error
    return text


def _is_above(low: str, high: str, kind: ColumnType) -> bool:
    return low[: len(high)] > high if kind in _MOMENTS else Decimal(low) > Decimal(high)


def _limits(check: Mapping[str, Any], messages: tuple[Phrase, ...]) -> str:
    low, high = (_WORDS.get(check.get(key, ""), check.get(key)) for key in ("min", "max"))
    both, above, below = messages
    return (below if low is None else above if high is None else both).format(min=low, max=high)
