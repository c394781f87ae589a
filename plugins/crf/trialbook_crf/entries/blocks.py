"""Reading very many entries. The server gathers the next block while this one is being used."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import orjson

from trialbook.sdk import StudyContext
from trialbook_crf.entries.records import Answers

#: Entries are quicker to work through while they fit the processor's cache.
_BYTES_AT_ONCE = 100_000
_FIRST_PARTICIPANTS, _MOST_PARTICIPANTS = 8, 1024
#: `unverified`, or an entry's state in the workflow.
STATE = "case when unverified then 'unverified' when stage = '' then status else stage end"
_PLAIN = "visit, visit_instance, form, form_instance, release_id"
_REST = """case when (missing, unparsed, retired, annotations) <> ('{}', '{}', '{}', '{}')
    then json_build_array(missing, unparsed, retired, annotations) end"""
_LISTS = ("place - 1", *_PLAIN.split(", "), STATE, "nullif(hidden, '{}')", "rest", "answers", "id")
# It is SQL because every export's speed rests on its shape, and `start` takes only text.
_QUERY = f"""
    select {", ".join(f"json_agg({each})" for each in _LISTS)}
    from (
        select place, e.* from unnest($1::bigint[]) with ordinality as given (own, place), lateral (
            select {_PLAIN}, status, stage, unverified, hidden, {_REST} as rest, answers, id
            from form_entries
            where participant_id = given.own and form = any($2::text[]) and removed_at is null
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
    #: `unverified`, or its state in the workflow.
    states: list[str]
    hidden: list[list[str] | None]
    #: Missing-data codes, unparsed text, retired answers and annotations, if it has any.
    rest: list[list[dict[str, Any]] | None]
    values: list[dict[str, Any]]
    ids: list[int]

    def answers(self, index: int) -> Answers:
        """Without flags, or which of them a rule supplied."""
        missing, unparsed, retired, _ = self.rest[index] or ({}, {}, {}, {})
        hidden = frozenset(self.hidden[index] or ())
        return Answers(self.values[index], missing, unparsed, hidden, retired=retired)


def entry_blocks(
    ctx: StudyContext, participant_ids: Sequence[int], forms: Sequence[str], visits: Sequence[str]
) -> Iterator[EntryBlock]:
    """In the order of the ids and then of the visits. The caller applies rights."""

    def ask(start: int, count: int) -> Any:
        ids = list(participant_ids[start : start + count])
        return ctx.db.start(_QUERY, ids, list(forms), list(visits)) if ids else None

    start, count = 0, _FIRST_PARTICIPANTS
    asked = ask(start, count)
    while asked:
        columns, first, start = asked(), start, start + count
        size = sum(len(each or b"") for each in columns)
        count = max(1, min(4 * count, count * _BYTES_AT_ONCE // (size or 1), _MOST_PARTICIPANTS))
        asked = ask(start, count)
        if size:
            places, *lists = map(orjson.loads, columns)
            yield EntryBlock([first + place for place in places], *lists)
