"""Dates and times, as the calendar and the clock on the wall showed them. They carry no zone."""

import re
from collections.abc import Sequence
from datetime import date, time
from typing import Any

from marshmallow import Schema, fields

from trialbook_crf.types.texts import as_text
from trialbook_hookspecs import Field, FieldColumn, FieldType, InvalidValue, Phrase

_DATE = re.compile(r"([0-9]{4})(?:-([0-9]{2})(?:-([0-9]{2}))?)?")
_TIME = re.compile(r"([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}))?")


def parse_date(text: str, *, partial: bool = False) -> str:
    match = _DATE.fullmatch(text)
    if match is None or not (partial or match[3]):
        shorter = ", or YYYY-MM or YYYY if that is all that is known" if partial else ""
        raise InvalidValue(Phrase("Enter a date as YYYY-MM-DD{shorter}.", shorter=shorter))
    try:
        date(int(match[1]), int(match[2] or 1), int(match[3] or 1))
    except ValueError:
        raise InvalidValue(Phrase("There is no such date.")) from None
    return text


def _parse_time(text: str, seconds: bool) -> str:
    match = _TIME.fullmatch(text)
    if match is None or (not seconds and int(match[3] or 0)):
        raise InvalidValue(
            Phrase("Enter the time as {value}.", value="HH:MM:SS" if seconds else "HH:MM")
        )
    try:
        clock = time(int(match[1]), int(match[2]), int(match[3] or 0))
    except ValueError:
        raise InvalidValue(Phrase("There is no such time.")) from None
    return clock.isoformat("seconds" if seconds else "minutes")


class _DateSettings(Schema):
    allow_partial = fields.Boolean(
        load_default=False, metadata={"label": Phrase("Allow a year or month alone")}
    )


class _ClockSettings(Schema):
    seconds = fields.Boolean(load_default=False, metadata={"label": Phrase("With seconds")})


class Date(FieldType):
    name = "date"
    label = Phrase("Date")
    icon = "calendar"
    module = "crf/types/moments.js#date"
    settings = _DateSettings

    def parse(self, raw: Any, field: Field) -> str:
        return parse_date(as_text(raw).strip(), partial=field.settings["allow_partial"])

    def columns(self, field: Field) -> Sequence[FieldColumn]:
        return [FieldColumn("date")]


class DateTime(FieldType):
    name = "datetime"
    label = Phrase("Date and time")
    icon = "calendar-time"
    module = "crf/types/moments.js#datetime"
    settings = _ClockSettings

    def parse(self, raw: Any, field: Field) -> str:
        day, _, clock = as_text(raw).strip().replace("T", " ").partition(" ")
        return f"{parse_date(day)} {_parse_time(clock, field.settings['seconds'])}"

    def columns(self, field: Field) -> Sequence[FieldColumn]:
        return [FieldColumn("datetime")]


class Time(FieldType):
    name = "time"
    label = Phrase("Time")
    icon = "clock"
    module = "crf/types/moments.js#time"
    settings = _ClockSettings

    def parse(self, raw: Any, field: Field) -> str:
        return _parse_time(as_text(raw).strip(), field.settings["seconds"])

    def columns(self, field: Field) -> Sequence[FieldColumn]:
        return [FieldColumn("time")]
