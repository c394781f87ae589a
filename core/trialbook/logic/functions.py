"""The functions of the language."""

import decimal
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache, reduce
from typing import Any

import re2

from trialbook.logic import dates
from trialbook.logic.values import (
    ARITHMETIC,
    Value,
    attempt,
    flatten,
    is_blank,
    round_to,
    settled,
    to_number,
    to_text,
)

LONGEST_TEXT = 100_000


@dataclass(frozen=True)
class Function:
    least: int
    most: int | None
    #: None for those that the evaluator runs itself.
    run: Callable[..., Value] | None = None


@lru_cache(maxsize=1024)
def _pattern(source: str) -> Any:
    options = re2.Options()
    options.log_errors = False
    return re2.compile(source, options)


def pattern_fault(source: str) -> str | None:
    try:
        _pattern(source)
    except re2.error as error:
        reason = error.args[0]
        return reason.decode(errors="replace") if isinstance(reason, bytes) else str(reason)
    return None


def _whole(value: Value) -> int | None:
    number = settled(value)
    return int(number) if number is not None and number == int(number) else None


def _rounding(mode: str) -> Function:
    def run(value: Value, places: Value = Decimal(0)) -> Value:
        number, count = settled(value), _whole(places)
        if number is None or count is None or abs(count) > 30:
            return None
        return attempt(lambda: round_to(number, count, mode))

    return Function(1, 2, run)


def _numeric(least: int, most: int, compute: Callable[..., Decimal]) -> Function:
    def run(*values: Value) -> Value:
        numbers = [to_number(value) for value in values]
        return None if None in numbers else attempt(lambda: compute(*numbers))

    return Function(least, most, run)


def _statistic(compute: Callable[[list[Decimal]], Decimal]) -> Function:
    def run(*values: Value) -> Value:
        numbers = [n for value in flatten(values) if (n := to_number(value)) is not None]
        return attempt(lambda: compute(numbers)) if numbers else None

    return Function(1, None, run)


def _total(numbers: list[Decimal]) -> Decimal:
    return reduce(ARITHMETIC.add, numbers)


def _mean(numbers: list[Decimal]) -> Decimal:
    return ARITHMETIC.divide(_total(numbers), len(numbers))


def _median(numbers: list[Decimal]) -> Decimal:
    return _mean(sorted(numbers)[(len(numbers) - 1) // 2 : len(numbers) // 2 + 1])


def _stdev(numbers: list[Decimal]) -> Decimal:
    mean = _mean(numbers)
    gaps = [ARITHMETIC.subtract(number, mean) for number in numbers]
    squares = _total([ARITHMETIC.multiply(gap, gap) for gap in gaps])
    return ARITHMETIC.sqrt(ARITHMETIC.divide(squares, len(numbers) - 1))


def _log(number: Decimal, base: Decimal | None = None) -> Decimal:
    if base is None:
        return ARITHMETIC.ln(number)
    return ARITHMETIC.divide(ARITHMETIC.ln(number), ARITHMETIC.ln(base)) if base else Decimal("NaN")


def _mod(left: Value, right: Value) -> Value:
    a, b = settled(left), settled(right)
    return None if a is None or b is None else attempt(lambda: ARITHMETIC.remainder(a, b))


def _textual(count: int, compute: Callable[..., Value]) -> Function:
    return Function(count, count, lambda *values: compute(*map(to_text, values)))


def _mid(value: Value, start: Value, length: Value) -> Value:
    first, count = _whole(start), _whole(length)
    if first is None or count is None or first < 1 or count < 0:
        return None
    return to_text(value)[first - 1 : first - 1 + count]


def _right(value: Value, length: Value) -> Value:
    text, count = to_text(value), _whole(length)
    return None if count is None or count < 0 else text[max(len(text) - count, 0) :]


def _replace(text: str, old: str, new: str) -> Value:
    if not old:
        return text
    length = len(text) + text.count(old) * (len(new) - len(old))
    return text.replace(old, new) if length <= LONGEST_TEXT else None


def _join(separator: Value, *values: Value) -> Value:
    between, texts = to_text(separator), list(map(to_text, flatten(values)))
    length = sum(map(len, texts)) + len(between) * (len(texts) - 1)
    return between.join(texts) if length <= LONGEST_TEXT else None


def _holds(test: Callable[[str, str], bool]) -> Function:
    return _textual(2, lambda text, part: test(text.lower(), part.lower()))


FUNCTIONS = {
    "if": Function(2, 3),
    "today": Function(0, 0),
    "now": Function(0, 0),
    "coalesce": Function(1, None, lambda *all: next((v for v in all if not is_blank(v)), None)),
    "isblank": Function(1, 1, is_blank),
    "isnumber": Function(1, 1, lambda value: to_number(value) is not None),
    "isinteger": Function(1, 1, lambda value: _whole(value) is not None),
    "round": _rounding(decimal.ROUND_HALF_UP),
    "roundup": _rounding(decimal.ROUND_CEILING),
    "rounddown": _rounding(decimal.ROUND_FLOOR),
    "abs": _numeric(1, 1, Decimal.copy_abs),
    "sqrt": _numeric(1, 1, ARITHMETIC.sqrt),
    "exp": _numeric(1, 1, ARITHMETIC.exp),
    "log": _numeric(1, 2, _log),
    "mod": Function(2, 2, _mod),
    "sum": _statistic(_total),
    "min": _statistic(min),
    "max": _statistic(max),
    "mean": _statistic(_mean),
    "median": _statistic(_median),
    "stdev": _statistic(_stdev),
    "count": Function(1, None, lambda *values: Decimal(len(list(flatten(values))))),
    "contains": _holds(str.__contains__),
    "starts_with": _holds(str.startswith),
    "ends_with": _holds(str.endswith),
    "find": _textual(2, lambda part, text: Decimal(text.lower().find(part.lower()) + 1)),
    "exact": _textual(2, lambda left, right: left == right),
    "matches": _textual(2, lambda text, pattern: bool(_pattern(pattern).fullmatch(text))),
    "length": _textual(1, lambda text: Decimal(len(text))),
    "trim": _textual(1, lambda text: text.strip(" \t\r\n")),
    "upper": _textual(1, str.upper),
    "lower": _textual(1, str.lower),
    "replace": _textual(3, _replace),
    "left": Function(2, 2, lambda text, length: _mid(text, Decimal(1), length)),
    "right": Function(2, 2, _right),
    "mid": Function(3, 3, _mid),
    "concat": Function(1, None, lambda *values: _join("", *values)),
    "join": Function(2, None, _join),
    "datediff": Function(3, 3, dates.datediff),
    "dateadd": Function(3, 3, dates.dateadd),
    "age": Function(2, 2, dates.age),
    "year": Function(1, 1, lambda value: dates.date_part(value, 1)),
    "month": Function(1, 1, lambda value: dates.date_part(value, 2)),
    "day": Function(1, 1, lambda value: dates.date_part(value, 3)),
}
