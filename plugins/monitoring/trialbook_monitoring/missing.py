"""The missing-data report."""

from collections.abc import Iterator
from dataclasses import dataclass

from trialbook.sdk import Participant, StudyContext, list_participants
from trialbook_crf.api import (
    Address,
    Casebook,
    Entry,
    asked_questions,
    blank_entry,
    entry_title,
    field_label,
    in_schedule_order,
    readable_forms,
    with_minimum_rows,
)
from trialbook_visits.api import timelines

# Visits at which a required form is expected by now.
_REACHED = ("done", "partial", "overdue")


@dataclass(frozen=True)
class Gap:
    participant: Participant
    visit: str
    form: str
    entry: Entry
    asked: int
    #: Labels of the questions with no answer.
    unanswered: list[str]
    #: How many have a missing-data code, which explains them.
    coded: int


def find_gaps(
    ctx: StudyContext,
    *,
    site: str = "",
    search: str = "",
    visit: str = "",
    form: str = "",
    only_required: bool = False,
) -> Iterator[Gap]:
    """By participant, visit and form. A question that logic hides is not missing."""
    ctx.require("queries.read")
    forms = {name for name in readable_forms(ctx) if form in ("", name)}
    for participant, timeline in timelines(ctx, list_participants(ctx, site=site, search=search)):
        casebook = Casebook(ctx, participant)
        begun = {(at.visit, at.visit_instance, at.form) for at in casebook.entries}
        not_begun = [
            blank_entry(casebook, Address(participant.id, each.visit.name, name, each.instance))
            for each in timeline
            if each.status in _REACHED
            for (kind, name), slot in each.visit.slots.items()
            if kind == "form"
            and slot.required
            and name in forms
            and (each.visit.name, each.instance, name) not in begun
        ]
        for entry in in_schedule_order(ctx, participant, [*casebook.entries.values(), *not_begun]):
            if entry.address.form in forms and visit in ("", entry.address.visit):
                gap = _gap(casebook, entry, only_required)
                if gap.unanswered or entry.id is None:
                    yield gap


def _gap(casebook: Casebook, entry: Entry, only_required: bool) -> Gap:
    ctx, participant, answers = (
        casebook.ctx,
        casebook.participant,
        with_minimum_rows(casebook, entry),
    )
    asked = [
        (node, path)
        for path, node in asked_questions(entry.form(ctx), answers).items()
        if not only_required or node.body.get("required") or node.required_if
    ]
    form, visit = entry_title(ctx, entry)
    unanswered = [field_label(node, path, answers) for node, path in asked if not answers.has(path)]
    return Gap(
        participant,
        visit,
        form,
        entry,
        len(asked),
        unanswered,
        sum(path in answers.missing for _, path in asked),
    )
