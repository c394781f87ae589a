"""`csv-wide`: a row for each participant. The columns are known once every dataset is read."""

import heapq
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import compress, groupby, starmap
from operator import itemgetter
from pathlib import Path
from typing import IO, Any

from trialbook.sdk import PARTICIPANT_COLUMN
from trialbook_exports.csv.layout import Layout
from trialbook_exports.csv.occasions import Occasion, Occasions
from trialbook_exports.csv.sheet import as_written, new_sheet
from trialbook_exports.csv.spool import Spooled, plain_states, spool_beside
from trialbook_exports.labels import with_labels
from trialbook_exports.reading import blocks_of, with_a_value
from trialbook_hookspecs import Column, Dataset, ExportRequest


def write(request: ExportRequest, path: Path) -> None:
    options = request.options
    with spool_beside(path) as file:
        sources = [
            _Source(with_a_value(dataset), file, options)
            for dataset in request.datasets
            if _is_by_participant(dataset)
        ]
        plan = _Plan(sources, full_names=options["full_names"])
        # An exporter has no way to warn its reader but the file itself.
        left_out = [
            Column(f"{dataset.name}.not_included", dataset.label, key=True)
            for dataset in request.datasets
            if not _is_by_participant(dataset)
        ]
        layout = Layout([*plan.columns, *left_out], plan.needing_state, options)
        # A row is put together from stretches: the participant, and one for each occasion.
        widths = [len(span) + len(layout.with_state.intersection(span)) for span in plan.spans]
        blank = ["," * (width - 1) for width in widths] + [""] * len(left_out)
        streams = [each.stretches(plan, layout) for each in sources]
        with new_sheet(path, layout.header, options) as sheet:
            for participant, own in groupby(heapq.merge(*streams), key=itemgetter(0)):
                row = blank.copy()
                [row[0]] = as_written([participant], None, guard=options["formula_guard"])
                for _, stretches in own:
                    for place, text in stretches:
                        row[place] = text
                sheet.write_lines(",".join(row).encode())


def _is_by_participant(dataset: Dataset) -> bool:
    return not dataset.is_detail and dataset.index_of(PARTICIPANT_COLUMN.name) == 0


class _Source:
    def __init__(self, dataset: Dataset, file: IO[bytes], options: Mapping[str, Any]) -> None:
        self.occasions = Occasions(dataset)
        values = replace(dataset, columns=tuple(self.occasions.values.values()))
        self.columns = (with_labels(values) if options["labels"] else values).columns
        self._spooled = Spooled(file, values, options)
        #: For each occasion that occurs, the columns that need a state there.
        self.found: dict[Occasion, set[int]] = {}
        numbers: dict[Occasion, int] = {}
        with blocks_of(dataset) as blocks:
            for participants, occasions, block in self.occasions.placed(blocks):
                for occasion in set(occasions).difference(numbers):
                    numbers[occasion], self.found[occasion] = len(numbers), set()
                notes = participants, list(map(numbers.__getitem__, occasions))
                for index, needs in self._spooled.add(block, notes).items():
                    for occasion in set(compress(occasions, needs)):
                        self.found[occasion].add(index)
        self._spooled.finish()

    def stretches(self, plan: "_Plan", layout: Layout) -> Iterator[tuple[str, list[Any]]]:
        """Each participant's: its place in the row, and its text."""
        places = [plan.places[self, occasion] for occasion in self.found]
        # By column, whether it has a state column at each occasion.
        has_state = [
            [plan.spans[place][index] in layout.with_state for place in places]
            for index in range(len(self.columns))
        ]

        def block_of(texts: list[list[str]], states: Any, notes: Any) -> list[tuple[str, Any]]:
            participants, occasions = notes
            for index, wanted in enumerate(has_state):
                if any(wanted):
                    cells = texts[index], states.get(index) or plain_states(texts[index]), occasions
                    texts[index] = [
                        f"{text},{state}" if wanted[occasion] else text
                        for text, state, occasion in zip(*cells, strict=True)
                    ]
            joined = map(",".join, zip(*texts, strict=True))
            rows = zip(map(places.__getitem__, occasions), joined, strict=True)
            return [
                (participant, [row for _, row in own])
                for participant, own in groupby(zip(participants, rows, strict=True), itemgetter(0))
            ]

        # Only the joined texts stay in memory, since every dataset has a block open at once.
        for block in starmap(block_of, self._spooled.blocks()):
            yield from block


class _Plan:
    """The columns of values: for each dataset, its own once for each occasion that occurs."""

    def __init__(self, sources: Sequence[_Source], *, full_names: bool) -> None:
        self.columns = [PARTICIPANT_COLUMN]
        self.needing_state: set[int] = set()
        #: The indexes of the columns in each stretch of a row.
        self.spans = [range(1)]
        self.places: dict[tuple[_Source, Occasion], int] = {}
        self._full_names = full_names
        self._uses = Counter(c.name.casefold() for each in sources for c in each.columns)
        for source in sources:
            self._add(source)

    def _add(self, source: _Source) -> None:
        suffixes = source.occasions.suffixes(source.found, full=self._full_names)
        for occasion in source.occasions.in_order(source.found):
            self.places[source, occasion] = len(self.spans)
            self.needing_state.update(len(self.columns) + each for each in source.found[occasion])
            self._add_columns(source, suffixes[occasion])
        if not source.found:
            self._add_columns(source, "")

    def _add_columns(self, source: _Source, suffix: str) -> None:
        self.spans.append(range(len(self.columns), len(self.columns) + len(source.columns)))
        for column in source.columns:
            qualified = self._full_names or self._uses[column.name.casefold()] > 1
            prefix = f"{source.occasions.dataset.name}." if qualified else ""
            self.columns.append(replace(column, name=prefix + column.name + suffix))
