"""Dates and times, back in REDCap's format."""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta

from trialbook.sdk import AmbiguousDate, DateOrder, infer_date_order, read_date
from trialbook_hookspecs import InvalidValue
from trialbook_redcap.dictionary.originals import original_row
from trialbook_redcap.moving_in.options import Options
from trialbook_redcap.records.cells import is_as_we_write
from trialbook_redcap.records.repairs.rewriting import Column

_SERIAL = re.compile(r"[0-9]{5}([.,][0-9]+)?")
_YEAR_FIRST = re.compile(r"(19|20)[0-9]{2}-[0-9]{2}-[0-9]{2}")
_DAY_ZERO = datetime.fromisoformat("1899-12-30")
# R, SAS and Stata count days from 1970 or 1960, and so stay below this. It ends in 2099.
_ONLY_SPREADSHEETS = range(30_000, 73_051)
_WORKBOOK_CELL = re.compile(r"\d{4}-\d\d-\d\d( [\d:]+)?|\d\d:[\d:]+")
_FIELD_ORDERS: dict[str, DateOrder] = {"dmy": "dmy", "mdy": "mdy"}


def restore_dates(columns: Sequence[Column], options: Options, *, is_workbook: bool) -> None:
    dates = [_Dates(column, options, is_workbook) for column in columns]
    # An odd cell among sound ones says nothing of how the file was written.
    proved = {order for each in dates if each.is_rewritten for order in each.proved}
    for each in dates:
        each.restore(next(iter(proved)) if len(proved) == 1 else None)


class _Dates:
    def __init__(self, column: Column, options: Options, is_workbook: bool) -> None:
        self._column, self._options, self._is_workbook = column, options, is_workbook
        self._has_serials = column.kind != "time" and _are_serials(set(column.cells.values()))
        self._odd: dict[int, str] = {}
        sound = 0
        known = _plain_dates(column)
        readings: dict[str, set[str | None]] = {
            text: {text}
            if text in known
            else {self._moment(text, order, 2099) for order in _FIELD_ORDERS.values()} - {None}
            for text in set(column.cells.values())
        }
        for row, text in column.cells.items():
            if (results := readings[text]) == {text}:
                sound += 1
            elif results and is_workbook and _WORKBOOK_CELL.fullmatch(text):
                # It does not tell midnight from a plain date, or :00 from no seconds.
                column.respelt[row] = str(next(iter(results)))
                sound += 1
            elif results:
                self._odd[row] = text
            elif _SERIAL.fullmatch(text):
                column.doubt([row], "It may be a count of days. Format the column as dates.")
        # From 10:00 on, a rewritten time looks sound, so half are enough.
        self.is_rewritten = len(self._odd) + (column.kind == "time") > sound
        self.proved = {order for text in self._odd.values() if (order := infer_date_order([text]))}

    def restore(self, of_file: DateOrder | None) -> None:
        column, given = self._column, self._options.date_order
        if not self.is_rewritten and not given:
            cause = "If a spreadsheet rewrote it, use the date order option (--date-order)."
            column.doubt(self._odd, cause)
            return
        row_of_field = original_row(column.variable.node.body) if column.variable else None
        own = _FIELD_ORDERS.get(
            row_of_field.validation.strip().lower()[-3:] if row_of_field else ""
        )
        stated = own if given == "field" else given
        order, why = stated or self._inferred(own, of_file), ""
        if not order and not self.proved and own and of_file:
            why = (
                f" The field is {own}, but other columns are {of_file}. For each field's own "
                "order, use --date-order field."
            )
        for row, text in self._odd.items():
            result, fault = None, ""
            try:
                result = self._moment(text, order, self._options.latest_year)
            except AmbiguousDate as error:
                fault = f"{error}{why}"
            if stated and (shown := infer_date_order([text])) not in (None, stated):
                fault = f"“{text}” is in the order {shown}, and not {stated}."
            if result:
                column.restored[row] = result
            elif fault and self.is_rewritten:
                column.unclear[row] = fault
            else:
                column.doubt([row], fault or f"It is no date in the order {order}.")
        if self._has_serials and column.restored:
            column.remark = "Numbers were taken as days since 1900, as spreadsheets count them."

    def _inferred(self, own: DateOrder | None, of_file: DateOrder | None) -> DateOrder | None:
        if self.proved:
            return next(iter(self.proved)) if len(self.proved) == 1 else None
        # A spreadsheet writes every column in its own order, and a person in the field's.
        return of_file if own in (None, of_file) else None

    def _moment(self, text: str, order: DateOrder | None, latest_year: int | None) -> str | None:
        kind, variable = self._column.kind, self._column.variable
        if self._has_serials and _SERIAL.fullmatch(text):
            seconds = round(float(text.replace(",", ".")) * 86_400)
            moment: str | None = (_DAY_ZERO + timedelta(seconds=seconds)).isoformat(" ")
        else:
            moment = read_date(f"2000-01-01 {text}" if kind == "time" else text, order, latest_year)
        if moment is None or variable is None or variable.node.type is None:
            return None
        day, _, clock = moment.partition(" ")
        if kind == "date" and not clock.strip("0:"):
            moment = day
        elif kind == "time":
            moment = clock
        elif not clock and self._is_workbook:
            moment = f"{day} 00:00"
        if moment == text and not self._is_workbook and not clock.endswith(":00"):
            return text
        try:
            return str(variable.node.type.parse(moment, variable.node.spec))
        except InvalidValue:
            return None


def _plain_dates(column: Column) -> set[str]:
    """Its cells that are dates just as REDCap writes them."""
    if column.kind != "date" or column.variable is None:
        return set()
    node, texts = column.variable.node, filter(_YEAR_FIRST.fullmatch, set(column.cells.values()))
    return {text for text in texts if is_as_we_write(node, text)}


def _are_serials(texts: Iterable[str]) -> bool:
    days = [int(text[:5]) for text in texts if _SERIAL.fullmatch(text)]
    return max(days, default=0) in _ONLY_SPREADSHEETS
