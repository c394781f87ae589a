"""Running one outbox row."""

import logging
import traceback
from dataclasses import dataclass
from datetime import timedelta

from trialbook.context import WORKER, Actor
from trialbook.platform import Platform
from trialbook.studies.access import enter_study, get_study

log = logging.getLogger(__name__)

WORKER_ACTOR = Actor("Trialbook", "worker", is_admin=True)
_FIRST_RETRY = timedelta(seconds=5)
_LONGEST_WAIT = timedelta(hours=1)


@dataclass(frozen=True)
class DueJob:
    id: int
    study_id: int
    attempts: int


def due_jobs(platform: Platform) -> list[DueJob]:
    with platform.acting_as(WORKER_ACTOR) as ctx:
        return ctx.db.all(DueJob, "select * from due_jobs()")


def run_job(platform: Platform, study_id: int, outbox_id: int) -> None:
    """The job's writes and its being done are one transaction. Failures retry without end."""
    with platform.acting_as(WORKER_ACTOR) as outside:
        study = get_study(outside, study_id)
        ctx = enter_study(outside, study, WORKER, despite_missing_plugins=True)
        for row in ctx.db.rows(
            """select * from outbox where id = %(id)s and state = 'pending' and run_after <= now()
               for update skip locked""",
            id=outbox_id,
        ):
            if row.plugin not in ctx.plugins and row.plugin not in ctx.plugins.missing:
                ctx.db.update("outbox", row.id, state="held")  # until it is enabled again
                return
            try:
                with ctx.db.savepoint():
                    ctx.plugins.named("jobs")[row.job].run(ctx, row.payload)
            except Exception as error:
                # The message could quote study data, so it goes to the walled row, not the log.
                place = "".join(traceback.format_tb(error.__traceback__, limit=-1))
                log.warning("Job %s (%s) failed: %s\n%s", row.id, row.job, type(error), place)
                ctx.db.run(
                    """update outbox set attempts = attempts + 1, last_error = %(error)s,
                       run_after = clock_timestamp() + %(wait)s where id = %(id)s""",
                    id=row.id,
                    error=repr(error)[:1000],
                    wait=min(_FIRST_RETRY * 2 ** min(row.attempts, 20), _LONGEST_WAIT),
                )
            else:
                ctx.db.update("outbox", row.id, state="done", attempts=row.attempts + 1)
