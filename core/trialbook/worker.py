"""Running one outbox row."""

import time
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from datetime import timedelta
from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    ColumnElement,
    Select,
    Text,
    bindparam,
    func,
    or_,
    select,
)

from trialbook.accounts.links import LINK_JOB, mail_link
from trialbook.accounts.notices import MAIL_JOB, mail_notice
from trialbook.jobs.failures import failure_text, safe_error_text
from trialbook.jobs.models import OUTBOX
from trialbook.jobs.pauses import PENDING, has_timed_out, is_paused, pause_or_resume
from trialbook.observability.jobs import observed_job
from trialbook.runtime.context import WORKER, Actor, Context, StudyContext
from trialbook.runtime.platform import Platform
from trialbook.studies.access import enter_study, get_study
from trialbook_hookspecs import DeliveryFailure, NextStep

WORKER_ACTOR = Actor("Trialbook", "worker", is_admin=True)
_FIRST_RETRY = timedelta(seconds=5)
_LONGEST_WAIT = timedelta(hours=1)

_JOB = OUTBOX.c


def _due(*place: ColumnElement[Any]) -> Select[Any]:
    return (
        select(OUTBOX, has_timed_out(*place).label("has_timed_out"))
        .where(_JOB.state == PENDING, _JOB.run_after <= func.now(), ~is_paused(*place))
        .with_for_update(of=OUTBOX, skip_locked=True)
    )


_BY_ID = _due(_JOB.study_id, _JOB.destination).where(_JOB.id == bindparam("job_id"))
# The line's study and destination, and not each row's, so that a pause is looked for once.
_STUDY, _DESTINATION = bindparam("study_id", type_=BigInteger), bindparam("destination", type_=Text)
_FIRST = (
    _due(_STUDY, _DESTINATION)
    .where(_JOB.job == bindparam("job"), _JOB.is_urgent == bindparam("is_urgent"))
    .where(_JOB.destination == _DESTINATION)
    .where(or_(bindparam("has_timed_out", type_=Boolean), ~has_timed_out(_STUDY, _DESTINATION)))
    .order_by(_JOB.run_after, _JOB.id)
    .limit(1)
)
_FIRST_OF_ACCOUNTS = _FIRST.where(_JOB.study_id.is_(None))
_FIRST_OF_STUDY = _FIRST.where(_JOB.study_id == _STUDY)


@dataclass(frozen=True)
class Line:
    """A study's jobs of one name for one destination, which are run oldest first."""

    study_id: int | None
    job: str
    destination: str
    is_urgent: bool
    is_slow: bool
    has_timed_out: bool

    @property
    def channel(self) -> str:
        return self.destination.partition(":")[0]


def due_jobs(platform: Platform) -> list[Line]:
    """The lines that have a job due, leaving out those of a paused destination."""
    with platform.acting_as(WORKER_ACTOR) as ctx:
        return ctx.db.all(Line, "select * from due_lines()")


def run_job(platform: Platform, study_id: int | None, outbox_id: int) -> None:
    """A step's writes and its being done are one transaction. Failures retry without end."""
    while _run_step(platform, study_id, _BY_ID, {"job_id": outbox_id})[1]:
        pass


def run_next(platform: Platform, line: Line) -> bool:
    """Runs the line's first job that no other worker has, and says whether there was one."""
    query = _FIRST_OF_ACCOUNTS if line.study_id is None else _FIRST_OF_STUDY
    outbox_id, goes_on = _run_step(platform, line.study_id, query, asdict(line))
    if goes_on:
        run_job(platform, line.study_id, outbox_id)
    return bool(outbox_id)


def _run_step(
    platform: Platform, study_id: int | None, query: Select[Any], values: Mapping[str, Any]
) -> tuple[int, bool]:
    """The id of the row that it found, or 0, and whether another step is due at once."""
    result: object = None
    with observed_job(study_id) as run, platform.acting_as(WORKER_ACTOR) as ctx:
        ctx.db.set_local(role=WORKER.role)
        if study_id is not None:
            ctx = enter_study(ctx, get_study(ctx, study_id), WORKER, despite_missing_plugins=True)
        for row in ctx.db.rows(query, **values):
            run.id, run.job, run.attempt = row.id, row.job, row.attempts + 1
            if isinstance(ctx, StudyContext) and row.plugin not in (
                *ctx.plugins.names,
                *ctx.plugins.missing,
            ):
                ctx.db.update("outbox", row.id, state="held")  # until it is enabled again
                run.outcome = "held"
                break
            started = time.monotonic()
            try:
                with ctx.db.savepoint():
                    result = _work_of(ctx, row.job)(ctx, row.payload)
            except Exception as error:
                result, run.error, run.outcome = error, error, _note_failure(ctx, row, error)
            else:
                _note_progress(ctx, row, result)
            pause_or_resume(ctx, row, result, time.monotonic() - started)
    return run.id, isinstance(result, NextStep) and not result.wait


def _note_progress(ctx: Context, row: Any, step: object) -> None:
    if not isinstance(step, NextStep):
        ctx.db.run(
            """update outbox set state = 'done', attempts = attempts + 1,
               run_after = clock_timestamp() where id = %(id)s""",
            id=row.id,
        )
        return
    ctx.db.run(
        """update outbox set payload = %(payload)s, run_after = clock_timestamp() + %(wait)s,
           attempts = attempts + %(failures)s, last_error = coalesce(%(error)s, last_error)
           where id = %(id)s""",
        id=row.id,
        payload=dict(step.payload),
        wait=step.wait,
        failures=int(bool(step.error)),
        error=step.error and safe_error_text(step.error),
    )


def _work_of(ctx: Context, name: str) -> Callable[[Any, Mapping[str, Any]], NextStep | None]:
    if isinstance(ctx, StudyContext):
        job = ctx.plugins.named("jobs")[name]
        return job.run
    return {MAIL_JOB: mail_notice, LINK_JOB: mail_link}[name]


def _note_failure(ctx: Context, row: Any, error: Exception) -> str:
    # The message could quote study data, so it goes to the walled row, not the log.
    is_final = isinstance(error, DeliveryFailure) and error.is_final
    ctx.db.run(
        """update outbox set attempts = attempts + 1, last_error = %(error)s, state = %(state)s,
           run_after = clock_timestamp() + %(wait)s where id = %(id)s""",
        id=row.id,
        error=failure_text(error),
        state="failed" if is_final else "pending",
        wait=min(_FIRST_RETRY * 2 ** min(row.attempts, 20), _LONGEST_WAIT),
    )
    return "failed" if is_final else "retrying"
