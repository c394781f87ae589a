"""The one place where an entry's answers are written."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from trialbook.sdk import Participant, Refusal, StudyContext, emit
from trialbook_crf.design.model import Form, Node
from trialbook_crf.entries.evaluation import Evaluation
from trialbook_crf.entries.records import AT_ADDRESS, Answers, Entry
from trialbook_crf.entries.surroundings import Casebook, Surroundings
from trialbook_hookspecs import Event, Phrase

#: Its details are the entry's `id`, and the `paths` whose answers changed. It is for listeners.
SAVED = "form.saved"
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
) -> None:
    """The caller holds the participant's lock."""
    require_unlocked(ctx, before)
    changed = after.answers.differences(before.answers)

    is_as_verified = not changed and (after.status, after.release_id) == (
        before.status,
        before.release_id,
    )
    columns = _columns(ctx, participant, after) | {"stage": after.stage if is_as_verified else ""}
    if after.id is None:
        entry_id = _insert(ctx, participant, after, columns | {"started_at": datetime.now(UTC)})
    else:
        entry_id = after.id
        if corrected:
            query = "select corrections from form_entries where id = %(id)s"
            columns["corrections"] = ctx.db.value(query, id=entry_id) + corrected
        ctx.db.update("form_entries", entry_id, revision=after.revision + 1, **columns)
    details = {"id": entry_id, "paths": sorted(changed)}
    emit(ctx, Event(SAVED, "", "", participant.site_id, participant.id, details=details))


def announce_settled(ctx: StudyContext, participant: Participant) -> None:
    """Once a change and all its recalculations have been written."""
    emit(ctx, Event(SETTLED, "", "", participant.site_id, participant.id))


def write_imported(ctx: StudyContext, participant: Participant, entry: Entry) -> None:
    _insert(ctx, participant, entry, _columns(ctx, participant, entry))


def _insert(
    ctx: StudyContext, participant: Participant, entry: Entry, columns: Mapping[str, Any]
) -> int:
    # After a removal the count goes on, so that a page left open is seen to be stale.
    last = ctx.db.value(
        f"select max(revision) from form_entries where {AT_ADDRESS}", **vars(entry.address)
    )
    return ctx.db.insert(
        "form_entries",
        study_id=ctx.study.id,
        site_id=participant.site_id,
        annotations=dict(entry.annotations),
        is_self_reported=entry.is_self_reported,
        revision=(last or 0) + 1,
        **vars(entry.address),
        **columns,
    )


def _columns(ctx: StudyContext, participant: Participant, entry: Entry) -> dict[str, Any]:
    questions = list(
        asked_questions(entry.form(ctx), with_minimum_rows(Casebook(ctx, participant), entry))
    )
    return entry.answers.columns() | {
        "status": entry.status,
        "unverified": entry.unverified,
        "release_id": entry.release_id,
        "asked": len(questions),
        "unanswered": sum(not entry.answers.has(path) for _, path in questions),
    }


def with_minimum_rows(casebook: Casebook, entry: Entry) -> Answers:
    """Its answers, with empty rows wherever a repeating section has fewer than it asks for."""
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


def asked_questions(form: Form, answers: Answers) -> Iterator[tuple[Node, str]]:
    """The fields, with their paths, that someone is expected to answer. Hidden ones are not."""
    for node in form.fields:
        body = node.body
        if (
            node.type
            and node.type.typed_by_user
            and node.holds_value
            and not (body.get("read_only") or body.get("concealed"))
        ):
            for path in (node.path(rows) for rows in answers.places(node)):
                # No tick is an answer, unless one is required.
                is_none_ticked = (
                    body["type"] == "checkbox"
                    and not body.get("required")
                    and not answers.has(path)
                )
                if path not in answers.hidden and not is_none_ticked:
                    yield node, path
