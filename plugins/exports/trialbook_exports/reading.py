"""Reading a dataset. One that breaks its contract stops the export, rather than lose a value."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from operator import length_hint

from trialbook.sdk import Refusal, projected_blocks
from trialbook_hookspecs import Block, Cell, Column, Dataset

_CELLS_AT_ONCE, _CHARACTERS_AT_ONCE = 10_000, 50_000


def unusable(dataset: Dataset, fault: str) -> Refusal:
    return Refusal(f"Nothing was exported: the dataset “{dataset.name}” {fault}.")


def rows_of(dataset: Dataset) -> Generator[Sequence[Cell], None, None]:
    width = len(dataset.columns)
    for row in dataset.rows():
        if len(row) != width:
            raise unusable(dataset, f"has {width} columns, and a row of {len(row)} cells")
        yield row


@contextmanager
def blocks_of(dataset: Dataset) -> Iterator[Iterator[Block]]:
    """No query can be run within the `with` block."""
    with projected_blocks(dataset) as blocks:
        yield blocks or (list(zip(*batch, strict=True)) for batch in _batches(rows_of(dataset)))


@contextmanager
def open_rows(dataset: Dataset) -> Iterator[Iterator[Sequence[Cell]]]:
    """Like `rows_of`, but quicker for a large table. No query can be run within the block."""
    with projected_blocks(dataset) as blocks, closing(rows_of(dataset)) as rows:
        yield (row for block in blocks for row in zip(*block, strict=True)) if blocks else rows


def _batches(rows: Iterator[Sequence[Cell]]) -> Iterator[list[Sequence[Cell]]]:
    batch, characters = [], 0
    for row in rows:
        batch.append(row)
        characters += sum(map(length_hint, row))
        if characters > _CHARACTERS_AT_ONCE or len(batch) * len(row) > _CELLS_AT_ONCE:
            yield batch
            batch, characters = [], 0
    if batch:
        yield batch


def key_text(dataset: Dataset, cell: Cell) -> str:
    """For the formats that have no place for the state of a key."""
    if cell is None or isinstance(cell, str):
        return cell or ""
    raise unusable(dataset, "has a key that is not a value. The formats csv and json can hold it")


def with_a_value(dataset: Dataset) -> Dataset:
    """Rows of keys alone would leave no trace in a format that writes values, so each gets a 1."""
    if not all(column.key for column in dataset.columns):
        return dataset

    def rows() -> Iterator[Sequence[Cell]]:
        return ([*row, "1"] for row in rows_of(dataset))

    present = Column(f"{dataset.name}_present", dataset.label, "integer")
    return replace(dataset, columns=(*dataset.columns, present), rows=rows)
