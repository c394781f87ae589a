"""A field's checks, as the expression that holds when the check fails."""

import re
from collections.abc import Mapping
from typing import Any

from trialbook.sdk.logic import quote

_LITERAL = re.compile(r"[-+]?[0-9.]+|\d{4}-\d\d(-\d\d( \d\d:\d\d(:\d\d)?)?)?|\d\d:\d\d(:\d\d)?")
_WORDS = {"today()": "today", "now()": "now"}


def failure(check: Mapping[str, Any], name: str, is_moment: bool) -> tuple[str, str]:
    """The expression's source, and the message."""
    own = f"{{{name}}}"
    match check["type"]:
        case "range":
            source = _outside(own, check, is_moment)
            words = ("on or after", "on or before") if is_moment else ("at least", "at most")
            message = f"Expected {_limits(check, *words)}."
        case "length":
            source = _outside(f"length({own})", check, False)
            message = f"Expected {_limits(check, 'at least', 'at most')} characters."
        case "pattern":
            source = f"not matches({own}, {quote(check['pattern'])})"
            message = "This is not in the expected format."
        case _:
            source = f"not ({check['expression']}\n)"
            message = "This does not agree with the other answers."
    return source, check.get("message") or message


def _outside(value: str, check: Mapping[str, Any], is_moment: bool) -> str:
    tests = []
    for key, beyond in (("min", "<"), ("max", ">")):
        if key in check:
            bound = quote(check[key]) if _LITERAL.fullmatch(check[key]) else f"({check[key]}\n)"
            if is_moment:
                # To the precision of the coarser side, so that 2024 is not before 2024-03-01.
                tests.append(
                    f"left({value}, length({bound})) {beyond} left({bound}, length({value}))"
                )
            else:
                tests.append(f"{value} {beyond} {bound}")
    return " or ".join(tests)


def _limits(check: Mapping[str, Any], above: str, below: str) -> str:
    low, high = (_WORDS.get(check.get(key, ""), check.get(key)) for key in ("min", "max"))
    if low is not None and high is not None:
        return f"{low} to {high}"
    return f"{above} {low}" if low is not None else f"{below} {high}"
