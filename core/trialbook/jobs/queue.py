"""Carrying outbox rows to workers through rq."""

from contextvars import ContextVar

from redis import Redis
from rq import Queue, SimpleWorker
from rq.job import Job
from rq.serializers import JSONSerializer

from trialbook.jobs.runner import due_jobs, run_job
from trialbook.keys import token_hash
from trialbook.platform import Platform

_platform: ContextVar[Platform] = ContextVar("platform")
_JOB_SECONDS = 3600
# A row that is still due after this long is offered again, in case its worker died.
_OFFER_SECONDS = 60


def _queue(platform: Platform, redis: Redis) -> Queue:
    # Named after the installation, so that two of them can share a Redis.
    name = f"trialbook-{token_hash(platform.keys.get('database-app'))[:12]}"
    return Queue(name, connection=redis, serializer=JSONSerializer)


def dispatch(platform: Platform, redis: Redis) -> None:
    queue = _queue(platform, redis)
    for job in due_jobs(platform):
        if redis.set(f"{queue.name}:{job.id}:{job.attempts}", 1, nx=True, ex=_OFFER_SECONDS):
            queue.enqueue(
                perform,
                job.study_id,
                job.id,
                job_timeout=_JOB_SECONDS,
                result_ttl=0,
                failure_ttl=60,
            )


def perform(study_id: int | None, outbox_id: int) -> None:
    run_job(_platform.get(), study_id, outbox_id)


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
    worker.work(burst=until_idle, logging_level="WARNING")
