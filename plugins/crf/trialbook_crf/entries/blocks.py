"""Reading very many entries. The server gathers the next block while this one is being used."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import orjson

from trialbook.sdk import StudyContext
from trialbook_crf.entries.records import Address, Answers, Entry

#: An export may have a block of each form open at once.
_BLOCK_BYTES = 400_000
_FIRST_PARTICIPANTS, _MOST_PARTICIPANTS = 8, 1024
_PLAIN = "visit, visit_instance, form, form_instance, release_id, answers"
_REST = """case when (missing, unparsed, retired, annotations) <> ('{}', '{}', '{}', '{}')
    then json_build_array(missing, unparsed, retired, annotations) end"""
_QUERY = f"""
    select json_agg(place - 1), {", ".join(f"json_agg({each})" for each in _PLAIN.split(", "))},
           json_agg(case when unverified then 'unverified' when stage = '' then status
                    else stage end),
           json_agg(nullif(hidden, '{{}}')), json_agg({_REST})
    from (
        select place, e.* from unnest($1::bigint[]) with ordinality as given (id, place), lateral (
            select {_PLAIN}, status, stage, unverified, hidden, missing, unparsed, retired,
                   annotations
            from form_entries
            where participant_id = given.id and form = any($2::text[]) and removed_at is null
            offset 0) e
        order by place, array_position($3::text[], visit), visit_instance, form, form_instance
    ) ordered"""


@dataclass(frozen=True)
class EntryBlock:
    """A list for each property, with an item for each entry. It has all of a participant's."""

    #: Each one's participant, as an index into the ids that were asked for.
    whose: list[int]
    visits: list[str]
    visit_instances: list[int]
    forms: list[str]
    form_instances: list[int]
    release_ids: list[int]
    values: list[dict[str, Any]]
    #: `unverified`, or its state in the workflow.
    states: list[str]
    hidden: list[list[str] | None]
    #: Missing-data codes, unparsed text, retired answers and annotations, if it has any.
    rest: list[list[dict[str, Any]] | None]

    def answers(self, index: int) -> Answers:
        """Without flags, or which of them a rule supplied."""
        missing, unparsed, retired, _ = self.rest[index] or ({}, {}, {}, {})
        hidden = frozenset(self.hidden[index] or ())
        return Answers(self.values[index], missing, unparsed, hidden, retired=retired)

    def entry(self, index: int, participant_id: int) -> Entry:
        """As much of it as an export needs: it has no id, revision or stage either."""
        state, rest = self.states[index], self.rest[index]
        return Entry(
            None,
            Address(
                participant_id,
                self.visits[index],
                self.forms[index],
                self.visit_instances[index],
                self.form_instances[index],
            ),
            self.release_ids[index],
            "draft" if state in ("draft", "unverified") else "complete",
            state == "unverified",
            self.answers(index),
            rest[3] if rest else {},
        )


def entry_blocks(
    ctx: StudyContext, participant_ids: Sequence[int], forms: Sequence[str], visits: Sequence[str]
) -> Iterator[EntryBlock]:
    """Whole entries, in the order of the ids and then of the visits. The caller applies rights."""

    def ask(start: int, count: int) -> Any:
        ids = list(participant_ids[start : start + count])
        return ctx.db.start(_QUERY, ids, list(forms), list(visits)) if ids else None

    start, count = 0, _FIRST_PARTICIPANTS
    asked = ask(start, count)
    while asked:
        columns, first, start = asked(), start, start + count
        size = sum(len(each or b"") for each in columns)
        count = max(1, min(4 * count, count * _BLOCK_BYTES // (size or 1), _MOST_PARTICIPANTS))
        asked = ask(start, count)
        if size:
            places, *others = map(orjson.loads, columns)
            yield EntryBlock([first + place for place in places], *others)
