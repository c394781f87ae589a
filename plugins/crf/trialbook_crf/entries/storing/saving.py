"""Saving and removing entries. Pages, the API and the demo all come here."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import orjson
from marshmallow import Schema, fields, validate

from trialbook.sdk import (
    MEGABYTE,
    Invalid,
    Participant,
    Refusal,
    Stale,
    StudyContext,
    Text,
    TooLarge,
    ask_to_confirm,
    confirmation_field,
    emit,
    load,
    lock_participant,
    plugin_settings,
    refuse_problems,
    release_design,
    require_consent,
)
from trialbook_crf.design.model import Form
from trialbook_crf.design.references import STATUS
from trialbook_crf.entries.reading import as_readable, open_entry
from trialbook_crf.entries.records import Address, Answers, Entry
from trialbook_crf.entries.schemas import dump_entry
from trialbook_crf.entries.storing.proposal import Proposal
from trialbook_crf.entries.storing.writing import mark_removed, require_unlocked, write_entry
from trialbook_crf.logic.recalculating import recalculate_dependants
from trialbook_crf.logic.surroundings import Casebook, Surroundings
from trialbook_hookspecs import Event, Phrase, Problem
from trialbook_visits.api import obstacle_to_starting, schedule_of


class SaveSchema(Schema):
    revision = fields.Integer(
        required=True,
        metadata={"description": "The revision that was read; 0 for a new entry."},
    )
    release = fields.Integer(
        load_default=None,
        metadata={"description": "As it was read. It guards against an amendment in between."},
    )
    status = fields.String(
        validate=validate.OneOf(("draft", "complete")),
        metadata={"description": "Left out, a change of answers makes it a draft."},
    )
    answers = fields.Dict(
        load_default=dict,
        metadata={"description": "By path. Null clears; others are left alone."},
    )
    missing = fields.Dict(
        fields.String(),
        fields.String(allow_none=True),
        load_default=dict,
        metadata={"description": "Missing-data codes by path."},
    )
    reason = Text(
        Phrase("Reason"),
        Phrase("Needed to change a completed form."),
        longest=2000,
        load_default="",
    )
    erase_hidden = fields.Boolean(
        load_default=False,
        metadata={"description": "Agree to erase answers that logic hides or replaces."},
    )


_SAVE = SaveSchema()
_VERIFIED = Phrase("This form has been verified. Removing it discards the verification.")


@dataclass(frozen=True)
class Transfer:
    """Marks a save whose values come from another system, with nobody at the form.

    No default is supplied. Read-only and never-shown fields can be filled. An answer that logic
    hides is kept and flagged, since nobody is there to agree to erasing it.
    """

    #: For a draft: whether that system has it awaiting verification. None changes nothing.
    unverified: bool | None = None
    #: That system's arms only group visits, so a participant may have those of several.
    is_for_any_arm: bool = False


class Revised(NamedTuple):
    after: Entry
    #: The paths whose answers differ.
    changed: set[str]
    #: How many saved, typed answers are overwritten or erased.
    corrected: int


class RemovalSchema(Schema):
    revision = fields.Integer(required=True, metadata={"widget": "hidden"})
    reason = Text(Phrase("Reason"), Phrase("Kept in the audit trail."), longest=2000, required=True)
    confirmed = confirmation_field()


def save_entry(
    ctx: StudyContext, address: Address, data: Mapping[str, Any], transfer: Transfer | None = None
) -> Entry:
    """Gives the entry as stored. The server's logic decides, whatever the browser showed."""
    ctx.require("forms.enter")
    request = load(_SAVE, data)
    participant, before = _begin(ctx, address, request["revision"], request["release"])
    if before.id is None:
        require_consent(ctx, participant, "entry")
        require_startable(ctx, participant, address, transfer)
    revised = revise(Casebook(ctx, participant), before, request, transfer)
    if revised is None:
        return as_readable(ctx, before)
    with ctx.because(request["reason"]):
        stored = write_entry(ctx, participant, before, revised.after, corrected=revised.corrected)
    if address in follow_save(ctx, participant, before, revised.after):
        stored = open_entry(ctx, participant, address)
    return as_readable(ctx, stored)


def require_startable(
    ctx: StudyContext, participant: Participant, address: Address, transfer: Transfer | None
) -> None:
    if transfer and transfer.is_for_any_arm:
        participant = _in_arm_of(ctx, participant, address.visit)
    if obstacle := obstacle_to_starting(ctx, participant, address.visit, address.visit_instance):
        raise Refusal(obstacle)


def revise(
    casebook: Casebook, before: Entry, request: Mapping[str, Any], transfer: Transfer | None
) -> Revised | None:
    """What a request of `SaveSchema`'s shape makes of an entry, or None if it changes nothing.

    It writes nothing, so that one save and a batch of them keep the same rules.
    """
    ctx, around = casebook.ctx, Surroundings(casebook, before)
    proposal = Proposal(
        ctx,
        around,
        before,
        request["answers"],
        request["missing"],
        is_transfer=transfer is not None,
    )
    changed = proposal.result.answers.differences(before.answers)
    status = request.get("status", "draft" if changed else before.status)
    answers = proposal.accept(complete=status == "complete", may_erase=request["erase_hidden"])
    unverified = (
        transfer.unverified if transfer and transfer.unverified is not None else before.unverified
    )
    after = replace(
        before, answers=answers, status=status, unverified=unverified and status == "draft"
    )
    if before.id is not None and after == before:
        return None
    if before.is_self_reported:
        raise Refusal(
            Phrase(
                "These are the participant's own answers, so they cannot be changed. Raise a "
                "query instead."
            )
        )
    check_size(ctx, answers)
    if transfer and not ctx.can("identifiers.read"):
        _keep_true_dates(around.form, before.answers, answers, request["answers"])
    corrected = _corrections(around.form, before, changed)
    if not request["reason"] and (
        before.status == "complete"
        or (corrected and plugin_settings(ctx, "crf")["reason_for_draft_changes"])
    ):
        raise Invalid.field("@reason", Phrase("Give a reason for changing what was saved."))
    return Revised(after, changed, corrected)


def follow_save(
    ctx: StudyContext, participant: Participant, before: Entry, after: Entry
) -> set[Address]:
    """Recalculate what reads it, and tell of its completion. Gives what was recalculated."""
    form = after.form(ctx)
    names = changed_names(form, before, after)
    recalculated = recalculate_dependants(ctx, participant, form.label, names)
    announce_completion(ctx, participant, before, after)
    return recalculated


def changed_names(form: Form, before: Entry, after: Entry) -> set[str]:
    """As the forms that read this one watch them."""
    if before.id is None:
        return {*form.nodes, f"{form.name}.{STATUS}"}
    names = {path.rpartition(".")[2] for path in after.answers.differences(before.answers)}
    if after.status != before.status:
        names.add(f"{form.name}.{STATUS}")
    return names


def announce_completion(
    ctx: StudyContext, participant: Participant, before: Entry, after: Entry
) -> None:
    if after.status == "complete" != before.status:
        summary = Phrase("A form was completed for {number}.", number=participant.number)
        path = f"participants/{participant.id}"
        emit(ctx, Event("form.completed", summary, path, participant.site_id, participant.id))


def remove_entry(ctx: StudyContext, address: Address, data: Mapping[str, Any]) -> None:
    """For one made by mistake. It leaves pages and exports; the row and its trail stay."""
    ctx.require("forms.enter")
    request = load(RemovalSchema(), data)
    participant, entry = _begin(ctx, address, request["revision"])
    if entry.id is None:
        raise Refusal(Phrase("Nothing has been saved here."))
    if entry.stage == "verified":
        ask_to_confirm(request, {"verified": _VERIFIED})
    with ctx.because(request["reason"]):
        mark_removed(ctx, entry)
    form = entry.form(ctx)
    recalculate_dependants(ctx, participant, form.label, {*form.nodes, f"{form.name}.{STATUS}"})


def _begin(
    ctx: StudyContext, address: Address, revision: int, release_id: int | None = None
) -> tuple[Participant, Entry]:
    participant = lock_participant(ctx, address.participant_id)
    entry = open_entry(ctx, participant, address, release_id)
    require_unlocked(ctx, entry)
    if entry.revision != revision or release_id not in (None, entry.release_id):
        raise Stale(
            Phrase("This form was changed since you opened it. Nothing was saved."),
            details={"current": dump_entry(ctx, as_readable(ctx, entry))},
        )
    return participant, entry


def _in_arm_of(ctx: StudyContext, participant: Participant, name: str) -> Participant:
    visit = schedule_of(release_design(ctx, participant.release_id)).visits.get(name)
    return replace(participant, arm=visit.arms[0]) if visit and visit.arms else participant


def _keep_true_dates(form: Form, stored: Answers, new: Answers, sent: Iterable[str]) -> None:
    """Their exports have shifted dates, which would come back looking like corrections."""
    message = Phrase(
        "Dates are shifted in your exports, so you cannot change this date by importing. Change"
        " it on its form."
    )
    refuse_problems(
        Phrase("Nothing was imported."),
        [
            Problem(path, message)
            for path in sent
            if (node := form.node_at(path))
            and node.column_type in ("date", "datetime")
            and path in stored.values
            and new.values.get(path) not in (None, stored.values[path])
        ],
    )


def _corrections(form: Form, before: Entry, changed: set[str]) -> int:
    changed = changed & before.answers.paths - before.answers.calculated
    return sum(
        bool((node := form.node_at(path)) and node.type and node.type.typed_by_user)
        for path in changed
    )


def check_size(ctx: StudyContext, answers: Answers) -> None:
    limit = ctx.platform.settings.max_answers_mb
    if len(orjson.dumps(answers.values)) > limit * MEGABYTE:
        raise TooLarge(Phrase("A form's answers may be at most {limit} MB.", limit=limit))
