"""A line and a span for each run of a job."""

import logging
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from trialbook.observability.discretion import error_fields, kind_of
from trialbook.observability.logs import log_event, request_id
from trialbook.observability.tracing import end_span, start_span


@dataclass
class JobRun:
    #: Empty if there was nothing to do, as when another worker had the row.
    job: str = ""
    id: int = 0
    attempt: int = 0
    outcome: str = "done"
    error: BaseException | None = None


@contextmanager
def observed_job(study_id: int | None) -> Iterator[JobRun]:
    """It goes around the transaction, so that a job is called done only once it has committed."""
    run, started, span = JobRun(), time.perf_counter(), start_span("CONSUMER")
    token = request_id.set(secrets.token_hex(16))
    try:
        yield run
    except BaseException as error:
        run.outcome, run.error = "interrupted", error
        raise
    finally:
        if run.job:
            _report(run, study_id, time.perf_counter() - started, span)
        request_id.reset(token)


def _report(run: JobRun, study_id: int | None, seconds: float, span: Any) -> None:
    fields: dict[str, Any] = {
        "job": run.job,
        "job_id": run.id,
        "study_id": study_id,
        "attempt": run.attempt,
        "outcome": run.outcome,
    }
    if span:
        named = {**fields, "request_id": request_id.get()}
        attributes = {f"trialbook.{name}": value for name, value in named.items()}
        failure = kind_of(run.error) if run.error else None
        fields["trace_id"] = end_span(span, f"job {run.job}", attributes, failure)
    fields["ms"] = round(seconds * 1000, 1)
    if run.error:
        fields["error"] = error_fields(run.error)
    log_event(logging.WARNING if run.error else logging.INFO, "job", fields)
