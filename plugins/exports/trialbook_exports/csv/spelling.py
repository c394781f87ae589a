"""A column's cells as CSV has them, whether they were read as rows or written by COPY."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress, repeat
from operator import is_not
from typing import Any, cast

from trialbook_exports.cell_states import (
    answers_and_others,
    needs_state,
    state_and_text,
    value_and_state,
)
from trialbook_exports.csv.sheet import as_written
from trialbook_exports.labels import distinct_labels
from trialbook_exports.profiling import Profile
from trialbook_hookspecs import Cell, Column

#: Rows come in the order of their keys, so an earlier key seldom comes again.
_MOST_KEYS = 200
#: Nor does a long text.
_LONG = 100


class Speller:
    """Numbers and free text are checked a column at a time, and most then go out as they came.
    Codes, dates and states are few, so each is profiled and spelt once."""

    def __init__(
        self, column: Column, options: Mapping[str, Any], room: int, profile: Profile
    ) -> None:
        self._profile, self._options = profile, options
        self._room, self._has_long_text = _MOST_KEYS if column.key else room, False
        has_labels = options["labels"] and column.choices and not column.key
        self._labels = distinct_labels(column.choices) if has_labels else {}
        self._column = replace(column, type="text") if has_labels else column
        self._is_varied = column.type in ("text", "integer", "decimal") and not column.choices
        self._forget()

    def _forget(self) -> None:
        self._known: set[Cell] = set()
        #: Of those, the ones that are not written as they are.
        self._texts: dict[Cell, str] = {}
        #: And the states of the ones that are not answers.
        self._states: dict[Cell, str] = {None: state_and_text(None)[0]}
        self.needing_state: set[Cell] = set()

    def texts(self, cells: Sequence[Cell]) -> Sequence[str]:
        if self._is_varied and (texts := self._all_at_once(cells)) is not None:
            return texts
        if not self._known.issuperset(cells):
            if self._has_long_text or len(self._known) > self._room:
                self._forget()
            self._learn(set(cells) - self._known)
        spelt = list(map(self._texts.get, cells, cells)) if self._texts else cells
        return cast("Sequence[str]", spelt)

    def states(self, cells: Sequence[Cell]) -> list[str]:
        """Of the cells that `texts` was last given."""
        return list(map(self._states.get, cells, repeat("answered")))

    def _all_at_once(self, cells: Sequence[Cell]) -> list[str] | None:
        """None if some cell needs a state, or if the numbers are to be looked at one by one."""
        answers = texts = cast("list[str]", cells)
        if not all(cells):
            answers, texts = list(filter(None, texts)), [text or "" for text in texts]
            if len(answers) + cells.count(None) < len(cells):
                return None
        try:
            lines = "\n".join(answers) + "\n"
        except TypeError:
            return None
        if self._column.type != "text":
            # Digits and a dot need neither the guard nor quotes.
            is_plain = self._profile.familiar_numbers().fullmatch(lines)
            return texts if is_plain and lines.count("\n") == len(answers) else None
        self._profile.take(answers, ())
        return as_written(texts, self._column, guard=self._options["formula_guard"])

    def _learn(self, cells: set[Cell]) -> None:
        self._known |= cells
        answers, others = answers_and_others(cells)
        self._profile.take(answers, others)
        guard, inline_codes = self._options["formula_guard"], self._options["inline_codes"]
        self._has_long_text = max(map(len, answers), default=0) > _LONG
        shown = list(map(self._labels.get, answers, answers)) if self._labels else answers
        if (written := as_written(shown, self._column, guard=guard)) is not answers:
            pairs = zip(answers, written, strict=True)
            self._texts.update(compress(pairs, map(is_not, answers, written)))
        for cell in others:
            text, state = value_and_state(cell, inline_codes=inline_codes)
            [self._texts[cell]] = as_written([text], self._column, guard=guard)
            [self._states[cell]] = as_written([state], None, guard=guard)
        self.needing_state.update(filter(needs_state, others))
