"""Saving many forms by the rules of one save, with a few statements for each hundred people."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache
from itertools import chain
from typing import Any, NamedTuple, TypeVar

from sqlalchemy import (
    TableValuedAlias,
    any_,
    bindparam,
    cast,
    func,
    insert,
    literal_column,
    select,
    update,
)
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.types import NullType

from trialbook.sdk import (
    Participant,
    StudyContext,
    check_storable,
    lock_participant,
    lock_participants,
    release_design,
    require_consent,
)
from trialbook.sdk.db import Statement
from trialbook_crf.entries.reading import as_readable, require_published, scheduled_release
from trialbook_crf.entries.records import Address, Answers, Entry
from trialbook_crf.entries.statements import ENTRY, OF_PARTICIPANT, OF_PARTICIPANTS
from trialbook_crf.entries.storing.saving import (
    Revised,
    Transfer,
    announce_completion,
    changed_names,
    require_startable,
    revise,
)
from trialbook_crf.entries.storing.writing import (
    announce_settled,
    announce_written,
    changing_columns,
    require_unlocked,
    started_row,
    without_stale_review,
)
from trialbook_crf.logic.recalculating import recalculate_dependants, would_recalculate
from trialbook_crf.logic.surroundings import Casebook
from trialbook_crf.models import FORM_ENTRIES
from trialbook_visits.api import is_open_until_locked, schedule_of

_PARTICIPANTS_AT_ONCE = 100
_ROWS_AT_ONCE = 200
_UNWRITTEN = -1
_NO_ANSWERS = Answers()
_WITH_REMOVED = select(FORM_ENTRIES).order_by(ENTRY.visit_instance, ENTRY.form_instance, ENTRY.id)
# The server plans a list of ids afresh each time.
_OF_ONE, _OF_MANY = _WITH_REMOVED.where(OF_PARTICIPANT), _WITH_REMOVED.where(OF_PARTICIPANTS)
_Result = TypeVar("_Result")


class _Write(NamedTuple):
    casebook: Casebook
    before: Entry
    after: Entry
    changed: set[str]


class EntryBatch:
    """Saves that come from another system, one participant after another.

    Each follows the rules of `save_entry` with a `Transfer`, and sees those before it. They are
    written together, and each participant's forms are announced as settled once. Use it as a
    `with` block, inside a savepoint that is undone if any save is refused.
    """

    def __init__(self, ctx: StudyContext, reason: str) -> None:
        self._ctx, self._reason = ctx, reason
        self._casebooks: dict[int, Casebook] = {}
        self._last_removed: dict[Address, int] = {}
        self._writes: dict[Address, _Write] = {}
        #: The rows of those writes that the server does not have yet.
        self._unsent: list[dict[str, Any]] = []
        #: For those that it has been left working on, what gives the new entries' ids.
        self._started: list[Callable[[], list[Any]]] = []
        self._unsettled: dict[int, Participant] = {}
        #: The participants, and their visits, for whom a new form has been allowed.
        self._allowed: set[tuple[Any, ...]] = set()
        self._releases: dict[tuple[Any, ...], int] = {}
        self._open_forms: set[str] = set()
        self._open_visits: dict[str, bool] = {}

    def __enter__(self) -> "EntryBatch":
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is None:
            self._settle()

    def locking(self, participant_ids: Iterable[int]) -> Iterator[Participant]:
        """These participants in order of id, each ready to be saved for until the next is given.
        None is locked long before their turn."""
        ids = sorted(set(participant_ids))
        for start in range(0, len(ids), _PARTICIPANTS_AT_ONCE):
            self._settle()
            if len(ids) == 1:  # it takes fewer statements
                participants = [lock_participant(self._ctx, ids[0])]
            else:
                participants = lock_participants(
                    self._ctx, ids[start : start + _PARTICIPANTS_AT_ONCE]
                )
            self._read(participants)
            yield from participants

    def take_new(self, participant: Participant) -> None:
        """Makes ready to save for someone whom this transaction has just added."""
        if len(self._casebooks) >= _PARTICIPANTS_AT_ONCE:
            self._settle()
        self._begin_casebook(participant)

    def take_changed(self, participant: Participant) -> None:
        """Reads someone again, after a change that was made past the batch. Call `write` before
        making it."""
        self._allowed.clear()
        self._read([participant])

    def addresses(self, participant_id: int) -> list[Address]:
        """Where this participant has entries, whether or not the actor may read them."""
        return list(self._casebooks[participant_id].entries)

    def entry(self, address: Address) -> Entry:
        """What `get_entry` would give."""
        return as_readable(self._ctx, self._whole_entry(address))

    def save(
        self,
        address: Address,
        answers: Mapping[str, Any],
        missing: Mapping[str, str],
        status: str | None,
        transfer: Transfer,
    ) -> Entry:
        """Gives the entry as it will be stored. A new one does not have its id yet. With no
        `status`, a change of answers makes it a draft."""
        ctx, casebook = self._ctx, self._casebooks[address.participant_id]
        ctx.require("forms.enter")
        check_storable([_joined(answers), _joined(missing)])
        before = self._whole_entry(address)
        require_unlocked(ctx, before)
        if before.id is None:
            self._require_startable(casebook, address, transfer)
        request: dict[str, Any] = {"answers": answers, "missing": missing, "reason": self._reason}
        request |= {"erase_hidden": False, **({"status": status} if status else {})}
        if (revised := revise(casebook, before, request, transfer)) is None:
            return as_readable(ctx, before)
        after = self._hold_back(casebook, before, revised)
        form = casebook.form_of(after)
        if would_recalculate(casebook, names := changed_names(form, before, after)):
            # Each recalculation is a write of its own in the trail, with its own reason.
            self.write()
            recalculate_dependants(ctx, casebook.participant, form.label, names)
            del self._unsettled[address.participant_id]
            self._read([casebook.participant])
            return self.entry(address)
        return as_readable(ctx, after)

    def write(self) -> None:
        """Writes and announces the saves so far."""
        ctx, writes, self._writes = self._ctx, self._writes, {}
        started, self._started = self._started, []
        with ctx.because(self._reason):
            results = [*self._send(ctx.db.rows), *(rows() for rows in started)]
            for entry_id, *place in chain(*results):
                write = writes[address := Address(*place)]
                write.casebook.entries[address] = replace(write.after, id=entry_id)
            for address, (casebook, before, _, changed) in writes.items():
                stored = casebook.entries[address]
                announce_written(ctx, casebook.participant, before, stored, changed)
        for casebook, before, after, *_ in writes.values():
            announce_completion(ctx, casebook.participant, before, after)

    def _send(self, run: Callable[..., _Result]) -> list[_Result]:
        rows, self._unsent, results = self._unsent, [], []
        if old := [row for row in rows if "id" in row]:
            results += [run(_update(*old[0]), sent={"rows": old}, ids=[row["id"] for row in old])]
        if new := [row for row in rows if "id" not in row]:
            results += [run(_insert(*new[0]), sent={"rows": new})]
        return results

    def _settle(self) -> None:
        self.write()
        for participant in self._unsettled.values():
            announce_settled(self._ctx, participant)
        for each in (self._unsettled, self._casebooks, self._last_removed, self._allowed):
            each.clear()

    def _begin_casebook(self, participant: Participant) -> None:
        casebook = self._casebooks[participant.id] = Casebook(self._ctx, participant)
        casebook.entries = {}

    def _read(self, participants: list[Participant]) -> None:
        for participant in participants:
            self._begin_casebook(participant)
        removed: dict[Address, int] = defaultdict(int)
        db, ids = self._ctx.db, [each.id for each in participants]
        for row in (
            db.rows(_OF_MANY, ids=ids) if ids[1:] else db.rows(_OF_ONE, participant_id=ids[0])
        ):
            entry = Entry.from_row(row._asdict())
            if row.removed_at:
                removed[entry.address] = max(removed[entry.address], entry.revision)
            else:
                self._casebooks[row.participant_id].entries[entry.address] = entry
        self._last_removed |= removed

    def _whole_entry(self, address: Address) -> Entry:
        if address in self._writes:
            self.write()
        casebook = self._casebooks[address.participant_id]
        if address.form not in self._open_forms:
            require_published(self._ctx, address.form)
            self._open_forms.add(address.form)
        if (found := casebook.entries.get(address)) is not None:
            return found
        place = casebook.participant.release_id, *list(vars(address).values())[1:]
        if place not in self._releases:
            self._releases[place] = scheduled_release(self._ctx, casebook.participant, address)
        return Entry(None, address, self._releases[place], answers=_NO_ANSWERS)

    def _require_startable(self, casebook: Casebook, address: Address, transfer: Transfer) -> None:
        """Nothing that a batch saves takes away a consent, or closes a visit that was open."""
        ctx, participant, name = self._ctx, casebook.participant, address.visit
        if (participant.id,) not in self._allowed:
            require_consent(ctx, participant, "entry")
            self._allowed.add((participant.id,))
        if (visit := (participant.id, name, address.visit_instance)) in self._allowed:
            return
        if name not in self._open_visits:
            self._open_visits[name] = is_open_until_locked(ctx, name, "form")
        if not self._open_visits[name] or any(
            entry.is_locked for at, entry in casebook.entries.items() if at.visit == name
        ):
            if schedule_of(release_design(ctx, participant.release_id)).visits[name].depends_on:
                self.write()  # the visit that it waits for may have begun in this batch
            require_startable(ctx, participant, address, transfer)
        self._allowed.add(visit)

    def _hold_back(self, casebook: Casebook, before: Entry, revised: Revised) -> Entry:
        address, after = before.address, without_stale_review(before, *revised[:2])
        revision = (before.revision or self._last_removed.get(address, 0)) + 1
        if before.id is None:
            row = started_row(casebook, after)
        else:
            row = changing_columns(casebook, after)
            row |= {"id": before.id, "corrections": revised.corrected}
        row["revision"] = revision
        after = replace(after, id=before.id or _UNWRITTEN, revision=revision)
        casebook.entries[address] = after
        self._writes[address] = _Write(casebook, before, after, revised.changed)
        self._unsettled[address.participant_id] = casebook.participant
        self._unsent.append(row)
        if len(self._unsent) >= _ROWS_AT_ONCE:  # it stores these while the next are worked out
            with self._ctx.because(self._reason):
                self._started += self._send(self._ctx.db.start_rows)
        return after


def _joined(by_path: Mapping[str, Any]) -> Any:
    """Most are all texts, and one long text is far quicker to check."""
    try:
        return "".join(by_path) + "".join(by_path.values())
    except TypeError:
        return by_path


def _sent(*columns: str) -> TableValuedAlias:
    rows = cast(bindparam("sent"), JSONB).op("->")(literal_column("'rows'"))
    kind = literal_column("null::form_entries", NullType())
    return func.jsonb_populate_recordset(kind, rows).table_valued(*columns)


@cache
def _insert(*columns: str) -> Statement:
    return (
        insert(FORM_ENTRIES)
        .from_select(columns, select(_sent(*columns)))
        .returning(ENTRY.id, *ENTRY[*Address.__dataclass_fields__])
    )


@cache
def _update(*columns: str) -> Statement:
    sent = _sent(*columns).c
    values: dict[str, Any] = {name: sent[name] for name in columns if name != "id"}
    return (
        update(FORM_ENTRIES)
        .where(ENTRY.id == sent.id, ENTRY.id == any_(bindparam("ids")))
        .values(values | {"corrections": ENTRY.corrections + sent.corrections})
    )
