"""`csv-wide`: a row for each participant. A first pass finds the columns, a second fills them."""

import heapq
from collections import Counter
from collections.abc import Generator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import groupby
from operator import itemgetter
from pathlib import Path

from trialbook.sdk import PARTICIPANT_COLUMN
from trialbook_exports.labels import chosen_datasets
from trialbook_exports.layout import Layout
from trialbook_exports.occasions import Occasion, Occasions
from trialbook_exports.reading import with_a_value
from trialbook_exports.sheet import new_sheet
from trialbook_exports.states import needs_state
from trialbook_hookspecs import Cell, Column, Dataset, ExportRequest

# A participant, and cells by their index among the file's columns of values.
Placed = tuple[str, list[tuple[int, Cell]]]


def write(request: ExportRequest, path: Path) -> None:
    sources = [
        Occasions(with_a_value(d)) for d in chosen_datasets(request) if _is_by_participant(d)
    ]
    plan = _Plan(sources, full_names=request.options["full_names"])
    # An exporter has no way to warn its reader but the file itself.
    left_out = [
        Column(f"{dataset.name}.not_included", dataset.label, key=True)
        for dataset in request.datasets
        if not _is_by_participant(dataset)
    ]
    layout = Layout([*plan.columns, *left_out], plan.needing_state, request.options)
    with new_sheet(path, layout.header, request.options) as sheet, ExitStack() as stack:
        # After a failure, every cursor must close before its transaction ends.
        streams = [stack.enter_context(closing(_placed(*each))) for each in plan.starts.items()]
        merged = heapq.merge(*streams, key=itemgetter(0))
        for participant, rows in groupby(merged, key=itemgetter(0)):
            cells = [(0, participant), *(cell for _, placed in rows for cell in placed)]
            sheet.write(layout.texts(cells), layout.columns)


def _is_by_participant(dataset: Dataset) -> bool:
    return not dataset.is_detail and dataset.index_of(PARTICIPANT_COLUMN.name) == 0


class _Plan:
    """The columns of values: for each dataset, its own once for each occasion that occurs."""

    def __init__(self, sources: Sequence[Occasions], *, full_names: bool) -> None:
        self.columns = [PARTICIPANT_COLUMN]
        self.needing_state: set[int] = set()
        #: The index at which each occasion's columns start.
        self.starts: dict[Occasions, dict[Occasion, int]] = {}
        self._full_names = full_names
        self._uses = Counter(c.name.casefold() for each in sources for c in each.values.values())
        for source in sources:
            self._add(source)

    def _add(self, source: Occasions) -> None:
        found: dict[Occasion, set[int]] = {}
        for _, occasion, cells in source.rows():
            needing_state = found.setdefault(occasion, set())
            needing_state.update(index for index, cell in enumerate(cells) if needs_state(cell))
        suffixes = source.suffixes(found, full=self._full_names)
        self.starts[source] = {}
        for occasion in source.in_order(found):
            start = self.starts[source][occasion] = len(self.columns)
            self.needing_state.update(start + index for index in found[occasion])
            self._add_columns(source, suffixes[occasion])
        if not found:
            self._add_columns(source, "")

    def _add_columns(self, source: Occasions, suffix: str) -> None:
        for column in source.values.values():
            qualified = self._full_names or self._uses[column.name.casefold()] > 1
            prefix = f"{source.dataset.name}." if qualified else ""
            self.columns.append(replace(column, name=prefix + column.name + suffix))


def _placed(source: Occasions, starts: Mapping[Occasion, int]) -> Generator[Placed, None, None]:
    for participant, occasion, cells in source.rows():
        yield participant, list(enumerate(cells, start=starts[occasion]))
