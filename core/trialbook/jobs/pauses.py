"""Pausing a destination that times out, so that its other jobs do not each wait on it in turn.

The pause is a mark on the job that timed out. It therefore ends with that job, or when someone asks
for that job to be tried now.
"""

from datetime import timedelta
from typing import Any

from sqlalchemy import ColumnElement, Exists, bindparam, exists, func, select, update

from trialbook.jobs.models import OUTBOX
from trialbook.runtime.context import Context
from trialbook_hookspecs import DeliveryFailure, NextStep

PAUSE = timedelta(seconds=30)
#: A failure that took this long holds a worker just as a time-out does, whatever it is called.
_HANGING_SECONDS = 9

_JOB, _OTHER = OUTBOX.c, OUTBOX.alias("other").c


def _is_marked(job: Any) -> ColumnElement[bool]:
    return (job.state == "pending") & job.paused_until.is_not(None)  # type: ignore[no-any-return]


def _marks() -> Exists:
    return exists().where(
        _is_marked(_OTHER),
        _OTHER.destination == _JOB.destination,
        _OTHER.study_id.is_not_distinct_from(_JOB.study_id),
    )


#: Of a job: its destination timed out, and has not answered since.
HAS_TIMED_OUT = _marks()
#: Of a job: its destination is not even to be tried yet.
IS_PAUSED = _marks().where(func.least(_OTHER.paused_until, _OTHER.run_after) > func.now())

_PAUSE = (
    update(OUTBOX)
    .where(_JOB.id == bindparam("job_id"))
    .values(
        paused_until=func.clock_timestamp() + PAUSE,
        run_after=func.greatest(_JOB.run_after, func.clock_timestamp() + PAUSE),
    )
)
_MARKED = select(_OTHER.id).where(_is_marked(_OTHER), _OTHER.destination == bindparam("to"))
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
