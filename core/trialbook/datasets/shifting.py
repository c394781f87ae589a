"""Moving each participant's dates back by a secret number of days, so that intervals survive."""

import hmac
from collections.abc import Callable, Sequence
from datetime import date, timedelta
from itertools import compress, count
from operator import not_, sub
from typing import Any

from trialbook.base.describing import WITHHELD
from trialbook.runtime.context import StudyContext
from trialbook_hookspecs import Cell

_MOST_DAYS = 364
_MOST_REMEMBERED = 100_000


class _Remembered(dict[Any, Any]):
    """A function's results. Looking one up is several times quicker than a cached call."""

    def __init__(self, work: Callable[[Any], Any]) -> None:
        self._work = work

    def __missing__(self, key: Any) -> Any:
        if len(self) > _MOST_REMEMBERED:
            self.clear()
        found = self[key] = self._work(key)
        return found


class DateShifts:
    """A study's shifts. They never reach the database, whose log could keep them."""

    def __init__(self, ctx: StudyContext) -> None:
        study_id = ctx.study.id
        key = ctx.platform.keys.of_study(study_id, "date-shift").encode()

        def days(participant: str) -> int:
            digest = hmac.digest(key, f"{study_id} {participant}".encode(), "sha256")
            return 1 + int.from_bytes(digest) % _MOST_DAYS

        self._days, self._ordinals = _Remembered(days), _Remembered(_ordinal)
        self._texts = _Remembered(lambda n: date.fromordinal(n).isoformat() if n > 0 else None)

    def shift(self, participant: str, text: str) -> str:
        # A month or a year alone moves as its middle does, and stays as vague as it was.
        day = text[:10] + {4: "-07-02", 7: "-15"}.get(len(text), "")
        try:
            moved = date.fromisoformat(day) - timedelta(self._days[participant])
        except (ValueError, OverflowError):
            return WITHHELD
        return moved.isoformat()[: len(text)] + text[10:]

    def shift_all(self, participants: Sequence[Cell], cells: Sequence[Cell]) -> list[Cell]:
        """The same for a column. Whole dates are looked up, and only the rest go one by one."""
        ordinals = map(self._ordinals.__getitem__, cells)
        days = map(self._days.__getitem__, participants)
        moved: list[Cell] = list(map(self._texts.__getitem__, map(sub, ordinals, days)))
        for at in compress(count(), map(not_, moved)) if not all(moved) else ():
            cell = cells[at]
            moved[at] = self.shift(str(participants[at]), cell) if isinstance(cell, str) else cell
        return moved


def _ordinal(cell: Cell) -> int:
    """0 for anything but a whole date."""
    try:
        return date.fromisoformat(cell).toordinal() if type(cell) is str and len(cell) == 10 else 0
    except ValueError:
        return 0


def date_shifts(ctx: StudyContext) -> DateShifts:
    if "datasets.shifts" not in ctx.memo:
        ctx.memo["datasets.shifts"] = DateShifts(ctx)
    shifts: DateShifts = ctx.memo["datasets.shifts"]
    return shifts


def date_shifter(ctx: StudyContext) -> Callable[[str, str], str]:
    """A function that takes a participant's number and an ISO date, and moves the date back by that
    participant's secret number of days. For an actor with `identifiers.read` it changes nothing."""
    if ctx.can("identifiers.read"):
        return lambda participant, text: text
    return date_shifts(ctx).shift
