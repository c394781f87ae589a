"""Counts and ages for the whole installation, for /metrics and `trialbook doctor`."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from sqlalchemy import ColumnElement, Float, Subquery, cast, extract, func, select, true

from trialbook.audit.heads import CHAINS
from trialbook.audit.models import AUDIT_ENTRIES, AUDIT_HEADS, AUDIT_LINKS
from trialbook.database.tables import Instant
from trialbook.database.transaction import Transaction
from trialbook.jobs.models import OUTBOX
from trialbook.jobs.pauses import HAS_TIMED_OUT
from trialbook_operations.backups.schedule import IS_BACKUP, IS_FUTURE_DATED


@dataclass(frozen=True)
class Vitals:
    jobs_due: int
    oldest_due_job_seconds: float
    jobs_retrying: int
    #: In the last week. Nothing clears a failed job, so a count of them all would never fall.
    jobs_failed: int
    chains_unsigned: int
    oldest_unsigned_link_seconds: float
    newest_signed_head_seconds: float | None
    newest_backup_seconds: float | None


def _age(moment: ColumnElement[Any]) -> ColumnElement[float]:
    return cast(extract("epoch", func.now() - moment), Float)


def _jobs() -> Iterator[Subquery]:
    job = OUTBOX.c
    # What waits for its destination does not wait for a worker.
    is_due = (job.run_after <= func.now()) & ~HAS_TIMED_OUT
    yield (
        select(
            func.count().filter(is_due).label("jobs_due"),
            func.greatest(_age(func.min(job.run_after).filter(is_due)), 0).label(
                "oldest_due_job_seconds"
            ),
            func.count().filter(job.attempts > 0).label("jobs_retrying"),
        )
        .where(job.state == "pending")
        .subquery()
    )
    yield (
        select(func.count().label("jobs_failed"))
        .where(job.state == "failed", job.run_after > func.now() - timedelta(7))
        .subquery()
    )
    yield (
        select(_age(func.max(job.created_at)).label("newest_backup_seconds"))
        .where(IS_BACKUP, job.state == "done", ~IS_FUTURE_DATED)
        .subquery()
    )


def _signing() -> Subquery:
    link, entry = AUDIT_LINKS.c, AUDIT_ENTRIES.c
    head = (
        select(*AUDIT_HEADS.c["position", "signed_at"])
        .where(AUDIT_HEADS.c.study_id == CHAINS.c.id)
        .order_by(AUDIT_HEADS.c.position.desc())
        .limit(1)
        .lateral()
    )
    unsigned_since = (
        select(entry.at)
        .where(entry.study_id == link.study_id, entry.batch == link.batch)
        .where(link.study_id == CHAINS.c.id, link.position == func.coalesce(head.c.position, 0) + 1)
        .order_by(entry.at.desc())
        .limit(1)
    )
    chain = (
        select(
            cast(head.c.signed_at, Instant).label("signed_at"),
            unsigned_since.label("unsigned_since"),
        )
        .outerjoin_from(CHAINS, head, true())
        .subquery()
        .c
    )
    return select(
        func.count(chain.unsigned_since).label("chains_unsigned"),
        func.greatest(_age(func.min(chain.unsigned_since)), 0).label(
            "oldest_unsigned_link_seconds"
        ),
        _age(func.max(chain.signed_at)).label("newest_signed_head_seconds"),
    ).subquery()


_VITALS = select(*_jobs(), _signing())


def read_vitals(owner: Transaction) -> Vitals:
    vitals = owner.one(Vitals, _VITALS)
    assert vitals is not None
    return vitals
