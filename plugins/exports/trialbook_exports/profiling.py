"""A first reading of a dataset, to learn what its columns hold."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time
from decimal import Decimal
from functools import lru_cache
from itertools import repeat
from typing import Any

from trialbook.sdk import all_guarded
from trialbook_exports.cell_states import answers_and_others, needs_state, value_and_state
from trialbook_exports.reading import blocks_of
from trialbook_hookspecs import Cell, Column, Dataset, Missing

_WHOLE_CODE = re.compile(r"0|-?[1-9][0-9]{0,8}")
_DAY, _CLOCK = r"\d{4}-\d\d-\d\d", r"\d\d:\d\d(:\d\d)?"
_MOMENTS = {
    "date": (re.compile(_DAY), date.fromisoformat),
    "datetime": (re.compile(f"{_DAY} {_CLOCK}"), datetime.fromisoformat),
    "time": (re.compile(_CLOCK), time.fromisoformat),
}
_NUMBER = re.compile(r"-?(?!0?\.0{60})[0-9]{1,15}(\.[0-9]+)?")


@lru_cache(maxsize=8192)
def read_moment(kind: str, text: str) -> date | time | None:
    """None for a partial date, or anything else that is no whole value of the type."""
    pattern, parse = _MOMENTS[kind]
    try:
        moment: Any = parse(text) if pattern.fullmatch(text) else None
    except ValueError:
        return None
    return moment  # type: ignore[no-any-return]


def is_whole_code(code: str) -> bool:
    """Nothing is lost by storing it as a number, as something would be with 01."""
    return bool(_WHOLE_CODE.fullmatch(code))


@lru_cache(maxsize=256)
def _unsigned_numbers(width: int, decimals: int) -> re.Pattern[str]:
    whole = width - 1 - decimals
    shapes = [rf"[0-9]{{1,{whole}}}+\.[0-9]{{1,{decimals}}}+\n"] * (whole > 0 and decimals > 0)
    shapes += [rf"[0-9]{{1,{width}}}+\n"] * (width > 0)
    return re.compile(f"(?:{'|'.join(shapes)})*+")


@dataclass
class Profile:
    column: Column
    needs_state: bool = False
    #: In bytes: the longest answer, and the longest text of its state column.
    width: int = 1
    state_width: int = len("not_answered")
    #: Every answer can be stored as a number.
    is_numeric: bool = False
    decimals: int = 0
    is_rounded: bool = False
    lowest: float = 0
    #: Of dates and times: the earliest, and whether some are partial.
    earliest: str = "9999"
    has_misfits: bool = False
    missing_codes: dict[str, str] = field(default_factory=dict)
    #: An answer reads like one of the missing-data codes.
    is_ambiguous: bool = False
    #: Codes that were found, but are not among the column's choices.
    strays: set[str] = field(default_factory=set)
    ends_in_space: bool = False
    #: Some text would be guarded in CSV, or would run over several lines.
    is_awkward: bool = False

    def __post_init__(self) -> None:
        column = self.column
        self._codes = {each.code for each in column.choices}
        self.is_numeric = (
            all(map(is_whole_code, self._codes))
            if self._codes
            else column.type in ("integer", "decimal")
        )
        self.missing_codes = {each.code: each.label for each in column.missing_codes}
        self._missing_numbers = {
            float(code) for code in self.missing_codes if _NUMBER.fullmatch(code)
        }

    def take(self, answers: list[str], others: Collection[Cell]) -> None:
        """Some more of the column's cells, as `answers_and_others` gives them."""
        states = [
            value_and_state(cell, inline_codes=False)[1] for cell in others if needs_state(cell)
        ]
        self.needs_state |= bool(states)
        self.state_width = max([self.state_width, *(len(text.encode()) for text in states)])
        self.width = max(self.width, max(map(len, map(str.encode, answers)), default=0))
        self._take_codes({cell.code for cell in others if isinstance(cell, Missing)})
        if self.missing_codes:
            self.is_ambiguous |= not self.missing_codes.keys().isdisjoint(answers)
        if self._codes:
            self.strays.update(set(answers) - self._codes)
        if self.is_numeric:
            self._take_numbers(answers)
        elif self.column.type in _MOMENTS:
            self.has_misfits |= None in map(read_moment, repeat(self.column.type), answers)
            self.earliest = min([self.earliest, *answers])
        texts = states if self.is_numeric else [*answers, *states]
        joined = "\0".join([*texts, ""])
        self.ends_in_space |= " \0" in joined
        self.is_awkward |= "\n" in joined or "\r" in joined
        self.is_awkward = self.is_awkward or all_guarded(texts, self.column) != texts

    def familiar_numbers(self) -> re.Pattern[str]:
        """For lines of unsigned numbers, none of which would change this profile."""
        # Past 15 characters one may be rounded. And it may read like a missing-data code.
        is_safe = self.is_numeric and not self._codes and not self._has_unsigned_code()
        return _unsigned_numbers(min(self.width, 15) if is_safe else 0, self.decimals)

    def _has_unsigned_code(self) -> bool:
        return not self.is_ambiguous and (
            any(code[:1].isdigit() for code in self.missing_codes) or 0 in self._missing_numbers
        )

    def _take_codes(self, found: set[str]) -> None:
        """Those that the column does not list come last, in one order however the rows are read."""
        if not found <= self.missing_codes.keys():
            listed = {each.code: each.label for each in self.column.missing_codes}
            unlisted = sorted(found.union(self.missing_codes).difference(listed))
            self.missing_codes = listed | {code: code for code in unlisted}

    def _take_numbers(self, answers: Sequence[str]) -> None:
        pattern = _WHOLE_CODE if self._codes else _NUMBER
        self.is_numeric = all(map(pattern.fullmatch, answers))
        if self.is_numeric and answers:
            numbers = list(map(float, answers))
            self.lowest = min(self.lowest, min(numbers))
            if self._missing_numbers:
                self.is_ambiguous |= not self._missing_numbers.isdisjoint(numbers)
            longer = re.findall(rf"\.([0-9]{{{self.decimals + 1},}})", " ".join(answers))
            self.decimals = max(map(len, longer), default=self.decimals)
            self.is_rounded |= self.width > 15 and any(
                len(text) > 15 and Decimal(f"{float(text):.15g}") != Decimal(text)
                for text in answers
            )


@dataclass(frozen=True)
class Survey:
    dataset: Dataset
    profiles: Sequence[Profile]
    count: int


def survey(dataset: Dataset) -> Survey:
    profiles, count = [Profile(column) for column in dataset.columns], 0
    with blocks_of(dataset) as blocks:
        for block in blocks:
            count += len(block[0])
            for profile, cells in zip(profiles, block, strict=True):
                profile.take(*answers_and_others(set(cells)))
    return Survey(dataset, profiles, count)
