"""Pausing a destination that times out, so that its other jobs do not each wait on it in turn.

The pause is a mark on the job that timed out. It therefore ends with that job, or when someone asks
for that job to be tried now.
"""

from datetime import timedelta
from typing import Any

from sqlalchemy import (
    ColumnElement,
    Exists,
    Text,
    bindparam,
    exists,
    func,
    literal_column,
    select,
    update,
)

from trialbook.jobs.models import OUTBOX
from trialbook.runtime.context import Context
from trialbook_hookspecs import DeliveryFailure, NextStep

PAUSE = timedelta(seconds=30)
#: A failure that took this long holds a worker just as a time-out does, whatever it is called.
_HANGING_SECONDS = 9

_JOB, _OTHER = OUTBOX.c, OUTBOX.alias("other").c


#: Not a parameter, with which a prepared plan could not use the indexes of pending jobs.
PENDING = literal_column("'pending'", Text)
_IS_MARKED = (_OTHER.state == PENDING) & _OTHER.paused_until.is_not(None)


def has_timed_out(study_id: ColumnElement[int], destination: ColumnElement[str]) -> Exists:
    """That destination timed out for that study, and has not answered since."""
    return exists().where(
        _IS_MARKED,
        _OTHER.destination == destination,
        _OTHER.study_id.is_not_distinct_from(study_id),
    )


def is_paused(study_id: ColumnElement[int], destination: ColumnElement[str]) -> Exists:
    """It is not even to be tried yet."""
    until = func.least(_OTHER.paused_until, _OTHER.run_after)
    return has_timed_out(study_id, destination).where(until > func.now())


#: Of a job's own destination.
HAS_TIMED_OUT = has_timed_out(_JOB.study_id, _JOB.destination)

_PAUSE = (
    update(OUTBOX)
    .where(_JOB.id == bindparam("job_id"))
    .values(
        paused_until=func.clock_timestamp() + PAUSE,
        run_after=func.greatest(_JOB.run_after, func.clock_timestamp() + PAUSE),
    )
)
_MARKED = select(_OTHER.id).where(_IS_MARKED, _OTHER.destination == bindparam("to"))
_RESUME = (
    update(OUTBOX)
    .where(_JOB.id.in_(_MARKED.with_for_update(skip_locked=True)))
    .values(paused_until=None)
)


def pause_or_resume(ctx: Context, row: Any, result: object, seconds: float) -> None:
    """After a step of this row, which returned or raised `result`."""
    if not row.destination or (isinstance(result, NextStep) and not result.wait):
        return  # a step that only prepares says nothing of the destination
    is_unfinished = isinstance(result, DeliveryFailure | NextStep)
    if _is_time_out(result) or (is_unfinished and seconds >= _HANGING_SECONDS):
        ctx.db.run(_PAUSE, job_id=row.id)
    elif row.has_timed_out:
        ctx.db.run(_RESUME, to=row.destination)


def _is_time_out(error: object) -> bool:
    """Libraries wrap a socket's time-out in errors of their own."""
    seen = []
    while isinstance(error, BaseException) and error not in seen:
        seen.append(error)
        error = error.__cause__ or error.__context__
    return any(isinstance(each, TimeoutError) for each in seen)
