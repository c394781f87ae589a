"""The reader's rights, applied once for every way out. Row-level security applies the sites."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from trialbook.context import StudyContext
from trialbook.datasets.shifting import date_shifter
from trialbook.errors import Refusal
from trialbook_hookspecs import Cell, Column, Dataset, Phrase, Unparsed

_WITHHELD = Unparsed("(withheld)")


def readable_datasets(ctx: StudyContext) -> list[Dataset]:
    offered: list[Dataset] = ctx.plugins.collect("datasets", ctx=ctx)
    names = [dataset.name.lower() for dataset in offered]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise Refusal(
            Phrase("Two of this study's datasets are called “{repeated}”.", repeated=repeated[0])
        )
    return [
        _restricted(ctx, dataset)
        for dataset in offered
        if ctx.can(dataset.permission)
        and ctx.has_role_among(dataset.roles)
        # Without a key its rows would be ambiguous, and their order could give the key away.
        and all(_may_read(ctx, column) for column in dataset.columns if column.key)
    ]


def _may_read(ctx: StudyContext, column: Column) -> bool:
    return (not column.identifying or ctx.can("identifiers.read")) and (
        not column.blinded or ctx.sees_blinded
    )


def _restricted(ctx: StudyContext, dataset: Dataset) -> Dataset:
    kept = [index for index, column in enumerate(dataset.columns) if _may_read(ctx, column)]
    sees_text = ctx.can("identifiers.read")
    if sees_text and len(kept) == len(dataset.columns):
        return dataset

    whose, shift = dataset.index_of(dataset.participant_column), date_shifter(ctx)
    dates = [
        place
        for place, index in enumerate(kept)
        if dataset.columns[index].type in ("date", "datetime")
    ]

    def rows() -> Iterator[Sequence[Cell]]:
        for row in dataset.rows():
            cells = [row[index] for index in kept]
            if not sees_text:
                # Text that did not parse is free text, whatever its column.
                cells = [_WITHHELD if type(c) is Unparsed else c for c in cells]
                for place in dates if whose is not None and row[whose] else ():
                    if isinstance(text := cells[place], str):
                        cells[place] = shift(str(row[whose or 0]), text)
            yield cells

    columns = tuple(dataset.columns[index] for index in kept)
    return replace(dataset, columns=columns, rows=rows, rows_of=None)
