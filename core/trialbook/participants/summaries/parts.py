"""Working a summary out: one part for each participant."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from trialbook.participants.records import Participant
from trialbook.runtime.context import WORKER, StudyContext

if TYPE_CHECKING:
    from trialbook.participants.summaries.summary import Summary

#: With a large design, each participant can have thousands of forms in memory.
_AT_ONCE = 200


@dataclass
class Part:
    participant: Participant
    #: By group: the sum, or the number of items.
    amounts: dict[Any, Any] = field(default_factory=dict)
    #: (group, item), if the summary is listed.
    items: list[tuple[Any, Any]] = field(default_factory=list)


def work_out(
    ctx: StudyContext, summary: "Summary", participants: Sequence[Participant]
) -> Iterator[list[Part]]:
    """In batches, with every right, and without those who have nothing in it."""
    worker = replace(ctx, grant=WORKER)
    for start in range(0, len(participants), _AT_ONCE):
        batch = participants[start : start + _AT_ONCE]
        parts = {each.id: Part(each) for each in batch}
        with ctx.db.setting("sites", "all"):
            for whose, group, item in summary.work_out(worker, batch):
                amounts = parts[whose].amounts
                amounts[group] = amounts.get(group, 0) + (1 if summary.is_listed else item)
                if summary.is_listed:
                    parts[whose].items.append((group, item))
        yield [each for each in parts.values() if each.amounts]
