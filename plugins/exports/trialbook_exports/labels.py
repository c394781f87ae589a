"""Labels in place of codes."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from trialbook_exports.reading import rows_of
from trialbook_hookspecs import Cell, Choice, Dataset, ExportRequest


def chosen_datasets(request: ExportRequest) -> list[Dataset]:
    return [with_labels(each) if request.options["labels"] else each for each in request.datasets]


def distinct_labels(choices: Sequence[Choice]) -> dict[str, str]:
    """By code. Two codes with one label must not become one answer."""
    uses = Counter(choice.label for choice in choices)
    return {
        each.code: each.label
        if each.label and uses[each.label] == 1
        else f"{each.label} ({each.code})".strip()
        for each in choices
    }


def with_labels(dataset: Dataset) -> Dataset:
    """Keys stay codes, since tables are joined by them."""
    labels = {
        index: distinct_labels(column.choices)
        for index, column in enumerate(dataset.columns)
        if column.choices and not column.key
    }

    def rows() -> Iterator[Sequence[Cell]]:
        for row in rows_of(dataset):
            cells = list(row)
            for index, by_code in labels.items():
                if isinstance(code := cells[index], str):
                    cells[index] = by_code.get(code, code)
            yield cells

    columns = (
        replace(column, type="text") if index in labels else column
        for index, column in enumerate(dataset.columns)
    )
    return replace(dataset, columns=tuple(columns), rows=rows)
