"""Where all the forms stand."""

from collections import Counter, defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence
from functools import cache
from typing import Any

from sqlalchemy import any_, bindparam, case, func, select

from trialbook.sdk import Participant, Study, StudyContext, Summary, contains, signatures_of
from trialbook.sdk.db import PARTICIPANTS, SIGNATURES, SITES, Statement
from trialbook_crf.entries.records import Entry
from trialbook_crf.entries.rights import form_versions, newest_form, readable_forms
from trialbook_crf.entries.statements import (
    EMPTY,
    ENTRY,
    OF_FORM,
    OF_FORMS,
    OF_PARTICIPANTS,
    select_present,
)
from trialbook_crf.models import FORM_ENTRIES
from trialbook_crf.workflow.transitions import STATES
from trialbook_hookspecs import OpenItem, Phrase

FILTERS = {
    **STATES,
    "unanswered": Phrase("With unanswered questions"),
    "flagged": Phrase("With flagged values"),
}
_STATE = func.coalesce(func.nullif(ENTRY.stage, ""), ENTRY.status)
_CONDITIONS = {
    "ids": OF_PARTICIPANTS,
    "form": OF_FORM,
    "site": SITES.c.code == bindparam("site"),
    "q": PARTICIPANTS.c.number.ilike(bindparam("q")),
    "state": case(
        {"unanswered": ENTRY.unanswered > 0, "flagged": ENTRY.flags != EMPTY},
        value=bindparam("state"),
        else_=bindparam("state") == _STATE,
    ),
}
_TALLIES = (
    select(
        ENTRY.participant_id,
        ENTRY.form,
        _STATE,
        func.count(),
        func.sum(ENTRY.asked),
        func.sum(ENTRY.unanswered),
    )
    .where(OF_PARTICIPANTS, ENTRY.removed_at.is_(None))
    .group_by(ENTRY.participant_id, ENTRY.form, _STATE)
)


@cache
def _listing(*filters: str) -> Statement:
    number = PARTICIPANTS.c.number
    return (
        select_present(FORM_ENTRIES, number, SITES.c.name.label("site"))
        .join(SITES, SITES.c.id == ENTRY.site_id)
        .where(OF_FORMS, *(_CONDITIONS[name] for name in filters))
        .order_by(func.length(number), number, ENTRY.id)
        .limit(bindparam("limit"))
        .offset(bindparam("offset"))
    )


def list_entries(
    ctx: StudyContext, wanted: Mapping[str, Any], limit: int, offset: int
) -> list[tuple[Entry, Any]]:
    """Each with its row, which also has the participant's `number` and the `site`."""
    rows = ctx.db.rows(
        _listing(*(name for name in _CONDITIONS if wanted.get(name))),
        forms=readable_forms(ctx),
        **{**wanted, "q": contains(wanted["q"])},
        limit=limit,
        offset=offset,
    )
    return [(Entry.from_row(row._asdict()), row) for row in rows]


_SIGNED = (
    select(SIGNATURES.c.record_id)
    .where(SIGNATURES.c.kind == "form", SIGNATURES.c.record_id == any_(bindparam("ids")))
    .distinct()
)


def with_broken_signature(ctx: StudyContext, entries: Sequence[Entry]) -> set[int]:
    """The ids of those whose newest signature no longer holds."""
    signed = ctx.db.rows(_SIGNED, ids=[each.id for each in entries])
    return {each for (each,) in signed if signatures_of(ctx, "form", each)[-1].is_broken}


def _count(
    ctx: StudyContext, participants: Sequence[Participant]
) -> Iterator[tuple[int, Any, int]]:
    for whose, form, state, entries, asked, unanswered in ctx.db.rows(
        _TALLIES, ids=[each.id for each in participants]
    ):
        for measure, amount in ((state, entries), ("asked", asked), ("unanswered", unanswered)):
            if amount:
                yield whose, (form, measure), amount


FORM_COUNTS = Summary(_count, uses_today=False)


def _counts(ctx: StudyContext, forms: Container[str]) -> dict[str, Counter[str]]:
    """By form: its entries in each state, and its questions `asked` and `unanswered`."""
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for (form, measure), total in FORM_COUNTS.totals(ctx).items():
        if form in forms:
            counts[form][measure] = total
    return counts


def count_entries(ctx: StudyContext, state: str) -> int:
    """Of the forms that the actor may read."""
    return sum(each[state] for each in _counts(ctx, readable_forms(ctx)).values())


def first_entries(ctx: StudyContext, state: str, limit: int) -> list[tuple[Entry, Any]]:
    """As `list_entries` begins, without looking through everybody's."""
    groups = [(form, state) for form in readable_forms(ctx)]
    ids = [whose for whose, _ in FORM_COUNTS.by_participant(ctx, groups, limit)]
    return list_entries(ctx, {"ids": ids, "state": state, "q": ""}, limit, 0) if ids else []


def status_tile(ctx: StudyContext, study: Study) -> Mapping[str, Any]:
    counts = _counts(ctx, readable_forms(ctx))
    forms = [
        (name, newest_form(ctx, name).label, Counter({s: counts[name][s] for s in STATES}))
        for name in form_versions(ctx)
        if name in counts
    ]
    return {"forms": forms, "states": STATES}


def completeness_tile(ctx: StudyContext, study: Study) -> Mapping[str, Any]:
    counts = sum(_counts(ctx, readable_forms(ctx)).values(), Counter[str]())
    asked, unanswered = counts["asked"], counts["unanswered"]
    # Rounded down, so that 100% means all.
    return {
        "asked": asked,
        "unanswered": unanswered,
        "percent": asked and (asked - unanswered) * 1000 // asked / 10,
    }


def unfinished_forms(ctx: StudyContext) -> Iterator[OpenItem]:
    counts = sum(_counts(ctx, form_versions(ctx)).values(), Counter[str]())
    for state, label in (
        ("draft", Phrase("Forms that are drafts")),
        ("complete", Phrase("Forms that are complete, but not verified or locked")),
        ("verified", Phrase("Forms that are verified, but not locked")),
        ("locked", Phrase("Forms that are locked, but not signed")),
    ):
        yield OpenItem(label, counts[state], f"forms?state={state}")
