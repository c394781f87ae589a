"""What an import did, and what a person should know of it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any

_ROWS_NAMED = 20


class Topic(Enum):
    """In the order of the report page."""

    FILES = "How the files were read"
    STRUCTURE = "Visits, forms and sites"
    LOGIC = "Logic that is kept but does not run"
    VALUES = "Values that are kept and flagged"
    COLUMNS = "Cells that belong to no form"
    FIELDS = "Fields that differ from REDCap's"
    TAGS = "Action tags that are kept but have no effect"
    PIPING = "Labels with piping or embedded fields"


@dataclass(frozen=True)
class Notice:
    topic: Topic
    #: Empty if it concerns no one field.
    field: str
    message: str


@dataclass(frozen=True)
class Report:
    study: str
    forms: int
    fields: int
    participants: int
    values: int
    warnings: Sequence[Notice]

    def by_topic(self) -> dict[Topic, list[Notice]]:
        groups = {topic: [each for each in self.warnings if each.topic is topic] for topic in Topic}
        return {topic: notices for topic, notices in groups.items() if notices}

    def as_json(self) -> dict[str, Any]:
        warnings = [{"field": each.field, "message": each.message} for each in self.warnings]
        return {**vars(self), "warnings": warnings}


def rows_named(numbers: Iterable[int]) -> str:
    ordered = sorted(set(numbers))
    more = len(ordered) - _ROWS_NAMED
    listed = ", ".join(map(str, ordered[:_ROWS_NAMED])) + (f" and {more:,} more" * (more > 0))
    return f"row{'s' * (len(ordered) > 1)} {listed}"
