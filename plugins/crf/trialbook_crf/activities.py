"""Forms as activities of a visit, and how far they have got."""

from collections.abc import Mapping, Sequence
from typing import Any

from flask import url_for

from trialbook.sdk import Design, Study, StudyContext, plain_text
from trialbook_crf.entries.reading import participant_entries
from trialbook_crf.entries.records import Address, Entry
from trialbook_crf.entries.rights import form_versions, may_read_form, newest_form
from trialbook_hookspecs import Activity, ActivityKind, ActivityRecord, Phrase


def _activities(design: Design) -> list[Activity]:
    return [
        Activity(
            item.name,
            plain_text(item.body["label"]),
            item.body.get("repeats", False),
            tuple(item.body.get("roles", ())),
        )
        for item in design.of_type("form")
    ]


def _records(ctx: StudyContext, participant_id: int) -> list[ActivityRecord]:
    return [
        ActivityRecord(
            entry.address.form,
            entry.form(ctx).label,
            entry.address.visit,
            entry.address.visit_instance,
            entry.address.form_instance,
            entry.status,
            _notes(entry),
        )
        for entry in participant_entries(ctx, participant_id)
    ]


def _progress(ctx: StudyContext, ids: Sequence[int]) -> list[Any]:
    return ctx.db.rows(
        """select participant_id, visit, visit_instance, form, status = 'complete' as is_finished
           from form_entries where participant_id = any(%(ids)s) and removed_at is null""",
        ids=list(ids),
    )


def _notes(entry: Entry) -> tuple[str, ...]:
    flagged = len(entry.answers.flags)
    notes = [
        Phrase("Unverified") if entry.unverified else "",
        Phrase("Flagged: {flagged}", flagged=flagged) if flagged else "",
    ]
    return tuple(filter(None, notes))


def _url(participant_id: int, record: ActivityRecord) -> str:
    address = Address(
        participant_id, record.visit, record.name, record.visit_instance, record.instance
    )
    return url_for("crf.entry", **vars(address))


FORMS = ActivityKind("form", _activities, _records, _url, "forms.read", "forms.enter", _progress)


def progress(ctx: StudyContext, study: Study) -> Mapping[str, Any]:
    counts = ctx.db.rows(
        """select form, count(*) filter (where e.status = 'complete') as complete,
                  count(*) filter (where e.status = 'draft') as draft,
                  count(*) filter (where flags <> '{}') as flagged
           from form_entries e join participants p on p.id = e.participant_id
           where e.removed_at is null and p.removed_at is null group by form"""
    )
    by_form = {row.form: row for row in counts}
    return {
        "forms": [
            (newest_form(ctx, name).label, by_form[name])
            for name in form_versions(ctx)
            if name in by_form and may_read_form(ctx, name)
        ]
    }
