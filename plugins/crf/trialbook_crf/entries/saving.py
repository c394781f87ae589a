"""Saving and removing entries. Pages, the API and the demo all come here."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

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
    emit,
    load,
    lock_participant,
    plugin_settings,
)
from trialbook_crf.design.model import Form
from trialbook_crf.design.references import STATUS
from trialbook_crf.entries.proposal import Proposal
from trialbook_crf.entries.reading import as_readable, open_entry
from trialbook_crf.entries.recalculating import recalculate_dependants
from trialbook_crf.entries.records import Address, Answers, Entry
from trialbook_crf.entries.schemas import dump_entry
from trialbook_crf.entries.surroundings import Casebook, Surroundings
from trialbook_crf.entries.writing import require_unlocked, write_entry
from trialbook_hookspecs import Event, Phrase
from trialbook_visits.api import obstacle_to_starting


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


class RemovalSchema(Schema):
    revision = fields.Integer(required=True, metadata={"widget": "hidden"})
    reason = Text(Phrase("Reason"), Phrase("Kept in the audit trail."), longest=2000, required=True)


def save_entry(ctx: StudyContext, address: Address, data: Mapping[str, Any]) -> Entry:
    """Gives the entry as stored. The server's logic decides, whatever the browser showed."""
    ctx.require("forms.enter")
    request = load(SaveSchema(), data)
    participant, before = _begin(ctx, address, request["revision"], request["release"])
    if before.id is None and (
        obstacle := obstacle_to_starting(ctx, participant, address.visit, address.visit_instance)
    ):
        raise Refusal(obstacle)
    around = Surroundings(Casebook(ctx, participant), before)
    proposal = Proposal(ctx, around, before, request["answers"], request["missing"])
    changed = proposal.result.answers.differences(before.answers)
    status = request.get("status", "draft" if changed else before.status)
    answers = proposal.accept(complete=status == "complete", may_erase=request["erase_hidden"])
    after = replace(
        before, answers=answers, status=status, unverified=before.unverified and status == "draft"
    )
    if after == before and before.id is not None:
        return as_readable(ctx, before)
    _check_size(ctx, answers)
    corrected = _corrections(around.form, before, changed)
    if not request["reason"] and (
        before.status == "complete"
        or (corrected and plugin_settings(ctx, "crf")["reason_for_draft_changes"])
    ):
        raise Invalid.field("@reason", Phrase("Give a reason for changing what was saved."))
    with ctx.because(request["reason"]):
        write_entry(ctx, participant, before, after, corrected=corrected)
    names = {path.rpartition(".")[2] for path in changed} if before.id else set(around.form.nodes)
    if before.id is None or status != before.status:
        names.add(f"{address.form}.{STATUS}")
    recalculate_dependants(ctx, participant, around.form.label, names)
    if status == "complete" and before.status != status:
        summary = Phrase("A form was completed for {number}.", number=participant.number)
        path = f"participants/{participant.id}"
        emit(ctx, Event("form.completed", summary, path, participant.site_id, participant.id))
    return as_readable(ctx, open_entry(ctx, participant, address))


def remove_entry(ctx: StudyContext, address: Address, data: Mapping[str, Any]) -> None:
    """For one made by mistake. It leaves pages and exports; the row and its trail stay."""
    ctx.require("forms.enter")
    request = load(RemovalSchema(), data)
    participant, entry = _begin(ctx, address, request["revision"])
    if entry.id is None:
        raise Refusal(Phrase("Nothing has been saved here."))
    with ctx.because(request["reason"]):
        ctx.db.run(
            "update form_entries set removed_at = now(), revision = revision + 1 where id = %(id)s",
            id=entry.id,
        )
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


def _corrections(form: Form, before: Entry, changed: set[str]) -> int:
    """How many saved, typed answers are overwritten or erased."""
    return sum(
        bool((node := form.node_at(path)) and node.type and node.type.typed_by_user)
        for path in changed
        if before.answers.has(path) and path not in before.answers.calculated
    )


def _check_size(ctx: StudyContext, answers: Answers) -> None:
    limit = ctx.platform.settings.max_answers_mb
    if len(json.dumps(answers.values, ensure_ascii=False).encode()) > limit * MEGABYTE:
        raise TooLarge(Phrase("A form's answers may be at most {limit} MB.", limit=limit))
