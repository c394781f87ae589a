"""The cells that were sent for one form, as the changes that saving it takes."""

import secrets
from collections.abc import Mapping, Sequence
from typing import Any

from trialbook_crf.api import Entry, Node
from trialbook_redcap.layout import Instrument, Variable, is_dated
from trialbook_redcap.records.cells import TICKED, UNTICKED, EntryCells, raw_of, untouched_cells


class CellError(ValueError):
    def __init__(self, column: str, message: str) -> None:
        super().__init__(message)
        self.column = column


class Speller:
    """What is worked out once for all the entries of a form."""

    def __init__(self, instrument: Instrument) -> None:
        self._instrument, self._cells = instrument, EntryCells(instrument)
        self._untouched = untouched_cells(instrument)
        self._plain: dict[tuple[int, bool], dict[str, tuple[str, Node]]] = {}

    def cells(self, entry: Entry) -> Mapping[str, str]:
        return self._untouched | self._cells.of(entry) if entry.id else self._untouched

    def plain(self, release_id: int, with_dates: bool) -> Mapping[str, tuple[str, Node]]:
        """By column in lower case, its spelling and its field, where a cell is all of an answer."""
        if (release_id, with_dates) not in self._plain:
            self._plain[release_id, with_dates] = {
                column.lower(): (column, node)
                for each in self._instrument.variables
                if (column := each.columns.get("")) and release_id in each.versions
                for node, part in [each.versions[release_id]]
                if not (node.within or part.suffix or node.body["type"] == "matrix")
                and _is_typed(each.node)
                and (with_dates or not is_dated(each.part))
                and not each.is_checkbox
            }
        return self._plain[release_id, with_dates]


def _is_typed(node: Node) -> bool:
    """As in REDCap, results are worked out afresh, and files have a call of their own."""
    return bool(node.type and node.type.typed_by_user and not node.type.holds_file)


class Changes:
    """Only what differs from the entry as it is exported, so an export can be sent back as it
    is."""

    def __init__(self, speller: Speller, entry: Entry) -> None:
        self._speller, self._entry, self._current = speller, entry, speller.cells(entry)
        self.answers: dict[str, Any] = {}
        self.missing: dict[str, str] = {}
        #: The column that each path was sent in.
        self.columns: dict[str, str] = {}

    def take_plain(self, cells: Mapping[str, str], date_order: str | None) -> dict[str, str]:
        """What `take` would make of most cells, for less work. Gives the others."""
        plain, others = self._speller.plain(self._entry.release_id, not date_order), {}
        for given, text in cells.items():
            if given not in plain or not text.strip():
                others[given] = text
                continue
            column, node = plain[given]
            if text != self._current.get(column):
                self.columns[node.name] = column
                (self.missing if text in node.missing_codes else self.answers)[node.name] = text
        return others

    def take(self, variable: Variable, sent: Mapping[str, str]) -> None:
        """Raises CellError. An empty cell erases."""
        if variable.is_checkbox:
            sent = {column: self._box(column, text) for column, text in sent.items()}
        changed = {
            c: text
            for c, text in sent.items()
            if (text if text.strip() else "") != self._now(variable, c)
        }
        if not changed or not _is_typed(variable.node):
            return
        column = next(iter(changed))
        if self._entry.release_id not in variable.versions:
            raise CellError(
                column,
                "This record's form follows a version that lacks the field. Move its answers "
                "forward first.",
            )
        node, part = variable.versions[self._entry.release_id]
        path = node.path(self._rows(node, variable.rows))
        self.columns[path] = column
        cells = {c: self._now(variable, c) for c in variable.columns.values()} | changed
        raw = raw_of(variable, cells)
        if variable.is_checkbox and sum(cells[c] == "1" for c in cells) > (
            len(raw) if isinstance(raw, list) else 1
        ):
            raise CellError(column, "A missing-data code cannot go with other answers.")
        if isinstance(raw, str) and raw in node.missing_codes:
            self.missing[path] = raw
        elif node.body["type"] == "matrix":
            rows = {
                **(self.answers.get(path, self._entry.answers.values.get(path)) or {}),
                part.suffix.removeprefix("___"): raw,
            }
            self.answers[path] = {row: code for row, code in rows.items() if code}
        elif part.suffix:
            raise CellError(column, "This column is only part of a field, and cannot be imported.")
        else:
            self.answers[path] = raw

    def _now(self, variable: Variable, column: str) -> str:
        text = self._current.get(column, "")
        return str(int(text in TICKED)) if variable.is_checkbox else text

    @staticmethod
    def _box(column: str, text: str) -> str:
        if (tick := text.strip()) not in (*TICKED, *UNTICKED):
            raise CellError(column, "A box is 0 or 1.")
        return str(int(tick in TICKED))

    def _rows(self, node: Node, indexes: Sequence[int]) -> list[str]:
        """The ids of its rows in repeating sections, which are added as need be."""
        rows: list[str] = []
        for section, index in zip(node.within, indexes, strict=True):
            path = section.path(rows)
            ids = list(self.answers.get(path) or self._entry.answers.values.get(path, ()))
            if index >= len(ids):
                ids = self.answers[path] = ids + [
                    secrets.token_hex(4) for _ in range(index + 1 - len(ids))
                ]
            rows.append(ids[index])
        return rows
