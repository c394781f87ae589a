"""How much of what the visits require has been finished, by visit and activity."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from trialbook.sdk import Participant, Study, StudyContext, Summary, translator
from trialbook.sdk.design import published_design
from trialbook.sdk.web import reader_language
from trialbook_visits.design.schedule import activities_of
from trialbook_visits.progress.columns import visit_labels
from trialbook_visits.timelines.facts import timelines

#: A visit that was missed, was cancelled or can still be held in time owes nothing.
_OWING = ("done", "partial", "overdue")


@dataclass(frozen=True)
class Share:
    finished: int
    expected: int

    @property
    def percent(self) -> int:
        """Rounded down, so that 100 means all."""
        return 100 * self.finished // self.expected


def _count(
    ctx: StudyContext, participants: Sequence[Participant]
) -> Iterator[tuple[int, Any, int]]:
    for participant, timeline in timelines(ctx, participants):
        for occasion in timeline:
            finished = timeline.facts.progress.get(occasion.key, {})
            for key in occasion.visit.required_slots if occasion.status in _OWING else ():
                yield participant.id, (occasion.visit.name, key, bool(finished.get(key))), 1


COMPLETENESS = Summary(_count)


def completeness(ctx: StudyContext, study: Study) -> Mapping[str, Any]:
    design, counts = published_design(ctx), COMPLETENESS.totals(ctx)
    visits, kinds = visit_labels(ctx, [design]), ctx.plugins.named("visit_activities")
    translate, rows = translator(reader_language(), design), []
    for key, activity in activities_of(design).items():
        shares = {
            visit: Share(counts[visit, key, True], expected)
            for visit in visits
            if (expected := counts[visit, key, True] + counts[visit, key, False])
        }
        kind = kinds[key[0]]
        if shares and ctx.can(kind.read_permission) and kind.may_read(ctx, activity):
            rows.append((translate(activity.label), shares))
    totals = {
        visit: Share(sum(each.finished for each in own), sum(each.expected for each in own))
        for visit in visits
        if (own := [shares[visit] for _, shares in rows if visit in shares])
    }
    return {"columns": {name: visits[name] for name in totals}, "rows": rows, "totals": totals}
