"""`csv-long`: a row for each value."""

from collections.abc import Sequence
from pathlib import Path

from trialbook_exports.cell_states import state_and_text
from trialbook_exports.csv.sheet import Sheet, new_sheet
from trialbook_exports.labels import chosen_datasets
from trialbook_exports.reading import key_text, open_rows, with_a_value
from trialbook_exports.unique_names import unique_names
from trialbook_hookspecs import Column, Dataset, ExportRequest

_BEFORE_KEYS = ("dataset", "row")
_AFTER_KEYS = ("column", "value", "state")


def write(request: ExportRequest, path: Path) -> None:
    datasets = [with_a_value(dataset) for dataset in chosen_datasets(request)]
    keys = list(
        dict.fromkeys(
            name for dataset in datasets for name, column in _named(dataset) if column.key
        )
    )
    header = [*_BEFORE_KEYS, *unique_names(keys, _BEFORE_KEYS + _AFTER_KEYS), *_AFTER_KEYS]
    with new_sheet(path, header, request.options) as sheet:
        for dataset in datasets:
            _write_dataset(sheet, dataset, keys)


def _named(dataset: Dataset) -> list[tuple[str, Column]]:
    names = unique_names([column.name for column in dataset.columns])
    return list(zip(names, dataset.columns, strict=True))


def _write_dataset(sheet: Sheet, dataset: Dataset, keys: Sequence[str]) -> None:
    named = _named(dataset)
    own_keys = {name: index for index, (name, column) in enumerate(named) if column.key}
    indexes = [own_keys.get(name) for name in keys]
    sources = [None, None, *(None if i is None else dataset.columns[i] for i in indexes)]
    # The row's number keeps its values together, even in a dataset that has no keys.
    with open_rows(dataset) as rows:
        for number, row in enumerate(rows, start=1):
            start = [dataset.name, str(number)]
            start += ["" if i is None else key_text(dataset, row[i]) for i in indexes]
            for (name, column), cell in zip(named, row, strict=True):
                if not column.key:
                    state, text = state_and_text(cell)
                    sheet.write([*start, name, text, state], [*sources, None, column, None])
