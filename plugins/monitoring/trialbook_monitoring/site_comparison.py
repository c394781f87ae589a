"""The four measures on which sites are compared."""

import re
import sys
from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

from sqlalchemy import any_, bindparam, func, select

from trialbook.sdk import Participant, StudyContext, Summary, list_sites, release_design
from trialbook_crf.api import FORM_ENTRIES, forms_of, readable_forms
from trialbook_hookspecs import Phrase
from trialbook_monitoring.models import QUERIES
from trialbook_monitoring.outliers import SiteRate, Tally, compare
from trialbook_visits.api import timelines

_ALL_FORMS = ""
_NOT_DIGITS = re.compile(r"\D")


@dataclass(frozen=True)
class Measure:
    label: str
    unit: str
    #: What a high and a low figure can mean.
    high: str
    low: str
    scale: int = 100
    least_difference: float = 0


MEASURES = {
    "delay": Measure(
        Phrase("Entry delay"),
        Phrase("mean days from a visit to a form's first save"),
        Phrase("Late entry is more often wrong, and delays safety review."),
        Phrase("Check that the days of visits are recorded as they happened."),
        scale=1,
        least_difference=2,
    ),
    "queries": Measure(
        Phrase("Query rate"),
        Phrase("queries per 100 answers"),
        Phrase("The site may need training, or may have been monitored more closely."),
        Phrase("The site may have been monitored less, or its data may be too clean."),
    ),
    "corrections": Measure(
        Phrase("Correction rate"),
        Phrase("changed answers per 100 answers"),
        Phrase("Check its source documents, and how they are transcribed."),
        Phrase("Mistakes may be going uncorrected."),
    ),
    "digits": Measure(
        Phrase("Last-digit preference"),
        Phrase("per cent of numbers that end in 0 or 5"),
        Phrase(
            "Measurements may be rounded, estimated or invented. By chance, about 20% of numbers "
            "end in 0 or 5."
        ),
        Phrase("People who invent numbers tend to avoid round ones."),
    ),
}


class _Counts(NamedTuple):
    """Of one participant's entries of one form, or of all forms."""

    participant_id: int
    site_id: int
    days_late: int
    dated_entries: int
    answers: int
    queries: int
    corrections: int
    round_numbers: int
    numbers: int


def compare_sites(ctx: StudyContext) -> dict[str, dict[int, SiteRate]]:
    """By measure and site, over the forms that the reader may see."""
    ctx.require("sites.compare")
    ctx.require("participants.read")
    sites = list_sites(ctx)
    tallies: dict[str, dict[int, list[Tally]]] = {
        name: {site.id: [] for site in sites} for name in MEASURES
    }
    # Most readers see every form, and so need one item for each participant.
    forms = set(readable_forms(ctx))
    groups = [_ALL_FORMS] if forms >= MEASURED.totals(ctx).keys() - {_ALL_FORMS} else forms
    for _, parts in groupby(MEASURED.items(ctx, groups, sys.maxsize, 0), itemgetter(0)):
        own = _added(list(parts))
        for name, tally in (
            ("delay", (own.days_late, own.dated_entries)),
            ("queries", (own.queries, own.answers)),
            ("corrections", (own.corrections, own.answers)),
            ("digits", (own.round_numbers, own.numbers)),
        ):
            tallies[name][own.site_id].append(tally)
    return {
        name: compare(tallies[name], measure.least_difference) for name, measure in MEASURES.items()
    }


def _added(parts: Sequence[Sequence[int]]) -> _Counts:
    if len(parts) == 1:
        return _Counts(*parts[0])
    return _Counts(*parts[0][:2], *list(map(sum, zip(*parts, strict=True)))[2:])


_ENTRY = FORM_ENTRIES.c
_ENTRIES = select(
    *_ENTRY["participant_id", "form", "visit", "visit_instance", "release_id"],
    *_ENTRY["started_at", "corrections", "answers", "calculated"],
    (_ENTRY.asked - _ENTRY.unanswered).label("answered"),
    select(func.count())
    .where(QUERIES.c.entry_id == _ENTRY.id, QUERIES.c.state != "cancelled")
    .label("queries"),
).where(_ENTRY.removed_at.is_(None), _ENTRY.participant_id == any_(bindparam("ids")))


def _count(
    ctx: StudyContext, participants: Sequence[Participant]
) -> Iterator[tuple[int, str, _Counts]]:
    entries: dict[int, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
    measured = cache(partial(_measured_fields, ctx))
    for row in ctx.db.stream(_ENTRIES, ids=[each.id for each in participants]):
        digits = "".join(_last_digits(row, measured(row.release_id, row.form)))
        # Without the answers, which would fill the memory under a large design.
        entries[row.participant_id][row.form].append((row._replace(answers=None), digits))
    for participant, timeline in timelines(ctx, participants):
        by_form = []
        for form, own in entries[participant.id].items():
            delays = [
                max((participant.today(row.started_at) - record.day).days, 0)
                for row, _ in own
                if row.started_at
                and (record := timeline.facts.records.get((row.visit, row.visit_instance)))
                and record.state == "held"
                and record.day
            ]
            digits = "".join(each for _, each in own)
            counts = _Counts(
                participant.id,
                participant.site_id,
                sum(delays),
                len(delays),
                sum(row.answered for row, _ in own),
                sum(row.queries for row, _ in own),
                sum(row.corrections for row, _ in own),
                digits.count("0") + digits.count("5"),
                len(digits),
            )
            by_form.append(counts)
            yield participant.id, form, counts
        if by_form:
            yield participant.id, _ALL_FORMS, _added(by_form)


MEASURED = Summary(_count, is_listed=True, uses_today=False)


def _measured_fields(ctx: StudyContext, release_id: int, form: str) -> set[str]:
    """Numbers, apart from identifiers, which are no measurements."""
    return {
        name
        for name, node in forms_of(release_design(ctx, release_id)).forms[form].nodes.items()
        if node.body["type"] in ("number", "integer") and not node.is_identifying
    }


def _last_digits(row: Any, fields: Container[str]) -> Iterator[str]:
    """Of an entry's typed numbers with two or more significant digits."""
    for path, value in row.answers.items():
        name = path.rpartition(".")[2] if "." in path else path
        if name in fields and path not in row.calculated:
            digits = value.replace(".", "")  # most need no more, and there are millions
            digits = (digits if digits.isdecimal() else _NOT_DIGITS.sub("", digits)).lstrip("0")
            if len(digits) > 1:
                yield digits[-1]
