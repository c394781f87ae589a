"""How far an exporter has got, judged by the rows that it has read."""

import bisect
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from trialbook.studies.datasets import PARTICIPANT_COLUMN
from trialbook_hookspecs import Cell, Dataset


def watched(
    datasets: Sequence[Dataset],
    passes: int,
    numbers: Sequence[str],
    report: Callable[[float], None],
) -> list[Dataset]:
    """`numbers` are the participants', in order."""
    done = dict.fromkeys(range(len(datasets)), 0.0)

    def rows(place: int) -> Iterator[Sequence[Cell]]:
        dataset, start = datasets[place], done[place]
        is_ordered = dataset.index_of(PARTICIPANT_COLUMN.name) == 0 and bool(numbers)
        for count, row in enumerate(dataset.rows()):
            if is_ordered and count % 200 == 0:
                done[place] = start + bisect.bisect_left(numbers, str(row[0])) / len(numbers)
                report(sum(done.values()) / (len(datasets) * passes))
            yield row
        done[place] = start + 1
        report(sum(done.values()) / (len(datasets) * passes))

    return [replace(dataset, rows=partial(rows, place)) for place, dataset in enumerate(datasets)]
