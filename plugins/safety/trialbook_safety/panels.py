"""What the plugin shows on other pages and to a signer."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from trialbook.sdk import (
    Participant,
    Study,
    StudyContext,
    rows_as_of,
    signatures_of,
)
from trialbook_hookspecs import Phrase, Signable, SignedRecord
from trialbook_safety.events.records import (
    count_events,
    facts_of,
    find_events,
    get_event,
    stored_events,
)
from trialbook_safety.events.reporting import KIND
from trialbook_safety.events.schemas import OUTCOMES, SEVERITIES, EventSchema

if TYPE_CHECKING:
    from trialbook.sdk.web import Moment


def shown_facts(row: Mapping[str, Any]) -> list[tuple[str, str]]:
    return [(label, text) for label, text in facts_of(row).items() if text]


def report_link(ctx: StudyContext, participant: Participant) -> Mapping[str, Any]:
    is_open = not (ctx.study.is_frozen or participant.removed_at)
    return {"participant": participant, "may_report": is_open and ctx.can("safety.report")}


def participant_panel(ctx: StudyContext, participant: Participant) -> Mapping[str, Any]:
    return {
        **report_link(ctx, participant),
        "events": find_events(ctx, {"participant_id": participant.id}),
        "severities": SEVERITIES,
        "outcomes": OUTCOMES,
    }


def record_panel(ctx: StudyContext, moment: "Moment") -> Mapping[str, Any]:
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
