"""A figure's numbers for a program to read: typed, unrounded, and one to a cell."""

import math
from dataclasses import dataclass, field
from decimal import Decimal

from trialbook_hookspecs import Column, Dataset

Result = str | int | float | Decimal | None
#: Statistical formats cannot all hold a smaller number, and would make its column text.
_SMALLEST = 1e-60

GROUP = Column("group", "Group")
FIELD = Column("field", "Field")
COUNT = Column("n", "Number of values", "integer")
ABSENT = Column("n_no_value", "Rows with no value", "integer")
PERCENT = Column("percent", "Percentage of those with a value", "decimal")


def spread_columns(unit: str = "") -> list[Column]:
    labels = {
        "mean": "Mean",
        "sd": "Standard deviation",
        "median": "Median",
        "lower_quartile": "Lower quartile",
        "upper_quartile": "Upper quartile",
    }
    return [Column(name, label, "decimal", unit) for name, label in labels.items()]


@dataclass
class Results:
    columns: list[Column]
    rows: list[list[Result]] = field(default_factory=list)

    def add(self, **values: Result) -> None:
        """The columns that are not named stay blank."""
        assert values.keys() <= {each.name for each in self.columns}
        self.rows.append([values.get(each.name) for each in self.columns])

    def as_dataset(self, name: str, label: str) -> Dataset:
        return Dataset(
            name,
            label,
            tuple(self.columns),
            lambda: (list(map(_cell, row)) for row in self.rows),
            "reports.read",
            on_paper=(),
        )


def _cell(value: Result) -> str | None:
    if isinstance(value, float):
        if not math.isfinite(value):
            return None
        value = Decimal(repr(value) if abs(value) >= _SMALLEST else 0).normalize()
    if isinstance(value, Decimal):
        return f"{value:f}"
    return None if value in (None, "") else str(value)
