"""Entries as they stand, and as far as a reader may see them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Any

from marshmallow import Schema, fields, validate

from trialbook.sdk import (
    NotFound,
    StudyContext,
    date_shifter,
    get_participant,
    load,
    release_design,
)
from trialbook_crf.api import (
    Answers,
    ClaimedEntry,
    Entry,
    apart_address,
    as_readable,
    may_read_form,
    readable_forms,
    with_derived,
)
from trialbook_diary.events import SOURCES, DiaryEvent
from trialbook_hookspecs import Phrase

_UNREVIEWED = """exists (
    select from diary_events c where c.source = 'correction'
      and (c.participant_id, c.diary, c.entry) = (e.participant_id, e.diary, e.entry)
      and not exists (select from diary_notes r where r.entry_id = e.id and r.event_id = c.id))"""
_UNANSWERED = """exists (
    select from diary_notes q where q.entry_id = e.id and q.kind = 'question'
      and not exists (
          select from diary_notes a where a.entry_id = e.id and a.question_id = q.id))"""
#: What a list can be limited to.
SHOWN = {
    "conflict": (Phrase("In conflict"), "e.conflicts <> '{}'"),
    "unreviewed": (Phrase("Correction to review"), _UNREVIEWED),
    "unanswered": (Phrase("Question not answered"), _UNANSWERED),
    "paper": (SOURCES["paper"], "e.source = 'paper'"),
    "deleted": (Phrase("Deleted"), "e.is_deleted"),
}
_FROM = (
    "from diary_entries e join participants p on p.id = e.participant_id where p.removed_at is null"
)


@dataclass(frozen=True)
class DiaryEntry:
    id: int
    participant_id: int
    number: str
    diary: str
    entry: str
    day: date
    release_id: int
    form: str
    answers: Mapping[str, Any]
    missing: Mapping[str, str]
    hidden: Sequence[str]
    flags: Mapping[str, list[str]]
    is_deleted: bool
    source: str
    heads: Sequence[str]
    conflicts: Sequence[str]
    is_merged: bool
    first_time: datetime
    last_time: datetime
    last_event_id: int
    is_unreviewed: bool = False
    is_unanswered: bool = False

    @property
    def path(self) -> str:
        return f"diaries/entries/{self.id}"


def select_entries(ctx: StudyContext, where: str, **values: Any) -> list[DiaryEntry]:
    return ctx.db.all(
        DiaryEntry,
        f"""select e.*, p.number, {_UNREVIEWED} as is_unreviewed, {_UNANSWERED} as is_unanswered
            {_FROM} and {where}""",
        **values,
    )


def stream_diary(ctx: StudyContext, diary: str) -> Iterator[DiaryEntry]:
    """Without deleted entries."""
    query = f"""select e.*, p.number {_FROM} and e.diary = %(diary)s and not e.is_deleted
                order by p.number, e.day, e.first_time, e.id"""
    for row in ctx.db.stream(query, diary=diary):
        yield DiaryEntry(
            **{k: v for k, v in row._asdict().items() if k not in ("study_id", "site_id")}
        )


def get_diary_entry(ctx: StudyContext, entry_id: int) -> DiaryEntry:
    ctx.require("diary.read")
    for entry in select_entries(ctx, "e.id = %(id)s", id=entry_id):
        if may_read_form(ctx, entry.form):
            return entry
    raise NotFound(Phrase("There is no such entry at your sites."))


class FilterSchema(Schema):
    diary = fields.String(load_default="")
    participant = fields.String(
        load_default="", metadata={"description": "A participant's number."}
    )
    show = fields.String(load_default="", validate=validate.OneOf(["", *SHOWN]))
    day = fields.Date(load_default=None)


def list_entries(
    ctx: StudyContext, data: Mapping[str, Any], limit: int, offset: int
) -> list[DiaryEntry]:
    """Newest first. True dates would show in that order, so shifted ones go by participant."""
    ctx.require("diary.read")
    wanted = load(FilterSchema(), data, Phrase("The filter is not valid."))
    if wanted["day"]:
        ctx.require("identifiers.read")
    where = SHOWN[wanted["show"]][1] if wanted["show"] else "not e.is_deleted"
    order = "e.day desc, p.number" if ctx.can("identifiers.read") else "p.number, e.day desc"
    return select_entries(
        ctx,
        f"""{where} and %(diary)s in ('', e.diary) and %(participant)s in ('', p.number)
            and e.day = coalesce(%(day)s, e.day) and e.form = any(%(forms)s)
            order by {order}, e.first_time desc, e.id limit %(limit)s offset %(offset)s""",
        **wanted,
        forms=readable_forms(ctx),
        limit=limit,
        offset=offset,
    )


def count_entries(ctx: StudyContext, show: str) -> int:
    return int(ctx.db.value(f"select count(*) {_FROM} and {SHOWN[show][1]}"))


def as_form_entry(ctx: StudyContext, participant_id: int, of: DiaryEntry | DiaryEvent) -> Entry:
    """A merged entry has its calculations and warnings worked out here."""
    address = apart_address(participant_id, release_design(ctx, of.release_id), of.form)
    answers = Answers(of.answers, of.missing, hidden=frozenset(of.hidden), flags=of.flags)
    entry = Entry(None, address, of.release_id, answers=answers)
    if isinstance(of, DiaryEntry) and of.is_merged:
        return replace(
            entry,
            answers=with_derived(ctx, get_participant(ctx, participant_id), entry, of.last_time),
        )
    return entry


def readable_answers(
    ctx: StudyContext, entry: DiaryEntry, version: DiaryEvent | None = None
) -> Entry:
    """Without the right to identifiers, dates are shifted and free text is left out."""
    found = as_readable(ctx, as_form_entry(ctx, entry.participant_id, version or entry))
    form, shift = found.form(ctx), date_shifter(ctx)
    shifted = {
        path: shift(entry.number, value)
        for path, value in found.answers.values.items()
        if isinstance(value, str)
        and (node := form.node_at(path))
        and node.column_type in ("date", "datetime")
    }
    return replace(
        found, answers=replace(found.answers, values={**found.answers.values, **shifted})
    )


def shown_time(ctx: StudyContext, entry: DiaryEntry, when: date) -> str:
    return date_shifter(ctx)(entry.number, str(when)[:16])


def as_claimed(
    ctx: StudyContext, forms: Sequence[str], participant_ids: Sequence[int]
) -> Iterator[ClaimedEntry]:
    where = """e.form = any(%(forms)s) and e.participant_id = any(%(ids)s) and not e.is_deleted
               order by e.day, e.id"""
    for each in (
        select_entries(ctx, where, forms=list(forms), ids=list(participant_ids))
        if ctx.can("diary.read")
        else ()
    ):
        entry = as_form_entry(ctx, each.participant_id, each)
        address = replace(entry.address, visit="", form_instance=each.id)
        yield ClaimedEntry(
            replace(entry, address=address), shown_time(ctx, each, each.day), each.path
        )
