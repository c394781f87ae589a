"""Date arithmetic on wall-clock text. A partial date gives blank."""

import calendar
import re
from datetime import datetime, timedelta
from decimal import Decimal

from trialbook.logic.values import ARITHMETIC, Value, settled

#: Seconds in each. A year is 365.2425 days and a month 30.44.
UNITS = {
    "years": 31_556_952,
    "months": 2_630_016,
    "weeks": 604_800,
    "days": 86_400,
    "hours": 3_600,
    "minutes": 60,
    "seconds": 1,
}
_MOMENT = re.compile(r"(\d{4})-(\d\d)-(\d\d)(?:[ T](\d\d):(\d\d)(?::(\d\d))?)?", re.ASCII)
_CLOCK = re.compile(r"\d\d:\d\d(:\d\d)?", re.ASCII)
_PARTS = re.compile(r"(\d{4})(?:-(\d\d)(?:-(\d\d)(?:[ T].*)?)?)?", re.ASCII)


def _moment(value: Value) -> datetime | None:
    match = _MOMENT.fullmatch(value) if isinstance(value, str) else None
    if match is None:
        return None
    year, month, day, hour, minute, second = (int(part or 0) for part in match.groups())
    try:
        return datetime(year, month, day, hour, minute, second)  # noqa: DTZ001
    except ValueError:
        return None


def datediff(start: Value, end: Value, unit: Value) -> Value:
    if all(isinstance(each, str) and _CLOCK.fullmatch(each) for each in (start, end)):
        start, end = f"2000-01-01 {start}", f"2000-01-01 {end}"
    first, last = _moment(start), _moment(end)
    if first is None or last is None:
        return None
    return ARITHMETIC.divide((last - first) // timedelta(seconds=1), UNITS[str(unit)])


def dateadd(start: Value, amount: Value, unit: Value) -> Value:
    moment, count = _moment(start), settled(amount)
    if moment is None or count is None or abs(count) > 10**12:
        return None
    try:
        if unit in ("years", "months"):
            if count != int(count):
                return None
            months = (
                moment.year * 12 + moment.month - 1 + int(count) * (12 if unit == "years" else 1)
            )
            year, month = months // 12, months % 12 + 1
            day = min(moment.day, calendar.monthrange(year, month)[1])
            moment = moment.replace(year=year, month=month, day=day)
        else:
            moment += timedelta(seconds=int(count * UNITS[str(unit)]))
    except (ValueError, OverflowError):
        return None
    text = moment.isoformat(" ")
    needed = 19 if moment.second else 16 if moment.hour or moment.minute else 10
    return text[: max(needed, len(str(start)))]


def age(birth: Value, on: Value) -> Value:
    """Completed years, by the calendar."""
    born, day = _moment(birth), _moment(on)
    if born is None or day is None:
        return None
    return Decimal(day.year - born.year - ((day.month, day.day) < (born.month, born.day)))


def date_part(value: Value, index: int) -> Value:
    match = _PARTS.fullmatch(value) if isinstance(value, str) else None
    return Decimal(match[index]) if match and match[index] else None
