"""Whole entries for a format that writes very many, as far as the reader may see them."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

from trialbook.sdk import StudyContext
from trialbook_crf.entries.blocks import entry_blocks
from trialbook_crf.entries.reading import readable_answers
from trialbook_crf.entries.records import Answers, Entry
from trialbook_crf.entries.rights import readable_forms


class ExportedEntry(NamedTuple):
    """As much of an entry as an export needs. It is far quicker to make than an `Entry`."""

    visit: str
    visit_instance: int
    form: str
    form_instance: int
    release_id: int
    #: `unverified`, or its state in the workflow.
    state: str
    values: Mapping[str, Any]
    #: Missing-data codes, unparsed text, retired answers and annotations, if it has any.
    rest: Sequence[Mapping[str, Any]] | None
    id: int = 0
    #: The paths of the fields that logic hides, if there are any.
    hidden: Collection[str] | None = None

    @classmethod
    def of(cls, entry: Entry) -> "ExportedEntry":
        """The same from a whole `Entry`."""
        at, answers = entry.address, entry.answers
        return cls(
            *(at.visit, at.visit_instance, at.form, at.form_instance),
            entry.release_id,
            "unverified" if entry.unverified else entry.stage or entry.status,
            answers.values,
            (answers.missing, answers.unparsed, answers.retired, entry.annotations),
            entry.id or 0,
            answers.hidden,
        )

    @property
    def answers(self) -> Answers:
        """Without flags, what logic hides, or which of them a rule supplied."""
        missing, unparsed, retired, _ = self.rest or ({}, {}, {}, {})
        return Answers(self.values, missing, unparsed, retired=retired)

    @property
    def annotations(self) -> Mapping[str, Any]:
        """Notes that other plugins keep with the entry, by plugin."""
        return self.rest[3] if self.rest else {}


def exported_entries(
    ctx: StudyContext, participant_ids: Sequence[int]
) -> Iterator[list[ExportedEntry]]:
    """For each participant in turn."""
    sees_all, done = ctx.can("identifiers.read"), 0
    for block in entry_blocks(ctx, participant_ids, readable_forms(ctx), ()):
        places = block.visits, block.visit_instances, block.forms, block.form_instances
        contents = block.release_ids, block.states, block.values, block.rest
        entries = map(
            ExportedEntry._make, zip(*places, *contents, block.ids, block.hidden, strict=True)
        )
        for whose, own in groupby(zip(block.whose, entries, strict=True), itemgetter(0)):
            yield from ([] for _ in range(done, whose))
            yield [entry if sees_all else _as_readable(ctx, entry) for _, entry in own]
            done = whose + 1
    yield from ([] for _ in participant_ids[done:])


def _as_readable(ctx: StudyContext, entry: ExportedEntry) -> ExportedEntry:
    shown = readable_answers(ctx, entry.form, entry.answers)
    rest = [shown.missing, shown.unparsed, shown.retired, {}] if entry.rest else None
    return entry._replace(values=shown.values, rest=rest)
