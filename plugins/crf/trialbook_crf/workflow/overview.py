"""Where all the forms stand."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from trialbook.sdk import Study, StudyContext, contains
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


def _counts(ctx: StudyContext, forms: Sequence[str]) -> list[Any]:
    return ctx.db.rows(
        f"""select e.form, {_STATE} as state, count(*) as entries, sum(asked) as asked,
                   sum(unanswered) as unanswered {_FROM} group by 1, 2""",
        forms=list(forms),
    )


def status_tile(ctx: StudyContext, study: Study) -> Mapping[str, Any]:
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for row in _counts(ctx, readable_forms(ctx)):
        counts[row.form][row.state] = row.entries
    forms = [
        (name, newest_form(ctx, name).label, counts[name])
        for name in form_versions(ctx)
        if name in counts
    ]
    return {"forms": forms, "states": STATES}


def completeness_tile(ctx: StudyContext, study: Study) -> Mapping[str, Any]:
    rows = _counts(ctx, readable_forms(ctx))
    asked, unanswered = sum(row.asked for row in rows), sum(row.unanswered for row in rows)
    # Rounded down, so that 100% means all.
    return {
        "asked": asked,
        "unanswered": unanswered,
        "percent": asked and (asked - unanswered) * 1000 // asked / 10,
    }


def unfinished_forms(ctx: StudyContext) -> Iterator[OpenItem]:
    counts: Counter[str] = Counter()
    for row in _counts(ctx, list(form_versions(ctx))):
        counts[row.state] += row.entries
    for state, label in (
        ("draft", Phrase("Forms that are drafts")),
        ("complete", Phrase("Forms that are complete, but not verified or locked")),
        ("verified", Phrase("Forms that are verified, but not locked")),
        ("locked", Phrase("Forms that are locked, but not signed")),
    ):
        yield OpenItem(label, counts[state], f"forms?state={state}")
