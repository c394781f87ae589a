"""The four measures on which sites are compared."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from trialbook.sdk import StudyContext, list_participants, list_sites
from trialbook_crf.api import readable_entries, readable_forms
from trialbook_hookspecs import Phrase
from trialbook_monitoring.outliers import Standing, Tally, compare
from trialbook_visits.api import timelines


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
            "Measurements may be rounded, estimated or invented. Without preference, about 20% "
            "end so."
        ),
        Phrase("People who invent numbers tend to avoid round ones."),
    ),
}


def compare_sites(ctx: StudyContext) -> dict[str, dict[int, Standing]]:
    """By measure and site, over the forms that the reader may see."""
    ctx.require("sites.compare")
    tallies: dict[str, dict[int, list[Tally]]] = {
        name: {site.id: [] for site in list_sites(ctx)} for name in MEASURES
    }
    participants, digits = list_participants(ctx), _round_numbers(ctx)
    entries = defaultdict(list)
    for row in ctx.db.rows(
        """select participant_id, visit, visit_instance, started_at, corrections,
                  asked - unanswered as answers,
                  (select count(*) from queries where entry_id = e.id
                  and state <> 'cancelled') as queries
           from form_entries e where removed_at is null and form = any(%(forms)s)""",
        forms=readable_forms(ctx),
    ):
        entries[row.participant_id].append(row)
    for participant, timeline in timelines(ctx, participants):
        own = entries[participant.id]
        delays = [
            max((participant.today(row.started_at) - record.day).days, 0)
            for row in own
            if row.started_at
            and (record := timeline.facts.records.get((row.visit, row.visit_instance)))
            and record.state == "held"
            and record.day
        ]
        answers = sum(row.answers for row in own)
        for name, tally in (
            ("delay", (sum(delays), len(delays))),
            ("queries", (sum(row.queries for row in own), answers)),
            ("corrections", (sum(row.corrections for row in own), answers)),
            ("digits", (digits[participant.id][True], digits[participant.id].total())),
        ):
            tallies[name][participant.site_id].append(tally)
    return {
        name: compare(tallies[name], measure.least_difference) for name, measure in MEASURES.items()
    }


def _round_numbers(ctx: StudyContext) -> Mapping[int, Counter[bool]]:
    """Of each participant's typed numbers with two or more significant digits, which end in 0
    or 5."""
    found: dict[int, Counter[bool]] = defaultdict(Counter)
    for entry in readable_entries(ctx):
        form = entry.form(ctx)
        for path, value in entry.answers.values.items():
            node = form.node_at(path)
            if (
                node
                and node.body["type"] in ("number", "integer")
                and path not in entry.answers.calculated
            ):
                digits = re.sub(r"\D", "", value).lstrip("0")
                if len(digits) > 1:
                    found[entry.address.participant_id][digits[-1] in "05"] += 1
    return found
