"""A field's minimum and maximum."""

import re
from decimal import Decimal

from trialbook.sdk import AmbiguousDate, DateOrder, read_date
from trialbook_redcap.logic.syntax import Untranslatable
from trialbook_redcap.logic.translation import Translator

_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)")
_TIME = re.compile(r"([0-9]{1,2})(:[0-9]{2}(?::[0-9]{2})?)")


def read_limit(kind: str, logic: Translator, order: DateOrder | None, cell: str) -> str:
    """One end of a range check, for a field of our type `kind`."""
    word = cell.lower()
    if kind == "text":
        raise Untranslatable("Only numbers, dates and times have limits.")
    if cell.startswith("["):
        return logic.expression(cell)
    if kind in ("number", "integer"):
        if _NUMBER.fullmatch(cell) and not re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell):
            return format(Decimal(cell.replace(",", ".")), "f")
    elif kind == "time":
        if time := _TIME.fullmatch(cell):
            return f"{int(time[1]):02}{time[2]}"
        if word == "now":
            return "mid(now(), 12, 8)"
    elif word in ("today", "now"):
        return f"{word}()"
    else:
        try:
            if day := read_date(cell, order):
                return day
        except AmbiguousDate as error:
            raise Untranslatable(str(error)) from error
    raise Untranslatable(f"“{cell}” cannot be read as a limit of this field.")
