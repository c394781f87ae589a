"""Other plugins' tables, such as a battery's trials. Each row becomes an instance in REDCap."""

from collections.abc import Mapping, Sequence
from functools import cached_property

from trialbook.sdk import StudyContext
from trialbook_hookspecs import Cell, Column, Dataset

#: With a dataset's name, a dot and a column's, a mapping's source.
TABLE = "@table:"


class Tables:
    """Nothing is looked up until it is needed, since listing a large study's datasets is slow."""

    def __init__(self, ctx: StudyContext) -> None:
        self._ctx = ctx

    @cached_property
    def _datasets(self) -> list[Dataset]:
        offered: list[Dataset] = self._ctx.plugins.collect("datasets", ctx=self._ctx)
        return [each for each in offered if each.rows_of and not each.roles]

    @cached_property
    def columns(self) -> Mapping[str, tuple[Dataset, Column]]:
        """By source."""
        return {
            f"{TABLE}{dataset.name}.{column.name}": (dataset, column)
            for dataset in self._datasets
            for column in dataset.columns
            if self._ctx.can(dataset.permission) and not column.blinded
        }

    def column(self, source: str) -> Column | None:
        return self.columns.get(source, (None, None))[1] if source.startswith(TABLE) else None

    def rows(self, dataset: Dataset, participant_id: int) -> list[Sequence[Cell]]:
        return list(dataset.rows_of(participant_id)) if dataset.rows_of else []

    def have_rows(self, participant_id: int) -> bool:
        return any(self.rows(each, participant_id) for each in self._datasets)
