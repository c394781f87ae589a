"""Alerting the investigator to a serious event, and escalating until it is acknowledged.

The messages name the site and not the participant: that someone had such an event is health data.
"""

from datetime import UTC, datetime, timedelta

from trialbook.sdk import StudyContext, emit, plugin_settings
from trialbook_hookspecs import Event, Job, Phrase, Plural
from trialbook_safety.events.records import AdverseEvent, stored_events


def alert(ctx: StudyContext, event: AdverseEvent) -> None:
    # An update must not put off the reminders that are already counting.
    since = event.alerted_at if event.awaits_acknowledgement else datetime.now(UTC)
    ctx.db.update(
        "adverse_events", event.id, alerted_at=since, acknowledged_at=None, acknowledged_by=""
    )
    summary = Phrase("A serious adverse event at {site} needs acknowledging.", site=event.site)
    emit(
        ctx,
        Event(
            "safety.serious",
            summary,
            f"adverse-events/{event.id}",
            event.site_id,
            event.participant_id,
            is_urgent=True,
        ),
    )


def _still_unacknowledged(site: str, hours: int) -> Plural:
    """Reporting deadlines are counted in hours, up to 72. A longer wait is given in days."""
    if hours > 72:
        return Plural(
            "A serious adverse event at {site} is still not acknowledged after {count} day.",
            "A serious adverse event at {site} is still not acknowledged after {count} days.",
            site=site,
            count=hours // 24,
        )
    return Plural(
        "A serious adverse event at {site} is still not acknowledged after {count} hour.",
        "A serious adverse event at {site} is still not acknowledged after {count} hours.",
        site=site,
        count=hours,
    )


def escalate(ctx: StudyContext, now: datetime | None = None) -> None:
    hours = plugin_settings(ctx, "safety")["escalation_hours"]
    for event in stored_events(ctx, {"show": "unacknowledged"}):
        assert event.alerted_at is not None
        if (level := ((now or datetime.now(UTC)) - event.alerted_at) // timedelta(hours=hours)) > 0:
            summary = _still_unacknowledged(event.site, level * hours)
            key = f"{event.id} {event.alerted_at.timestamp()} {level * hours}"
            emit(
                ctx,
                Event(
                    "safety.escalated",
                    summary,
                    f"adverse-events/{event.id}",
                    event.site_id,
                    event.participant_id,
                    key=key,
                ),
            )


JOB = Job(
    "safety.escalate", lambda ctx, payload: escalate(ctx), timedelta(minutes=10), is_urgent=True
)
