"""Telling workers, through rq, which lines of the outbox have a job due."""

import logging
import time
from collections.abc import Sequence
from contextlib import closing, nullcontext
from contextvars import ContextVar
from dataclasses import astuple
from functools import partial
from typing import Any

from redis import Redis, RedisError
from rq import Queue, SimpleWorker
from rq.job import Job
from rq.serializers import JSONSerializer
from rq.timeouts import TimerDeathPenalty

from trialbook.base.keys import token_hash
from trialbook.runtime.platform import Platform
from trialbook.worker import Line, due_jobs, run_next
from trialbook_operations.serving.lanes import Lanes

_lanes: ContextVar[Lanes] = ContextVar("lanes")
log = logging.getLogger(__name__)
_JOB_SECONDS = 3600
#: So that offers do not pile up while no worker runs.
_MOST_WAITING = 10


def _queue(platform: Platform, redis: Redis) -> Queue:
    # Named after the installation, so that two of them can share a Redis.
    name = f"trialbook-{token_hash(platform.keys.get('database-app'))[:12]}"
    return Queue(name, connection=redis, serializer=JSONSerializer)


def dispatch(platform: Platform, redis: Redis) -> None:
    """One offer for each worker. A second offer does no harm, since a row is locked while it runs,
    and nor does a lost one, since a line is offered for as long as it has a job due."""
    if lines := [astuple(each) for each in due_jobs(platform)]:
        offers = _queue(platform, redis)
        workers = max(SimpleWorker.count(queue=offers), 1)
        for _ in range(min(workers, workers + _MOST_WAITING - offers.count)):
            offers.enqueue(perform, lines=lines, result_ttl=0, failure_ttl=60)


def perform(*row: object, lines: Sequence[Sequence[Any]] = ()) -> None:
    """An earlier release offered one `row`. That is still in the outbox, so its line will come."""
    _lanes.get().offer(Line(*each) for each in lines)


def _attempt(platform: Platform, line: Line) -> bool:
    """A job's own failure is noted in its row. What reaches here is the database's."""
    limit = TimerDeathPenalty(_JOB_SECONDS)  # type: ignore[no-untyped-call]
    try:
        with nullcontext() if line.is_slow else limit:
            return run_next(platform, line)
    except BaseException as error:  # even a plugin's sys.exit must not cost the lane a thread
        log.warning("The job %s will be offered again after: %s", line.job, type(error).__name__)
        return False


class _OutboxJob(Job):
    @property
    def func(self):  # type: ignore[no-untyped-def]
        """Whatever a message in Redis names, only an outbox row is ever run."""
        return perform


class _Worker(SimpleWorker):
    max_connection_wait_time = 2.0
    was_told_to_stop = False

    def request_stop(self, signum, frame):  # type: ignore[no-untyped-def]
        self.was_told_to_stop = True
        super().request_stop(signum, frame)  # type: ignore[no-untyped-call]


def work(platform: Platform, redis: Redis, *, until_idle: bool = False) -> None:
    """Until a signal arrives."""
    _lanes.set(lanes := Lanes(partial(_attempt, platform)))
    with closing(lanes):
        _take_offers(_queue(platform, redis), until_idle)
        if until_idle:
            lanes.wait_until_idle()


def _take_offers(offers: Queue, until_idle: bool) -> None:
    """rq gives up when Redis fails under it, and is started again."""
    worker = None
    while not (worker and (worker.was_told_to_stop or until_idle)):
        try:
            worker = _Worker(
                [offers],
                connection=offers.connection,
                serializer=JSONSerializer,
                job_class=_OutboxJob,
            )
            worker.work(burst=until_idle, logging_level="WARNING")
        except RedisError as error:
            if until_idle:
                raise
            log.warning("The worker waits for Redis after: %s", type(error).__name__)
            time.sleep(1)
