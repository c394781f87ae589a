"""Entries, as far as the reader may see them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from trialbook.sdk import (
    WITHHELD,
    NotFound,
    Participant,
    StudyContext,
    get_participant,
    release_design,
)
from trialbook_crf.entries.records import AT_ADDRESS, Address, Answers, Entry, select_entries
from trialbook_crf.entries.rights import (
    form_versions,
    may_read_form,
    require_form,
    withheld_fields,
)
from trialbook_visits.api import schedule_of

_LAST_INSTANCE = 100_000


def open_entry(ctx: StudyContext, participant: Participant, address: Address) -> Entry:
    """The whole entry, or a blank one where the site's release allows a new one."""
    if address.form not in form_versions(ctx):
        raise NotFound(f"There is no form called “{address.form}”.")
    require_form(ctx, address.form)
    if found := select_entries(ctx, AT_ADDRESS, **vars(address)):
        return found[0]
    return Entry(None, address, scheduled_release(ctx, participant, address))


def scheduled_release(ctx: StudyContext, participant: Participant, address: Address) -> int:
    schedule = schedule_of(release_design(ctx, participant.release_id))
    slot = schedule.slot(address.visit, "form", address.form)
    if slot is None or participant.release_id is None:
        raise NotFound(f"The form “{address.form}” is not part of a visit “{address.visit}”.")
    for what, instance, repeats in (
        (
            f"visit “{address.visit}”",
            address.visit_instance,
            schedule.visits[address.visit].repeats,
        ),
        (f"form “{address.form}”", address.form_instance, slot.repeats),
    ):
        if not 1 <= instance <= (_LAST_INSTANCE if repeats else 1):
            raise NotFound(f"The {what} has no instance {instance}.")
    return participant.release_id


def get_entry(ctx: StudyContext, address: Address) -> Entry:
    return as_readable(ctx, open_entry(ctx, get_participant(ctx, address.participant_id), address))


def as_readable(ctx: StudyContext, entry: Entry) -> Entry:
    if ctx.can("identifiers.read"):
        return entry
    withheld, answers = withheld_fields(ctx, entry.address.form), entry.answers

    def allowed(by_path: Any) -> dict[str, Any]:
        return {p: value for p, value in by_path.items() if p.rpartition(".")[2] not in withheld}

    visible = Answers(
        allowed(answers.values),
        allowed(answers.missing),
        dict.fromkeys(allowed(answers.unparsed), WITHHELD),
        answers.hidden,
        allowed(answers.flags),
        answers.calculated,
    )
    return replace(entry, answers=visible, annotations={})


def participant_entries(ctx: StudyContext, participant_id: int) -> list[Entry]:
    entries = select_entries(ctx, "participant_id = %(id)s", id=participant_id)
    return [as_readable(ctx, each) for each in entries if may_read_form(ctx, each.address.form)]


def readable_entries(ctx: StudyContext) -> Iterator[Entry]:
    """A stream of all that the reader may see, in order of participant id."""
    rows = ctx.db.stream(
        """select e.* from form_entries e join participants p on p.id = e.participant_id
           where e.removed_at is null and p.removed_at is null and e.form = any(%(forms)s)
           order by e.participant_id, e.visit, e.visit_instance, e.form, e.form_instance""",
        forms=[name for name in form_versions(ctx) if may_read_form(ctx, name)],
    )
    return (as_readable(ctx, Entry.from_row(row._asdict())) for row in rows)
