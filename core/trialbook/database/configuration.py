"""What has been read of a study's steady tables, kept under its configuration revision.

The revision is read afresh in each transaction, so nothing here is ever invalidated.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

#: The trigger `revise` tells a transaction with this SQLSTATE that it has changed the revision.
REVISED_SQLSTATE = "TB002"
_REVISIONS_KEPT = 2048

#: Given a table: the current study's revision, and whether the table is steady.
ReadRevision = Callable[[str], tuple[int | None, bool]]


@lru_cache(maxsize=_REVISIONS_KEPT)
def _kept_under(study: str, revision: int) -> dict[object, list[Any] | None]:
    """By query. None stands for a table that is not steady."""
    return {}


class Configuration:
    """One transaction's knowledge of it."""

    def __init__(self) -> None:
        #: By study. It is emptied whenever the transaction could see a newer one.
        self.revisions: dict[str, int | None] = {}

    def rows(
        self,
        study: str,
        table: str,
        query: object,
        read: Callable[[], list[Any]],
        read_revision: ReadRevision,
    ) -> list[Any]:
        if study not in self.revisions:
            self.revisions[study] = read_revision(table)[0]
        if (revision := self.revisions[study]) is None:
            return read()
        kept = _kept_under(study, revision)
        if query in kept:
            rows = kept[query]
            return read() if rows is None else list(rows)
        rows = read()
        # They are that revision's only if nobody has committed another meanwhile.
        self.revisions[study], is_steady = read_revision(table)
        if self.revisions[study] == revision:
            kept[query] = list(rows) if is_steady else None
        return rows
