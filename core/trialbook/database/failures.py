"""What to tell the user when the database or the disk fails, and not their request."""

import errno

import psycopg

from trialbook.base.errors import TryAgain, Unavailable
from trialbook_hookspecs import Phrase

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EROFS)
#: The function `hold_study` raises this SQLSTATE.
_PLUGIN_DISABLED = "55T01"


class OutcomeUnknown(Unavailable):
    code = "outcome_unknown"


def outage(error: BaseException | None, *, is_write: bool = True) -> Unavailable | None:
    """None for an error of another kind."""
    if is_write and isinstance(error, psycopg.errors.TransactionResolutionUnknown):
        return OutcomeUnknown(
            Phrase(
                "The database stopped answering just as this was being saved. It was saved whole "
                "or not at all. Check whether it was saved before you try again."
            )
        )
    if isinstance(error, psycopg.errors.ReadOnlySqlTransaction | psycopg.errors.DiskFull) or (
        isinstance(error, OSError) and error.errno in _NO_ROOM
    ):
        return Unavailable(
            Phrase(
                "Trialbook cannot store anything just now. Nothing was saved. Try again later, "
                "and tell the operator if it goes on."
            )
        )
    if isinstance(error, psycopg.errors.LockNotAvailable | psycopg.errors.DeadlockDetected):
        return TryAgain(
            Phrase(
                "Other work, such as an import, is using these records. Nothing was saved. Try "
                "again in a moment."
            )
        )
    if isinstance(error, psycopg.Error) and error.sqlstate == _PLUGIN_DISABLED:
        return TryAgain(
            Phrase("The study's plugins were changed just now. Nothing was saved. Try again.")
        )
    if isinstance(error, psycopg.OperationalError):
        return Unavailable(
            Phrase("The database is not answering. Nothing was saved. Try again in a moment.")
        )
    return None
