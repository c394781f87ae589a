"""Carrying outbox rows to workers through rq."""

import logging
import queue
import threading
from contextvars import ContextVar

from redis import Redis
from rq import Queue, SimpleWorker
from rq.job import Job
from rq.serializers import JSONSerializer

from trialbook.jobs.runner import due_jobs, run_job
from trialbook.keys import token_hash
from trialbook.platform import Platform

_platform: ContextVar[Platform] = ContextVar("platform")
log = logging.getLogger(__name__)
_slow_lane: queue.Queue[tuple[Platform, int | None, int]] = queue.Queue()
_JOB_SECONDS = 3600
# A row that is still due after this long is offered again, in case its worker died.
_OFFER_SECONDS = 60


def _queue(platform: Platform, redis: Redis) -> Queue:
    # Named after the installation, so that two of them can share a Redis.
    name = f"trialbook-{token_hash(platform.keys.get('database-app'))[:12]}"
    return Queue(name, connection=redis, serializer=JSONSerializer)


def dispatch(platform: Platform, redis: Redis) -> None:
    jobs = _queue(platform, redis)
    for job in due_jobs(platform):
        if redis.set(f"{jobs.name}:{job.id}:{job.attempts}", 1, nx=True, ex=_OFFER_SECONDS):
            jobs.enqueue(
                perform,
                job.study_id,
                job.id,
                job.is_slow,
                job_timeout=_JOB_SECONDS,
                result_ttl=0,
                failure_ttl=60,
            )


def perform(study_id: int | None, outbox_id: int, is_slow: bool = False) -> None:
    if is_slow:
        _slow_lane.put((_platform.get(), study_id, outbox_id))
    else:
        run_job(_platform.get(), study_id, outbox_id)


def _run_slow_jobs() -> None:
    """One at a time, so that an export never keeps the alert of a serious event waiting."""
    while True:
        try:
            run_job(*_slow_lane.get())
        except Exception as error:
            log.warning("A slow job will be offered again after: %r", error)
        finally:
            _slow_lane.task_done()


class _OutboxJob(Job):
    @property
    def func(self):  # type: ignore[no-untyped-def]
        """Whatever a message in Redis names, only an outbox row is ever run."""
        return perform


def work(platform: Platform, redis: Redis, *, until_idle: bool = False) -> None:
    _platform.set(platform)
    worker = SimpleWorker(
        [_queue(platform, redis)], connection=redis, serializer=JSONSerializer, job_class=_OutboxJob
    )
    threading.Thread(target=_run_slow_jobs, daemon=True).start()
    worker.work(burst=until_idle, logging_level="WARNING")
    if until_idle:
        _slow_lane.join()
