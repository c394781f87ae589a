"""The clock: hands due work to rq, starts scheduled jobs, signs the chain heads and backs up."""

import logging
import threading
import time
from collections.abc import Callable

from redis import Redis

from trialbook.accounts.sessions import forget_expired
from trialbook.audit.heads import sign_heads
from trialbook.database.statistics import analyze_changed_tables
from trialbook.files.scratch import clear_scratch
from trialbook.jobs.outbox import enqueue
from trialbook.runtime.context import WORKER
from trialbook.runtime.platform import Platform
from trialbook.studies.access import all_studies, enter_study
from trialbook.worker import WORKER_ACTOR
from trialbook_operations.backups.retention import apply_retention
from trialbook_operations.backups.schedule import back_up_if_due
from trialbook_operations.serving.queue import dispatch
from trialbook_operations.serving.summaries import keep_summaries

log = logging.getLogger(__name__)

SIGNING_SECONDS = 60
#: How often, in seconds, and what.
Duty = tuple[float, Callable[[], object]]


def schedule_jobs(platform: Platform, now: float) -> None:
    """The key names the period, so several schedulers still start each job once."""
    with platform.acting_as(WORKER_ACTOR) as outside:
        forget_expired(outside)
        studies = [study for study in all_studies(outside) if study.status != "archived"]
    for study in studies:
        with platform.acting_as(WORKER_ACTOR) as outside:
            ctx = enter_study(outside, study, WORKER, despite_missing_plugins=True)
            for job in ctx.plugins.collect("jobs"):
                if job.every:
                    enqueue(ctx, job.name, key=f"period {now // job.every.total_seconds():.0f}")


def sign_and_report(platform: Platform) -> None:
    for study_id in sign_heads(platform):
        log.error(
            "The audit chain of study %s was rewritten, or has lost its signed head. "
            "Run trialbook audit verify.",
            study_id,
        )


def run_scheduler(platform: Platform, redis: Redis, stop: threading.Event) -> None:
    """Each list has a thread, so that nothing comes between an urgent job and its offer."""
    offering: list[Duty] = [(1, lambda: dispatch(platform, redis))]
    prompt: list[Duty] = [
        (30, lambda: schedule_jobs(platform, time.time())),
        (SIGNING_SECONDS, lambda: sign_and_report(platform)),
    ]
    slow: list[Duty] = [
        (3, lambda: analyze_changed_tables(platform.database)),
        (60, lambda: back_up_if_due(platform, time.time(), stop)),
        (300, lambda: clear_scratch(platform.settings)),
        (3600, lambda: apply_retention(platform, time.time())),
    ]
    others = [threading.Thread(target=_repeat, args=(each, stop)) for each in (prompt, slow)]
    for thread in others:
        thread.start()
    # Nothing is lost if it is cut off, so stopping does not wait for it.
    threading.Thread(target=keep_summaries, args=(platform, stop), daemon=True).start()
    _repeat(offering, stop)
    for thread in others:
        thread.join()


def _repeat(duties: list[Duty], stop: threading.Event) -> None:
    next_times = [0.0] * len(duties)
    while not stop.wait(0.2):
        for index, (seconds, duty) in enumerate(duties):
            if time.monotonic() >= next_times[index]:
                try:
                    duty()
                except Exception as error:
                    log.warning("The scheduler will try again after: %r", error)
                    seconds = max(seconds, 5)
                next_times[index] = time.monotonic() + seconds
