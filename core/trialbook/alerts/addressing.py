"""Queueing a message for everyone whom the study's rules name."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from uuid import uuid4

from sqlalchemy import bindparam, select

from trialbook.alerts.delivery import DELIVERY_JOB
from trialbook.alerts.models import ALERT_CHOICES
from trialbook.alerts.rules import Rule, binding_rules, event_labels, rules_for
from trialbook.base.languages import dump_text
from trialbook.events.inbox import IN_APP, Cause
from trialbook.jobs.outbox import enqueue
from trialbook.runtime.context import StudyContext
from trialbook.studies.team import list_colleagues
from trialbook_hookspecs import Event

_CHOICES = select(ALERT_CHOICES).where(
    ALERT_CHOICES.c.event == bindparam("event"), ALERT_CHOICES.c.channels.is_not(None)
)


def queue_alerts(ctx: StudyContext, event: Event) -> None:
    if event.name not in event_labels(ctx) or not (deliveries := set(_deliveries(ctx, event))):
        return
    message = {
        "event": event.name,
        "summary": dump_text(event.summary),
        "path": f"{ctx.study.address}/{event.path}",
        "site_id": event.site_id,
        "created_at": datetime.now(UTC).isoformat(),
    }
    cause = Cause(event.name, event.subject or event.path, event.participant_id, event.is_urgent)
    for channel, recipient, to in sorted(deliveries):
        delivery = {**message, "key": uuid4().hex, "channel": channel, "recipient": recipient}
        in_app = {"cause": asdict(cause)} if channel == IN_APP.name else {}
        enqueue(ctx, DELIVERY_JOB, delivery | in_app, is_urgent=event.is_urgent, destination=to)


def _deliveries(ctx: StudyContext, event: Event) -> Iterator[tuple[str, int, str]]:
    """The channel, the recipient and the destination. Members share their channel's server."""
    stated, binding = rules_for(ctx, event.name), binding_rules(ctx, event.name)
    if not (stated or binding):
        return
    channels = {
        name: each
        for name, each in ctx.plugins.named("notification_channels").items()
        # Nothing about a practice copy leaves the platform.
        if each.is_ready() and (each is IN_APP or not ctx.study.practice_of)
    }
    for name in {name for rule in stated for name in rule.channels} & channels.keys():
        if destinations := channels[name].destinations:
            yield from ((name, each, f"{name}:{each}") for each in destinations(ctx))
    personal = {name for name, each in channels.items() if not each.destinations}
    for user_id, names in _member_channels(ctx, event, stated, binding):
        yield from ((name, user_id, name) for name in names & personal)


def _member_channels(
    ctx: StudyContext, event: Event, stated: Sequence[Rule], binding: Sequence[Rule]
) -> Iterator[tuple[int, set[str]]]:
    """The rules say who is told. A member may choose how, but cannot shut out what is grave."""
    told = [
        (member, rules)
        for member in list_colleagues(ctx)
        if member.works_at(event.site_id)
        and (event.is_urgent or member.user_id != ctx.actor.user_id)
        and (rules := [rule for rule in (*stated, *binding) if rule.names(member, event.user_ids)])
    ]
    choices = ctx.db.rows(_CHOICES, event=event.name) if told else []
    chosen = {row.user_id: row.channels for row in choices}
    for member, rules in told:
        if member.user_id not in chosen:
            yield member.user_id, {name for rule in rules for name in rule.channels}
        elif event.is_urgent or any(rule.names(member, event.user_ids) for rule in binding):
            yield member.user_id, {*chosen[member.user_id], IN_APP.name}
        else:
            yield member.user_id, set(chosen[member.user_id])
