"""The one place where an entry's answers are written."""

from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from typing import Any

from sqlalchemy import bindparam, func, insert, select

from trialbook.sdk import Participant, Refusal, StudyContext, emit
from trialbook.sdk.db import Statement
from trialbook_crf.alerts import announce_verified_change
from trialbook_crf.design.model import Form, Node
from trialbook_crf.entries.records import Answers, Entry
from trialbook_crf.entries.statements import AT_ADDRESS, ENTRY
from trialbook_crf.logic.evaluation import Evaluation
from trialbook_crf.logic.surroundings import Casebook, Surroundings
from trialbook_crf.models import FORM_ENTRIES
from trialbook_hookspecs import Event, Phrase

#: For listeners. Its details are the entry's `id`, whether it `is_new`, and the changed `paths`.
SAVED = "form.saved"
#: For listeners. It comes once a change to a participant's forms and all its recalculations have
#: been written.
SETTLED = "forms.settled"


class Locked(Refusal):
    code = "locked"


def require_unlocked(ctx: StudyContext, entry: Entry) -> None:
    if entry.is_locked:
        raise Locked(
            Phrase(
                "{form} is locked. The principal investigator can unlock it.",
                form=entry.form(ctx).label,
            )
        )


def write_entry(
    ctx: StudyContext, participant: Participant, before: Entry, after: Entry, *, corrected: int = 0
) -> Entry:
    """Gives it as stored. The caller holds the participant's lock."""
    require_unlocked(ctx, before)
    changed = after.answers.differences(before.answers)
    after, casebook = without_stale_review(before, after, changed), Casebook(ctx, participant)
    if after.id is None:
        row = started_row(casebook, after)
        [(entry_id, revision)] = ctx.db.rows(_insert_query(*row), **row)
    else:
        entry_id, revision, columns = (
            after.id,
            after.revision + 1,
            changing_columns(casebook, after),
        )
        if corrected:
            query = "select corrections from form_entries where id = %(id)s"
            columns["corrections"] = ctx.db.value(query, id=entry_id) + corrected
        ctx.db.update("form_entries", entry_id, revision=revision, **columns)
    stored = replace(after, id=entry_id, revision=revision)
    announce_written(ctx, participant, before, stored, changed)
    return stored


def without_stale_review(before: Entry, after: Entry, changed: set[str]) -> Entry:
    is_as_verified = not changed and (after.status, after.release_id) == (
        before.status,
        before.release_id,
    )
    return after if is_as_verified or not after.stage else replace(after, stage="")


def announce_written(
    ctx: StudyContext, participant: Participant, before: Entry, stored: Entry, changed: set[str]
) -> None:
    details = {"id": stored.id, "is_new": before.id is None, "paths": sorted(changed)}
    emit(ctx, Event(SAVED, "", "", participant.site_id, participant.id, details=details))
    if changed and before.stage == "verified":
        announce_verified_change(ctx, participant, stored)


def mark_removed(ctx: StudyContext, entry: Entry) -> None:
    ctx.db.run(
        "update form_entries set removed_at = now(), revision = revision + 1 where id = %(id)s",
        id=entry.id,
    )


def announce_settled(ctx: StudyContext, participant: Participant) -> None:
    """Once a change and all its recalculations have been written."""
    emit(ctx, Event(SETTLED, "", "", participant.site_id, participant.id))


def new_row(casebook: Casebook, entry: Entry) -> dict[str, Any]:
    """Every column but the revision, which after a removal goes on counting.

    So a page that was left open is seen to be stale.
    """
    return {
        "study_id": casebook.ctx.study.id,
        "site_id": casebook.participant.site_id,
        "annotations": dict(entry.annotations),
        "is_self_reported": entry.is_self_reported,
        **vars(entry.address),
        **changing_columns(casebook, entry),
    }


def started_row(casebook: Casebook, entry: Entry) -> dict[str, Any]:
    """Of an entry that is begun here, and not in another system."""
    participant = casebook.participant
    return new_row(casebook, entry) | {
        "started_at": datetime.now(UTC),
        "is_after_leaving": participant.has_left and participant.status != "completed",
    }


@cache
def _insert_query(*columns: str) -> Statement:
    revision = select(func.coalesce(func.max(ENTRY.revision), 0) + 1).where(AT_ADDRESS)
    return (
        insert(FORM_ENTRIES)
        .values(revision=revision.scalar_subquery(), **{name: bindparam(name) for name in columns})
        .returning(ENTRY.id, ENTRY.revision)
    )


def changing_columns(casebook: Casebook, entry: Entry) -> dict[str, Any]:
    questions = asked_questions(casebook.form_of(entry), with_minimum_rows(casebook, entry))
    return entry.answers.columns() | {
        "status": entry.status,
        "stage": entry.stage,
        "unverified": entry.unverified,
        "release_id": entry.release_id,
        "asked": len(questions),
        "unanswered": len(questions.keys() - entry.answers.paths),
    }


def with_minimum_rows(casebook: Casebook, entry: Entry) -> Answers:
    """Its answers, with empty rows wherever a repeating section has fewer than it asks for."""
    if not casebook.form_of(entry).repeating:
        return entry.answers
    values = dict(entry.answers.values)
    padded = replace(entry.answers, values=values)
    for node in casebook.form_of(entry).nodes.values():
        if node.repeat and (least := node.repeat.get("min")):
            for path in [node.path(rows) for rows in padded.places(node)]:
                rows = values.get(path, [])
                values[path] = [*rows, *(f"_{n}" for n in range(len(rows), least))]
    if values == entry.answers.values:
        return entry.answers
    hidden = Evaluation(Surroundings(casebook, entry), padded, calculates=False).answers.hidden
    return replace(padded, hidden=hidden)


def asked_questions(form: Form, answers: Answers) -> dict[str, Node]:
    """The fields, by path, that someone is expected to answer. Hidden ones are not."""
    asked = (
        {node.path(rows): node for node in form.questions.values() for rows in answers.places(node)}
        if form.repeating
        else dict(form.questions)
    )
    for path in answers.hidden:
        asked.pop(path, None)
    for node in form.optional_boxes:  # no tick is an answer, unless one is required
        for path in map(node.path, answers.places(node)):
            if not answers.has(path):
                asked.pop(path, None)
    return asked
