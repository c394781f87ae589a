"""What the plugin shows on other pages, in the trail and to a signer."""

from collections.abc import Mapping, Sequence
from typing import Any

from trialbook.sdk import (
    WITHHELD,
    Participant,
    Study,
    StudyContext,
    TrailEntry,
    row_history,
    rows_as_of,
    signatures_of,
)
from trialbook.sdk.web import Moment
from trialbook_hookspecs import Change, Phrase, Signable, SignedRecord, TrailDescription
from trialbook_safety.events import count_events, facts_of, find_events, get_event, stored_events
from trialbook_safety.reporting import KIND
from trialbook_safety.schemas import OUTCOMES, SEVERITIES, EventSchema


def shown_facts(row: Mapping[str, Any]) -> list[tuple[str, str]]:
    return [(label, text) for label, text in facts_of(row).items() if text]


def participant_panel(ctx: StudyContext, participant: Participant) -> Mapping[str, Any]:
    return {
        "participant": participant,
        "events": find_events(ctx, {"participant_id": participant.id}),
        "severities": SEVERITIES,
        "outcomes": OUTCOMES,
    }


def record_panel(ctx: StudyContext, moment: Moment) -> Mapping[str, Any]:
    rows = rows_as_of(ctx, "adverse_events", moment.participant.id, moment.at)
    return {
        "events": [
            (row, shown_facts(row), signatures_of(ctx, KIND, row["id"], moment.at))
            for row in rows
            if not row["removed_at"]
        ]
    }


def tile(ctx: StudyContext, study: Study) -> Mapping[str, Any]:
    return {name: count_events(ctx, name) for name in ("unacknowledged", "serious")}


def describe_change(
    ctx: StudyContext, old: Mapping[str, Any], new: Mapping[str, Any]
) -> TrailDescription:
    subject = Phrase("Adverse event {number}", number=new["number"])
    if not ctx.can("safety.read"):
        return TrailDescription(subject, [Change(Phrase("Details"), "", WITHHELD)])
    before = facts_of(old) if old else {}
    changes = [
        Change(label, before.get(label, ""), text)
        for label, text in facts_of(new).items()
        if text != before.get(label, "")
    ]
    if old and old["alerted_at"] != new["alerted_at"]:
        changes.append(Change(Phrase("Investigator alerted"), "", Phrase("Yes")))
    return TrailDescription(subject, changes)


def changes_of(ctx: StudyContext, event_id: int) -> list[tuple[TrailEntry, Sequence[Change]]]:
    """Newest first, since it was reported."""
    entries = row_history(ctx, "adverse_events", event_id) if ctx.can("trail.read") else []
    return [
        (each, describe_change(ctx, each.old, each.new).changes)
        for each in reversed(entries)
        if each.reason
    ]


def _signed_record(ctx: StudyContext, event_id: int) -> SignedRecord:
    event, [whole] = get_event(ctx, event_id), stored_events(ctx, {"id": event_id, "show": "any"})
    names = ("participant_id", "number", "revision", "term", *EventSchema().fields)
    content = {name: getattr(whole, name) for name in names}
    return SignedRecord(
        event.title,
        content,
        f"adverse-events/{event.id}",
        event.participant_id,
        shown_facts(vars(event)),
    )


SIGNABLE = Signable(KIND, Phrase("Adverse event"), _signed_record)
