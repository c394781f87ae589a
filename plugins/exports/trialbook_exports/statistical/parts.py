"""A dataset as one table, or as several where it has more rows or columns than a format allows."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice, product
from pathlib import Path

from trialbook_exports.csv.sheet import new_sheet
from trialbook_exports.profiling import Survey, survey
from trialbook_exports.reading import open_rows
from trialbook_exports.statistical.variables import Limits, Value, Variable, variables_of
from trialbook_exports.unique_names import file_stems, identifier
from trialbook_hookspecs import Dataset


@dataclass(frozen=True)
class Part:
    name: str
    dataset: Dataset
    limits: Limits
    variables: Sequence[Variable]
    row_numbers: range
    notes: Sequence[str] = ()

    @contextmanager
    def rows(self) -> Iterator[Iterator[list[Value]]]:
        readers = [(each.read, each.index) for each in self.variables]
        with open_rows(self.dataset) as rows:
            own = islice(rows, self.row_numbers.start, self.row_numbers.stop)
            yield ([read(row[index]) for read, index in readers] for row in own)

    def write_text(self, path: Path, reword: Callable[[str], str] = str) -> None:
        """As CSV for a program, so with no guard."""
        with (
            new_sheet(
                path,
                (each.name for each in self.variables),
                {"byte_order_mark": False, "formula_guard": False},
            ) as sheet,
            self.rows() as rows,
        ):
            for row in rows:
                sheet.write(reword(value) if isinstance(value, str) else "" for value in row)


def plan(datasets: Iterable[Dataset], limits: Limits) -> list[Part]:
    parts = [part for dataset in datasets for part in parts_of(survey(dataset), limits)]
    names = file_stems(
        (identifier(part.name) for part in parts), limits.reserved_tables, limits.file_name
    )
    return [replace(part, name=name) for part, name in zip(parts, names, strict=True)]


def parts_of(found: Survey, limits: Limits) -> list[Part]:
    """Each has the keys, and the rows in the same order."""
    variables = variables_of(found, limits)
    keys = [each for each in variables if each.column.key]
    groups: list[list[Variable]] = [[]]
    room = limits.columns
    for each in variables:
        # A state column must stay beside its answers.
        if groups[-1] and groups[-1][-1].state is each:
            groups[-1].append(each)
            continue
        size = 1 + bool(each.twin) + bool(each.state)
        if size > room:
            groups.append(list(keys))
            room = limits.columns - sum(1 + bool(key.twin) for key in keys)
        groups[-1].append(each)
        room -= size
    ranges = [
        range(start, min(start + limits.rows, found.count))
        for start in range(0, found.count or 1, limits.rows)
    ]
    notes = [
        f"The table has too many {what} for this format, so it is in parts."
        for what, pieces in (("columns", groups), ("rows", ranges))
        if len(pieces) > 1
    ]
    return [
        Part(
            found.dataset.name + f"_part{number}" * bool(notes),
            found.dataset,
            limits,
            group,
            rows,
            notes,
        )
        for number, (group, rows) in enumerate(product(groups, ranges), start=1)
    ]
