"""Removing a participant, restoring them, and releasing their number."""

from collections.abc import Mapping
from typing import Any

from trialbook.base.errors import Refusal
from trialbook.base.validation import ReasonSchema, load
from trialbook.design.groups import secret_groups
from trialbook.participants.enrolment.announcing import announce
from trialbook.participants.enrolment.numbering import numbers_in_use, stored_fold
from trialbook.participants.records import lock_even_if_removed, lock_participant
from trialbook.runtime.context import StudyContext
from trialbook_hookspecs import Phrase


def remove_participant(ctx: StudyContext, participant_id: int, data: Mapping[str, Any]) -> None:
    """Takes someone out of lists and exports, and keeps their data and number. It needs
    `participants.remove`, an open study and a `reason`, and refuses someone who was allocated."""
    ctx.require("participants.remove")
    reason = load(ReasonSchema(), data)["reason"]
    participant = lock_participant(ctx, participant_id)
    if secret_groups(ctx, participant.id):
        raise Refusal(
            Phrase(
                "Someone who was randomized stays in the study's records. Mark the "
                "allocation as made in error, and withdraw them."
            )
        )
    with ctx.because(reason):
        ctx.db.run(
            """update participants set removed_at = now(), removal_reason = %(reason)s,
               revision = revision + 1 where id = %(id)s""",
            reason=reason,
            id=participant.id,
        )
    announce(ctx, participant, "removed")


def restore_participant(ctx: StudyContext, participant_id: int, data: Mapping[str, Any]) -> None:
    ctx.require("participants.remove")
    ctx.require_open()
    reason = load(ReasonSchema(), data)["reason"]
    participant = lock_even_if_removed(ctx, participant_id)
    if not participant.removed_at:
        raise Refusal(Phrase("{number} has not been removed.", number=participant.number))
    with ctx.because(reason):
        ctx.db.update(
            "participants",
            participant.id,
            removed_at=None,
            removal_reason=None,
            revision=participant.revision + 1,
        )


def release_number(ctx: StudyContext, participant_id: int) -> None:
    """Lets a newcomer have a removed participant's number. They keep their data, as NUMBER~ID. It
    needs `participants.remove` and an open study."""
    ctx.require("participants.remove")
    ctx.require_open()
    participant = lock_even_if_removed(ctx, participant_id)
    if not participant.removed_at:
        raise Refusal(Phrase("{number} has not been removed.", number=participant.number))
    # The index holds only the first of the twins that are older than it.
    if numbers_in_use(ctx, [participant.number], apart_from=participant.id):
        raise Refusal(Phrase("This number is in use."))
    number = f"{participant.number[:80]}~{participant.id}"
    ctx.db.update(
        "participants",
        participant.id,
        number=number,
        folded_number=stored_fold(number),
        revision=participant.revision + 1,
    )
