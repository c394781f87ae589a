"""The missing-data report. Only counts are kept, and a page works out its own rows."""

from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from datetime import datetime
from itertools import groupby
from typing import NamedTuple
from zoneinfo import ZoneInfo

from sqlalchemy import and_, any_, bindparam, func, select

from trialbook.sdk import (
    Participant,
    StudyContext,
    Summary,
    current_time,
    list_participants,
)
from trialbook.sdk.participants import participants_with_ids
from trialbook_crf.api import (
    FORM_ENTRIES,
    Address,
    Answers,
    Casebook,
    Entry,
    Node,
    asked_questions,
    blank_entry,
    blank_inputs,
    entry_title,
    field_label,
    in_schedule_order,
    readable_forms,
    stream_entries,
    with_minimum_rows,
)
from trialbook_visits.api import Timeline, timeline_of, timelines

# Visits at which a required form is expected by now.
_REACHED = ("done", "partial", "overdue")
_ENTRY = FORM_ENTRIES.c
_OF_PARTICIPANTS = _ENTRY.participant_id == any_(bindparam("ids"))
_AT_VISIT = _ENTRY["participant_id", "visit", "visit_instance"]
_BEGUN = (
    select(*_AT_VISIT, func.array_agg(_ENTRY.form))
    .where(_OF_PARTICIPANTS, _ENTRY.removed_at.is_(None))
    .group_by(*_AT_VISIT)
)
_INCOMPLETE = and_(_OF_PARTICIPANTS, _ENTRY.unanswered > 0)

#: A visit, a form and the visit's instance.
_Slot = tuple[str, str, int]


class Gap(NamedTuple):
    participant: Participant
    address: Address
    visit: str
    form: str
    state: str
    is_begun: bool
    asked: int
    #: Labels of the questions with no answer.
    unanswered: list[str]
    #: How many have a missing-data code, which explains them.
    coded: int


class _Kind(NamedTuple):
    """All that the report's filters and totals tell forms apart by."""

    visit: str
    form: str
    is_begun: bool
    unanswered: int
    #: Of those, the required ones.
    required: int


class MissingData:
    """The forms with gaps that the reader may see. A question that logic hides is not missing."""

    def __init__(
        self,
        ctx: StudyContext,
        *,
        site: str = "",
        search: str = "",
        visit: str = "",
        form: str = "",
        only_required: bool = False,
    ) -> None:
        ctx.require("queries.read")
        ctx.require("participants.read")
        self._ctx, self._site, self._only_required = ctx, site, only_required
        self._among = [p.id for p in list_participants(ctx, search=search)] if search else None
        forms = {name for name in readable_forms(ctx) if form in ("", name)}
        totals = GAPS.totals(ctx, site, among=self._among)
        self._unanswered = {
            kind: count
            for kind in totals
            if kind.form in forms and visit in ("", kind.visit)
            if (count := kind.required if only_required else kind.unanswered) or not kind.is_begun
        }
        #: How many forms have gaps, and how many of their questions are unanswered.
        self.forms = sum(totals[kind] for kind in self._unanswered)
        self.questions = sum(totals[kind] * count for kind, count in self._unanswered.items())

    def gaps(self, limit: int, offset: int) -> list[Gap]:
        """By participant, with 9 before 10, and then as on their schedule."""
        ctx, ids, passed, start = self._ctx, [], 0, offset
        for whose, count in GAPS.by_participant(
            ctx, self._unanswered, offset + limit, self._site, among=self._among
        ):
            if passed + count <= offset:
                start -= count
            elif passed < offset + limit:
                ids.append(whose)
            passed += count
        people = {each.id: each for each in participants_with_ids(ctx, ids)} if ids else {}
        entries, now = defaultdict(list), current_time()
        for whose, kind, at in _with_gaps(ctx, list(people.values())):
            if kind in self._unanswered:
                entries[whose].append(at if isinstance(at, Entry) else _bare(people[whose], at))
        casebooks = {whose: _casebook(ctx, people[whose], now) for whose in ids if whose in people}
        found = [
            (casebook, entry)
            for whose, casebook in casebooks.items()
            for entry in in_schedule_order(ctx, people[whose], entries[whose])
        ]
        return [self._gap(*each) for each in found[start : start + limit]]

    def _gap(self, casebook: Casebook, entry: Entry) -> Gap:
        entry = entry if entry.id else blank_entry(casebook, entry.address)
        answers, asked = _questions(casebook, entry)
        if self._only_required:
            asked = {path: node for path, node in asked.items() if _is_required(node)}
        form, visit = entry_title(self._ctx, entry)
        return Gap(
            casebook.participant,
            entry.address,
            visit,
            form,
            entry.state,
            entry.id is not None,
            len(asked),
            [field_label(node, at, answers) for at, node in asked.items() if not answers.has(at)],
            len(asked.keys() & answers.missing.keys()),
        )


def _count(
    ctx: StudyContext, participants: Sequence[Participant]
) -> Iterator[tuple[int, _Kind, int]]:
    return ((whose, kind, 1) for whose, kind, _ in _with_gaps(ctx, participants))


GAPS = Summary(_count)


def _casebook(ctx: StudyContext, participant: Participant, now: datetime) -> Casebook:
    return Casebook(ctx, participant, now=now.astimezone(ZoneInfo(participant.time_zone)))


def _bare(participant: Participant, slot: _Slot) -> Entry:
    """Enough to put it in order."""
    return Entry(None, Address(participant.id, *slot), participant.release_id or 0)


def _with_gaps(
    ctx: StudyContext, participants: Sequence[Participant]
) -> Iterator[tuple[int, _Kind, Entry | _Slot]]:
    """The saved forms that lack answers, and then the places of those that are not begun."""
    if not (people := {each.id: each for each in participants}):
        return
    now, ids = current_time(), list(people)
    for whose, entries in groupby(
        stream_entries(ctx, _INCOMPLETE, ids=ids), lambda entry: entry.address.participant_id
    ):
        casebook = _casebook(ctx, people[whose], now)
        for entry in entries:
            yield whose, _kind(casebook, entry), entry
    begun = defaultdict(list)
    for whose, *at_visit in ctx.db.rows(_BEGUN, ids=ids):
        begun[whose].append(at_visit)
    # Blank forms are many, and few of them differ.
    known: dict[tuple[object, ...], _Kind] = {}
    for participant, timeline in timelines(ctx, participants):
        casebook, release_id = _casebook(ctx, participant, now), participant.release_id or 0
        own = {(at, name, n) for at, n, names in begun[participant.id] for name in names}
        for slot in _not_begun(timeline, own):
            visit, form, _ = slot
            looks_out = casebook.forms_under(release_id).forms[form].watches
            inputs = blank_inputs(casebook, Address(participant.id, *slot)) if looks_out else ""
            if (key := (release_id, casebook.now, form, inputs)) not in known:
                known[key] = _kind(casebook, blank_entry(casebook, Address(participant.id, *slot)))
            yield participant.id, _Kind(visit, *known[key][1:]), slot


def _not_begun(timeline: Timeline, begun: Container[_Slot]) -> Iterator[_Slot]:
    for each in timeline:
        for (kind, name), slot in each.visit.slots.items() if each.status in _REACHED else ():
            place = each.visit.name, name, each.instance
            if kind == "form" and slot.required and place not in begun:
                yield place


def missing_forms(ctx: StudyContext, participant: Participant) -> list[Entry]:
    """Those that the reader may see, of the required forms that are expected by now."""
    casebook, forms = Casebook(ctx, participant), readable_forms(ctx)
    begun = {(at.visit, at.form, at.visit_instance) for at in casebook.entries}
    return [
        blank_entry(casebook, Address(participant.id, visit, form, instance))
        for visit, form, instance in _not_begun(timeline_of(ctx, participant), begun)
        if form in forms
    ]


def _kind(casebook: Casebook, entry: Entry) -> _Kind:
    answers, asked = _questions(casebook, entry)
    lacking = [node for path, node in asked.items() if not answers.has(path)]
    at, required = entry.address, sum(map(_is_required, lacking))
    return _Kind(at.visit, at.form, entry.id is not None, len(lacking), required)


def _questions(casebook: Casebook, entry: Entry) -> tuple[Answers, dict[str, Node]]:
    answers = with_minimum_rows(casebook, entry)
    return answers, asked_questions(casebook.form_of(entry), answers)


def _is_required(node: Node) -> bool:
    return bool(node.body.get("required") or node.required_if)
