"""The columns of a CSV table: each column of values, and beside it any state column."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from trialbook_exports.names import unique_names
from trialbook_exports.states import state_column, value_and_state
from trialbook_hookspecs import Cell, Column


class Layout:
    def __init__(
        self, values: Sequence[Column], needing_state: Collection[int], options: Mapping[str, Any]
    ) -> None:
        self._inline_codes: bool = options["inline_codes"]
        names = unique_names([column.name for column in values])
        states = {
            index: state_column(names[index], column.label)
            for index, column in enumerate(values)
            if index in needing_state or (options["all_states"] and not column.key)
        }
        state_names = iter(unique_names([column.name for column in states.values()], names))
        self.columns: list[Column] = []
        self._places: list[tuple[int, bool]] = []
        for index, column in enumerate(values):
            self._places.append((len(self.columns), index in states))
            self.columns.append(replace(column, name=names[index]))
            if index in states:
                self.columns.append(replace(states[index], name=next(state_names)))

    @property
    def header(self) -> list[str]:
        return [column.name for column in self.columns]

    def texts(self, cells: Iterable[tuple[int, Cell]]) -> list[str]:
        """From cells by their index among the values. One left out is blank, as is its state."""
        texts = [""] * len(self.columns)
        for index, cell in cells:
            place, has_state = self._places[index]
            texts[place], state = value_and_state(cell, inline_codes=self._inline_codes)
            if has_state:
                texts[place + 1] = state
        return texts
