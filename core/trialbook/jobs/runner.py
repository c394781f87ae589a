"""Running one outbox row."""

import logging
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from trialbook.accounts.links import LINK_JOB, mail_link
from trialbook.accounts.notices import MAIL_JOB, mail_notice
from trialbook.context import WORKER, Actor, Context, StudyContext
from trialbook.platform import Platform
from trialbook.studies.access import enter_study, get_study
from trialbook_hookspecs import DeliveryFailure, Job

log = logging.getLogger(__name__)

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
    with platform.acting_as(WORKER_ACTOR) as ctx:
        ctx.db.set_local(role=WORKER.role)
        if study_id is not None:
            ctx = enter_study(ctx, get_study(ctx, study_id), WORKER, despite_missing_plugins=True)
        for row in ctx.db.rows(
            """select * from outbox where id = %(id)s and state = 'pending' and run_after <= now()
               for update skip locked""",
            id=outbox_id,
        ):
            if isinstance(ctx, StudyContext) and row.plugin not in (
                *ctx.plugins.names,
                *ctx.plugins.missing,
            ):
                ctx.db.update("outbox", row.id, state="held")  # until it is enabled again
                return
            try:
                with ctx.db.savepoint():
                    _work_of(ctx, row.job)(ctx, row.payload)
            except Exception as error:
                _note_failure(ctx, row, error)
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


def _note_failure(ctx: Context, row: Any, error: Exception) -> None:
    # The message could quote study data, so it goes to the walled row, not the log.
    place = "".join(traceback.format_tb(error.__traceback__, limit=-1))
    expected = error if isinstance(error, DeliveryFailure) else None
    log.warning("Job %s (%s) failed: %s", row.id, row.job, expected or f"{type(error)}\n{place}")
    ctx.db.run(
        """update outbox set attempts = attempts + 1, last_error = %(error)s, state = %(state)s,
           run_after = clock_timestamp() + %(wait)s where id = %(id)s""",
        id=row.id,
        error=str(expected or repr(error))[:1000].replace("\0", ""),
        state="failed" if expected and expected.is_final else "pending",
        wait=min(_FIRST_RETRY * 2 ** min(row.attempts, 20), _LONGEST_WAIT),
    )
