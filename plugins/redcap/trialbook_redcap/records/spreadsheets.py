"""Undoing what a spreadsheet or a script does to dates, times and numbers.

Such a program rewrites whole columns. An odd cell among sound ones is what REDCap really held, so
it is left alone, to be kept and flagged.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from trialbook.sdk import AmbiguousDate, infer_date_order, read_date
from trialbook_hookspecs import InvalidValue, Problem
from trialbook_redcap.layout import Layout, Variable
from trialbook_redcap.options import Options
from trialbook_redcap.records.lines import Records
from trialbook_redcap.report import Notice, Topic, rows_named
from trialbook_redcap.sources import refusal

_MOMENTS = ("date", "datetime", "time")
_SPACES = "[ \u00a0\u202f'’]"
# How a number looks under each decimal mark, with or without thousands separators.
_NUMBERS = {
    "dot": re.compile(rf"-?([0-9]+|[1-9][0-9]{{0,2}}((,|{_SPACES})[0-9]{{3}})+)(\.[0-9]+)?"),
    "comma": re.compile(rf"-?([0-9]+|[1-9][0-9]{{0,2}}((\.|{_SPACES})[0-9]{{3}})+)(,[0-9]+)?"),
}
_FLOAT = re.compile(r"-?[0-9]+\.0")
#: A column's cells by row number.
Column = dict[int, str]


class _Ambiguous(ValueError):
    pass


def restore(records: Records, layout: Layout, options: Options) -> Records:
    """The records as REDCap wrote them. Refuses what could be read in two ways."""
    return _Restorer(records, layout, options).run()


class _Restorer:
    def __init__(self, records: Records, layout: Layout, options: Options) -> None:
        self._records, self._options = records, options
        self._variables = {
            column.lower(): variable
            for instrument in layout.instruments.values()
            for variable in instrument.variables
            for column in variable.columns.values()
        }
        self._statuses = {each.status_column.lower() for each in layout.instruments.values()}
        self._columns: dict[str, Column] = defaultdict(dict)
        for line in records.lines:
            for column, text in line.cells.items():
                variable = self._variables.get(column)
                if not (variable and text in variable.node.missing_codes):
                    self._columns[column][line.number] = text
        self._changes: dict[int, dict[str, str]] = defaultdict(dict)
        self._problems: list[Problem] = []
        self._notices = list(records.notices)
        self._proved_order = infer_date_order(self._texts("date", "datetime"))
        self._mark = options.decimal_mark or self._proved_mark()

    def run(self) -> Records:
        given = self._options.date_order
        if given and self._proved_order not in (None, given):
            message = f"Its dates are in the order {self._proved_order}, and not {given}."
            raise refusal([Problem(self._records.table.name, message)])
        for name, column in self._columns.items():
            variable = self._variables.get(name)
            kind = variable.part.type if variable else None
            if variable and kind in _MOMENTS:
                self._rewrite(name, column, partial(self._moment, variable), insist=bool(given))
            elif _is_floated(column, variable) and (variable or name in self._statuses):
                self._rewrite(name, column, lambda text: text.removesuffix(".0"), insist=True)
            elif variable and kind in ("decimal", "integer") and not _has_comma(variable):
                insist = bool(self._options.decimal_mark)
                self._rewrite(name, column, self._number, insist=insist)
        if self._problems:
            raise refusal(self._problems)
        lines = [
            replace(line, cells={**line.cells, **self._changes.get(line.number, {})})
            for line in self._records.lines
        ]
        return replace(self._records, lines=lines, notices=self._notices)

    def _texts(self, *types: str) -> list[str]:
        return [
            text
            for name, column in self._columns.items()
            if (variable := self._variables.get(name))
            and variable.part.type in types
            and not _has_comma(variable)
            for text in column.values()
        ]

    def _proved_mark(self) -> str | None:
        texts = self._texts("decimal", "integer")
        fits = ([mark for mark in _NUMBERS if _NUMBERS[mark].fullmatch(text)] for text in texts)
        proved = {marks[0] for marks in fits if len(marks) == 1}
        return proved.pop() if len(proved) == 1 else None

    def _rewrite(
        self, name: str, column: Column, read: Callable[[str], str | None], *, insist: bool
    ) -> None:
        """`read` gives a cell as REDCap would have it, or None if it shows nothing either way."""
        changed, unclear, sound = {}, {}, 0
        for number, text in column.items():
            try:
                result = read(text)
            except (AmbiguousDate, _Ambiguous) as error:
                unclear[number] = str(error)
                continue
            if result == text:
                sound += 1
            elif result is not None:
                changed[number] = result
        if len(changed) + len(unclear) < sound and not insist:
            return
        self._problems += [self._records.fault(n, name, why) for n, why in unclear.items()]
        for number, text in changed.items():
            self._changes[number][name] = text
        if changed:
            first = next(iter(changed))
            example = f"“{column[first]}” was read as {changed[first]}"
            message = f"Not in REDCap's format in {rows_named(changed)}: {example}."
            self._notices.append(Notice(Topic.FILES, name, message))

    def _moment(self, variable: Variable, text: str) -> str | None:
        node, kind = variable.node, variable.part.type
        order = self._options.date_order or self._proved_order
        moment = read_date(f"2000-01-01 {text}" if kind == "time" else text, order)
        if moment is None or node.type is None:
            return None
        day, _, clock = moment.partition(" ")
        is_workbook = self._records.table.is_workbook
        if kind == "date" and not clock.strip("0:"):
            moment = day
        elif kind == "time":
            moment = clock
        elif not clock and is_workbook:
            moment = f"{day} 00:00"  # a workbook does not tell midnight from a plain date
        if moment == text and not is_workbook and not clock.endswith(":00"):
            return text
        try:
            return str(node.type.parse(moment, node.spec))
        except InvalidValue:
            return None

    def _number(self, text: str) -> str | None:
        readings = {
            mark: re.sub(r"[^-0-9.]", "", text if mark == "dot" else text.translate(_SWAPPED))
            for mark, pattern in _NUMBERS.items()
            if pattern.fullmatch(text)
        }
        if text.lstrip("-").isdecimal():
            return text if len(text.lstrip("-")) > 3 else None
        if not readings:
            return None
        # 1.025 is sound as it stands, so other cells' commas are not enough to make it 1025.
        is_sound = readings.get("dot") == text
        if self._options.decimal_mark or (self._mark and not is_sound):
            return readings.get(self._mark or "")
        if is_sound and self._mark != "comma":
            return text
        if len(set(readings.values())) > 1:
            raise _Ambiguous(
                f"“{text}” could be {readings['comma']} or {readings['dot']}. Say which with the "
                "decimal mark option (--decimal-mark comma or dot)."
            )
        return next(iter(readings.values()))


_SWAPPED = str.maketrans(",.", ".,")


def _has_comma(variable: Variable) -> bool:
    return bool(variable.node.spec.settings.get("decimal_comma"))


def _is_floated(column: Mapping[int, str], variable: Variable | None) -> bool:
    """pandas writes 1.0 for each code in a column that has an empty cell."""
    takes_codes = variable is None or variable.part.type == "integer" or variable.choices
    codes = variable.choices if variable else ()
    return bool(takes_codes) and all(
        _FLOAT.fullmatch(text) and text not in codes for text in column.values()
    )
