"""The refusal of a write to a closed or locked study, whether an action or a trigger finds it."""

import psycopg

from trialbook.base.errors import Refusal
from trialbook.base.statuses import STATUS_WORDS
from trialbook_hookspecs import Phrase

#: The trigger `write_guard` raises this SQLSTATE, with the study's state as the detail.
_GUARD_SQLSTATE = "TB001"


def refusal_of(error: psycopg.Error) -> Refusal | None:
    """None unless a guard has raised it."""
    is_guard = error.sqlstate == _GUARD_SQLSTATE
    return not_writable(error.diag.message_detail or "") if is_guard else None


def not_writable(state: str) -> Refusal:
    """The state is "closed", "archived" or "locked"."""
    if state == "locked":
        return Refusal(Phrase("The study is locked, so its records cannot be changed."))
    status = STATUS_WORDS.get(state, state)
    return Refusal(Phrase("The study is {status}, so its data cannot be changed.", status=status))
