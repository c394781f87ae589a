"""Where all the forms stand."""

from collections import Counter, defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

from trialbook.sdk import Participant, Study, StudyContext, Summary, contains
from trialbook_crf.entries.records import Entry
from trialbook_crf.entries.rights import form_versions, newest_form, readable_forms
from trialbook_crf.workflow.transitions import STATES
from trialbook_hookspecs import OpenItem, Phrase

FILTERS = {
    **STATES,
    "unanswered": Phrase("With unanswered questions"),
    "flagged": Phrase("With flagged values"),
}
_STATE = "coalesce(nullif(e.stage, ''), e.status)"
_FROM = """from form_entries e join participants p on p.id = e.participant_id
    join sites s on s.id = e.site_id
    where e.removed_at is null and p.removed_at is null and e.form = any(%(forms)s)"""


def list_entries(
    ctx: StudyContext, wanted: Mapping[str, str], limit: int, offset: int
) -> list[tuple[Entry, Any]]:
    """Each with its row, which also has the participant's `number` and the `site`."""
    rows = ctx.db.rows(
        f"""select e.*, p.number, s.name as site {_FROM}
              and %(form)s in ('', e.form) and %(site)s in ('', s.code) and p.number ilike %(q)s
              and case %(state)s when 'unanswered' then e.unanswered > 0
                  when 'flagged' then e.flags <> '{{}}' else %(state)s in ('', {_STATE}) end
            order by length(p.number), p.number, e.id limit %(limit)s offset %(offset)s""",
        forms=readable_forms(ctx),
        **{**wanted, "q": contains(wanted["q"])},
        limit=limit,
        offset=offset,
    )
    return [(Entry.from_row(row._asdict()), row) for row in rows]


def _count(
    ctx: StudyContext, participants: Sequence[Participant]
) -> Iterator[tuple[int, Any, int]]:
    for whose, form, state, entries, asked, unanswered in ctx.db.rows(
        f"""select participant_id, form, {_STATE}, count(*), sum(asked), sum(unanswered)
            from form_entries e where participant_id = any(%(ids)s) and removed_at is null
            group by 1, 2, 3""",
        ids=[each.id for each in participants],
    ):
        for measure, amount in ((state, entries), ("asked", asked), ("unanswered", unanswered)):
            if amount:
                yield whose, _group(form, measure), amount


@lru_cache(maxsize=4096)
def _group(form: str, measure: str) -> tuple[str, str]:
    """One object for all who are counted in it."""
    return form, measure


_COUNTS = Summary(_count)


def _counts(ctx: StudyContext, forms: Container[str]) -> dict[str, Counter[str]]:
    """By form: its entries in each state, and its questions `asked` and `unanswered`."""
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for (form, measure), total in _COUNTS.totals(ctx).items():
        if form in forms:
            counts[form][measure] = total
    return counts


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
