"""Forms as activities of a visit."""

from collections.abc import Container, Iterator, Sequence
from typing import Any

from trialbook.sdk import Design, StudyContext, plain_text, signatures_of, signed_records
from trialbook_crf.entries.reading import participant_entries
from trialbook_crf.entries.records import Address, Entry
from trialbook_crf.entries.rights import may_read_form
from trialbook_hookspecs import Activity, ActivityKind, ActivityRecord, Phrase, Plural

# As columns, which are much quicker to read than rows.
_PROGRESS = """select json_agg(participant_id), json_agg(visit), json_agg(visit_instance),
        json_agg(form), json_agg(status = 'complete'),
        json_agg(case
            when is_self_reported then 'home'
            when status = 'draft' and asked = unanswered and (asked > 0 or answers = '{}')
                then 'blank'
            when is_after_leaving then 'after_leaving' else 'visit' end)
    from form_entries where participant_id = any(%(ids)s::bigint[]) and removed_at is null"""
_MANY = 100


def _activities(design: Design) -> list[Activity]:
    return [
        Activity(
            item.name,
            plain_text(item.body["label"]),
            item.body.get("repeats", False),
            tuple(item.body.get("roles", ())),
        )
        for item in design.of_type("form")
        if item.key not in design.claimed()
    ]


def _records(ctx: StudyContext, participant_id: int) -> list[ActivityRecord]:
    signed = signed_records(ctx, "form", participant_id)
    return [
        ActivityRecord(
            entry.address.form,
            entry.form(ctx).label,
            entry.address.visit,
            entry.address.visit_instance,
            entry.address.form_instance,
            entry.state,
            _notes(ctx, entry, signed),
        )
        for entry in participant_entries(ctx, participant_id)
    ]


def _progress(ctx: StudyContext, ids: Sequence[int]) -> Iterator[Any]:
    """For many, the server goes on working until the first row is wanted."""
    if len(ids) < _MANY:  # a prepared statement is then quicker
        [columns] = ctx.db.rows(_PROGRESS, ids=list(ids))
        return zip(*(each or () for each in columns), strict=True)
    asked = ctx.db.start_rows(_PROGRESS, ids=list(ids))

    def rows() -> Iterator[Any]:
        yield from zip(*(each or () for each in asked()[0]), strict=True)

    return rows()


def _notes(ctx: StudyContext, entry: Entry, signed: Container[int | None]) -> tuple[str, ...]:
    flagged = len(entry.answers.flags)
    signatures = signatures_of(ctx, "form", entry.id or 0) if entry.id in signed else []
    notes = [
        Phrase("Unverified") if entry.unverified else "",
        Plural("{count} flag", "{count} flags", count=flagged) if flagged else "",
        Phrase("Broken signature") if signatures and signatures[-1].is_broken else "",
    ]
    return tuple(filter(None, notes))


def _url(participant_id: int, record: ActivityRecord) -> str:
    from flask import url_for

    address = Address(
        participant_id, record.visit, record.name, record.visit_instance, record.instance
    )
    return url_for("crf.entry", **vars(address))


def _locks(ctx: StudyContext, participant_id: int) -> list[Any]:
    return ctx.db.rows(
        """select visit, visit_instance, stage in ('locked', 'signed') as is_locked
           from form_entries where participant_id = %(id)s and removed_at is null""",
        id=participant_id,
    )


FORMS = ActivityKind(
    "form",
    _activities,
    _records,
    _url,
    "forms.read",
    "forms.enter",
    lambda ctx, ids: [row[:5] for row in _progress(ctx, ids)],
    _locks,
    progress_with_origin=_progress,
    may_read=lambda ctx, activity: may_read_form(ctx, activity.name),
)
