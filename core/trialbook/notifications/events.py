"""Announcing what happened."""

from uuid import uuid4

from trialbook.context import StudyContext
from trialbook.jobs.outbox import enqueue
from trialbook.notifications.inbox import IN_APP
from trialbook.studies.access import CURRENT_MEMBERSHIP
from trialbook_hookspecs import Event

DELIVERY_JOB = "core.deliver"


def emit(ctx: StudyContext, event: Event) -> None:
    """Call the listeners now, and queue a message for each member whom a rule names."""
    ctx.plugins.hook.on_event(ctx=ctx, event=event)
    deliveries = {
        (user_id, channel)
        for rule in ctx.plugins.collect("notification_rules")
        if rule.event == event.name
        for user_id in _recipients(ctx, rule.roles, event.site_id)
        for channel in rule.channels
        # Nothing about a practice copy leaves the platform.
        if channel == IN_APP.name or not ctx.study.practice_of
        if user_id != ctx.actor.user_id and channel in ctx.plugins.named("notification_channels")
    }
    for user_id, channel in sorted(deliveries):
        message = {
            "key": uuid4().hex,
            "user_id": user_id,
            "summary": event.summary,
            "path": f"{ctx.study.address}/{event.path}",
        }
        enqueue(ctx, DELIVERY_JOB, {"channel": channel, "message": message})


def _recipients(ctx: StudyContext, roles: tuple[str, ...], site_id: int | None) -> list[int]:
    rows = ctx.db.rows(
        f"""select m.user_id from memberships m
            join studies s on s.id = m.study_id join users u on u.id = m.user_id
            where m.role = any(%(roles)s) and {CURRENT_MEMBERSHIP}
              and u.active and u.kind <> 'service'
              and (m.site_ids is null or %(site)s::bigint is null or %(site)s = any(m.site_ids))""",
        roles=list(roles),
        site=site_id,
    )
    return [row.user_id for row in rows]
