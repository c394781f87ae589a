"""Running one outbox row."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from trialbook.accounts.links import LINK_JOB, mail_link
from trialbook.accounts.notices import MAIL_JOB, mail_notice
from trialbook.context import WORKER, Actor, Context, StudyContext
from trialbook.observability.jobs import observed_job
from trialbook.platform import Platform
from trialbook.studies.access import enter_study, get_study
from trialbook_hookspecs import DeliveryFailure, Job

WORKER_ACTOR = Actor("Trialbook", "worker", is_admin=True)
_FIRST_RETRY = timedelta(seconds=5)
_LONGEST_WAIT = timedelta(hours=1)


@dataclass(frozen=True)
class DueJob:
    id: int
    study_id: int | None
    attempts: int
    is_slow: bool


def due_jobs(platform: Platform) -> list[DueJob]:
    with platform.acting_as(WORKER_ACTOR) as ctx:
        return ctx.db.all(DueJob, "select * from due_jobs()")


def run_job(platform: Platform, study_id: int | None, outbox_id: int) -> None:
    """The job's writes and its being done are one transaction. Failures retry without end."""
    with observed_job(study_id, outbox_id) as run, platform.acting_as(WORKER_ACTOR) as ctx:
        ctx.db.set_local(role=WORKER.role)
        if study_id is not None:
            ctx = enter_study(ctx, get_study(ctx, study_id), WORKER, despite_missing_plugins=True)
        for row in ctx.db.rows(
            """select * from outbox where id = %(id)s and state = 'pending' and run_after <= now()
               for update skip locked""",
            id=outbox_id,
        ):
            run.job, run.attempt = row.job, row.attempts + 1
            if isinstance(ctx, StudyContext) and row.plugin not in (
                *ctx.plugins.names,
                *ctx.plugins.missing,
            ):
                ctx.db.update("outbox", row.id, state="held")  # until it is enabled again
                run.outcome = "held"
                return
            try:
                with ctx.db.savepoint():
                    _work_of(ctx, row.job)(ctx, row.payload)
            except Exception as error:
                run.outcome, run.error = _note_failure(ctx, row, error), error
            else:
                ctx.db.run(
                    """update outbox set state = 'done', attempts = attempts + 1,
                       run_after = clock_timestamp() where id = %(id)s""",
                    id=row.id,
                )


def _work_of(ctx: Context, name: str) -> Callable[[Any, Mapping[str, Any]], None]:
    if isinstance(ctx, StudyContext):
        job: Job = ctx.plugins.named("jobs")[name]
        return job.run
    return {MAIL_JOB: mail_notice, LINK_JOB: mail_link}[name]


def _note_failure(ctx: Context, row: Any, error: Exception) -> str:
    # The message could quote study data, so it goes to the walled row, not the log.
    expected = error if isinstance(error, DeliveryFailure) else None
    is_final = expected is not None and expected.is_final
    ctx.db.run(
        """update outbox set attempts = attempts + 1, last_error = %(error)s, state = %(state)s,
           run_after = clock_timestamp() + %(wait)s where id = %(id)s""",
        id=row.id,
        error=str(expected or repr(error))[:1000].replace("\0", ""),
        state="failed" if is_final else "pending",
        wait=min(_FIRST_RETRY * 2 ** min(row.attempts, 20), _LONGEST_WAIT),
    )
    return "failed" if is_final else "retrying"
