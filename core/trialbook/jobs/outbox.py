"""The outbox is the record of work to do. Redis only carries it, so losing Redis loses nothing."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from trialbook.base.errors import Refusal
from trialbook.jobs.failures import safe_error_text
from trialbook.runtime.context import Context, StudyContext
from trialbook_hookspecs import Phrase


def enqueue(
    ctx: StudyContext,
    job: str,
    payload: Mapping[str, Any] | None = None,
    *,
    key: str | None = None,
    is_urgent: bool = False,
    destination: str = "",
) -> None:
    """Has the worker run the named `Job`, if this transaction commits. A second call with the same
    key adds nothing. It refuses a job that no enabled plugin offers.

    An urgent job runs in a lane of its own. A job that sends to another system names it as its
    `destination`, in the form "channel" or "channel:which", such as "lab:12". When one such job
    times out, the study's others for that destination wait until it answers again.
    """
    owners = {each.name: plugin for plugin, each in ctx.plugins.by_plugin("jobs")}
    if job not in owners:
        raise Refusal(
            Phrase("No plugin that this study has enabled offers the job “{job}”.", job=job)
        )
    declared = ctx.plugins.named("jobs")[job]
    ctx.db.run(
        """insert into outbox (study_id, plugin, job, payload, key, is_slow, is_urgent, destination)
           values (%(study)s, %(plugin)s, %(job)s, %(payload)s, %(key)s, %(is_slow)s,
                   %(is_urgent)s, %(destination)s)
           on conflict do nothing""",
        is_slow=declared.is_slow,
        is_urgent=is_urgent or declared.is_urgent,
        destination=destination,
        study=ctx.study.id,
        plugin=owners[job],
        job=job,
        payload=dict(payload or {}),
        key=key,
    )


def enqueue_for_account(ctx: Context, job: str, payload: Mapping[str, Any]) -> None:
    """One of the core's jobs that belong to no study. Each is an e-mail that someone waits for."""
    ctx.db.run(
        """insert into outbox (plugin, job, payload, is_urgent, destination)
           values ('core', %(job)s, %(payload)s, true, 'email')""",
        job=job,
        payload=dict(payload),
    )


def is_first_time(ctx: StudyContext, name: str, key: str) -> bool:
    """True only the first time that a study asks with this name and key, unless that transaction is
    undone. Use it to do something once."""
    return bool(
        ctx.db.run(
            """insert into outbox (study_id, plugin, job, payload, key, state)
               values (%(study)s, 'core', %(name)s, '{}', %(key)s, 'done')
               on conflict do nothing""",
            study=ctx.study.id,
            name=f"once:{name}",
            key=key,
        )
    )


@dataclass(frozen=True)
class WaitingJob:
    """A job that is queued, or that waits for another attempt."""

    id: int
    payload: Mapping[str, Any]
    attempts: int
    run_after: datetime
    last_error: str | None


def waiting_jobs(ctx: StudyContext, job: str, *, have_failed: bool = False) -> list[WaitingJob]:
    """The jobs of this name that are not done yet, oldest first, or only those that `have_failed`.
    The caller decides who may see them."""
    jobs = ctx.db.all(
        WaitingJob,
        """select * from outbox where job = %(job)s and state = 'pending' and attempts >= %(least)s
           order by id""",
        job=job,
        least=int(have_failed),
    )
    return [
        replace(each, last_error=safe_error_text(each.last_error)) if each.last_error else each
        for each in jobs
    ]


def hasten_jobs(ctx: StudyContext, job: str) -> None:
    """Makes every waiting job of this name due now, as after its cause of failure has been
    mended."""
    ctx.db.run(
        """update outbox set run_after = now() where id in (
               select id from outbox where job = %(job)s and state = 'pending' and run_after > now()
               for update skip locked)""",
        job=job,
    )
