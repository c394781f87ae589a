"""The reader's rights, applied once for every way out. Row-level security applies the sites."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from trialbook.base.errors import Refusal
from trialbook.datasets.projecting import CopiedRows
from trialbook.datasets.shifting import date_shifts
from trialbook.datasets.unlinking import serial_shuffler, shared_stamps
from trialbook.runtime.context import StudyContext
from trialbook_hookspecs import Block, Cell, Column, Dataset, Phrase, Projected, Unparsed

_WITHHELD = Unparsed("(withheld)")
#: A date that is nobody's has no shift. Left true, it would date the participants' rows that are
#: numbered next to it, or that name the same bottle.
_NOBODYS_DATE = _WITHHELD
_ORIGINALS = "datasets.originals"


def readable_datasets(ctx: StudyContext) -> list[Dataset]:
    """The datasets that the actor may read, cut to their sites and without the blinded columns that
    they may not see. Without `identifiers.read`, identifying columns are left out and dates are
    shifted.
    """
    offered = ctx.plugins.collect("datasets", ctx=ctx)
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
    readable = dataset
    if len(kept) < len(dataset.columns):
        readable = replace(
            dataset,
            columns=tuple(dataset.columns[index] for index in kept),
            rows=lambda: ([row[index] for index in kept] for row in dataset.rows()),
            rows_of=None,
        )
    if ctx.can("identifiers.read"):
        if isinstance(dataset.rows, Projected):
            return replace(readable, rows=CopiedRows(readable.rows, ctx.db, dataset.rows, kept))
        return readable
    return replace(
        readable,
        rows=_Deidentified(ctx, dataset, kept).reader(),
        rows_of=None,
        left_out=tuple(
            column
            for column in dataset.columns
            if column.identifying and (ctx.sees_blinded or not column.blinded)
        ),
        original=partial(_original, ctx, readable),
    )


class _Deidentified:
    """What becomes of the kept columns' cells, whether they come as rows or by COPY."""

    def __init__(self, ctx: StudyContext, dataset: Dataset, kept: Sequence[int]) -> None:
        self._ctx, self._dataset, self._kept = ctx, dataset, kept
        self._whose = dataset.index_of(dataset.participant_column)
        columns = list(enumerate(dataset.columns[index] for index in kept))
        self._dates = [place for place, each in columns if each.type in ("date", "datetime")]
        self._series = [(place, each.series) for place, each in columns if each.series]
        self._stamps = [place for place, each in columns if each.is_stamp]

    def reader(self) -> Callable[[], Iterator[Sequence[Cell]]]:
        source = self._dataset.rows
        # Serial numbers and stamps need all the rows at once.
        if not isinstance(source, Projected) or self._series or self._stamps:
            return self._rows
        if self._whose not in self._kept:
            return self._rows
        return CopiedRows(
            self._rows, self._ctx.db, source, self._kept, _WITHHELD, steps=(self._shifted,)
        )

    def _rows(self) -> Iterator[Sequence[Cell]]:
        whose, kept, shift = self._whose, self._kept, date_shifts(self._ctx).shift
        serials = [(place, serial_shuffler(self._ctx, series)) for place, series in self._series]
        rows: Iterable[Sequence[Cell]] = self._dataset.rows()
        shared: set[Cell] = set()
        if whose is not None and (self._stamps or (whose and serials)):
            # Rows that come in the order of their ids would show it still.
            rows = ordered = sorted(rows, key=lambda row: str(row[whose] or ""))
            shared = shared_stamps(ordered, whose, [kept[place] for place in self._stamps])
        for row in rows:
            # Text that did not parse is free text, whatever its column.
            cells = [_WITHHELD if type(row[index]) is Unparsed else row[index] for index in kept]
            participant = None if whose is None else row[whose]
            for place, shuffle in serials:
                if isinstance(text := cells[place], str):
                    cells[place] = shuffle(text)
            for place in self._stamps:
                if cells[place] in shared:
                    cells[place] = _WITHHELD
            for place in self._dates:
                if isinstance(text := cells[place], str):
                    cells[place] = shift(str(participant), text) if participant else _NOBODYS_DATE
            yield cells

    def _shifted(self, blocks: Iterator[Block]) -> Iterator[Block]:
        shifts, whose = date_shifts(self._ctx), self._kept.index(self._whose)
        for block in blocks:
            columns, participants = list(block), block[whose]
            for place in self._dates:
                columns[place] = shifts.shift_all(participants, block[place])
                if not all(participants):
                    columns[place] = [
                        _NOBODYS_DATE if isinstance(cell, str) and not participant else cell
                        for participant, cell in zip(participants, columns[place], strict=True)
                    ]
            yield columns


def _original(ctx: StudyContext, unshifted: Dataset) -> Dataset:
    """A plugin may withhold more than it marks, so a right that is set aside is taken up again."""
    if _ORIGINALS not in ctx.memo:
        waived = ctx.grant.waived - {"identifiers.read"}
        holder = replace(ctx, grant=replace(ctx.grant, waived=waived))
        found = readable_datasets(holder) if holder.can("identifiers.read") else ()
        ctx.memo[_ORIGINALS] = {each.name: each for each in found}
    original: Dataset = ctx.memo[_ORIGINALS].get(unshifted.name, unshifted)
    return original
