"""How far an exporter has got, judged by the rows that it has read."""

import bisect
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

from trialbook.datasets.projecting import CopiedRows
from trialbook.participants.datasets import PARTICIPANT_COLUMN
from trialbook_hookspecs import Block, Cell, Dataset

Part = TypeVar("Part")


def watched(
    datasets: Sequence[Dataset],
    passes: int,
    numbers: Sequence[str],
    report: Callable[[float], None],
) -> list[Dataset]:
    """`numbers` are the participants', in order."""
    done = dict.fromkeys(range(len(datasets)), 0.0)

    def counted(
        place: int, parts: Iterable[Part], first_cell: Callable[[Part], Cell], every: int
    ) -> Iterator[Part]:
        start = done[place]
        is_ordered = datasets[place].index_of(PARTICIPANT_COLUMN.name) == 0 and bool(numbers)
        for count, part in enumerate(parts):
            if is_ordered and count % every == 0:
                reached = bisect.bisect_left(numbers, str(first_cell(part)))
                done[place] = start + reached / len(numbers)
                report(sum(done.values()) / (len(datasets) * passes))
            yield part
        done[place] = start + 1
        report(sum(done.values()) / (len(datasets) * passes))

    def watch(place: int, dataset: Dataset) -> Dataset:
        def rows() -> Iterator[Sequence[Cell]]:
            return counted(place, dataset.rows(), lambda row: row[0], 200)

        def blocks(given: Iterator[Block]) -> Iterator[Block]:
            return counted(place, given, lambda block: block[0][0], 1)

        if isinstance(copied := dataset.rows, CopiedRows):
            return replace(dataset, rows=replace(copied, rows=rows, steps=(*copied.steps, blocks)))
        return replace(dataset, rows=rows)

    return [watch(place, dataset) for place, dataset in enumerate(datasets)]
