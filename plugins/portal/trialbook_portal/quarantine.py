"""Entries that could not be stored. They are kept whole, until someone deals with them."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from typing import Any

from trialbook.sdk import (
    NotFound,
    Participant,
    ReasonSchema,
    Refusal,
    StudyContext,
    find_file,
    get_participant,
    hold_participant,
    load,
    load_text,
    open_file,
    participant_grant,
)
from trialbook_hookspecs import Phrase, Problem
from trialbook_portal.access import scope_of
from trialbook_portal.accounts import app_user
from trialbook_portal.parts import AppUser, Document
from trialbook_portal.receiving import Delivery, open_envelope, store

STATES = {
    "quarantined": Phrase("In quarantine"),
    "accepted": Phrase("Stored after all"),
    "replaced": Phrase("Corrected by the participant"),
    "set_aside": Phrase("Set aside"),
}


@dataclass(frozen=True)
class Held:
    id: int
    participant_id: int
    number: str
    device_id: int
    uid: str
    kind: str
    made_at: datetime | None
    received_at: datetime
    clock_offset: int
    state: str
    payload: str | None
    payload_file_id: int | None
    problems: Mapping[str, Any]
    note: str

    @property
    def faults(self) -> list[Problem]:
        return [
            Problem(each["where"], load_text(each["message"])) for each in self.problems["list"]
        ]

    @property
    def delivery(self) -> Delivery:
        return Delivery(self.device_id, self.received_at, self.clock_offset)

    def entry(self, ctx: StudyContext) -> Any:
        if file := find_file(ctx, self.payload_file_id or 0):
            with open_file(ctx, file) as content:
                return json.loads(content.read())
        return json.loads(self.payload or "null")


def select_held(ctx: StudyContext, where: str, **values: Any) -> list[Held]:
    return ctx.db.all(
        Held,
        f"""select r.*, p.number from portal_receipts r join participants p on p.id =
        r.participant_id
            where r.state <> 'stored' and p.removed_at is null and {where}""",
        **values,
    )


def list_held(
    ctx: StudyContext, state: str, limit: int | None = None, offset: int = 0
) -> list[Held]:
    """Newest first. An empty state means any."""
    ctx.require("portal.read")
    return select_held(
        ctx,
        "%(state)s in ('', r.state) order by r.id desc limit %(limit)s offset %(offset)s",
        state=state,
        limit=limit,
        offset=offset,
    )


def count_held(ctx: StudyContext) -> int:
    return len(select_held(ctx, "r.state = 'quarantined'"))


def get_held(ctx: StudyContext, held_id: int) -> Held:
    ctx.require("portal.read")
    ctx.require("identifiers.read")
    for each in select_held(ctx, "r.id = %(id)s", id=held_id):
        return each
    raise NotFound(Phrase("There is no such entry at your sites."))


def in_words(ctx: StudyContext, held: Held) -> tuple[str, Sequence[tuple[str, str]]]:
    """As its plugin describes it, or else as it came."""
    user, entry = app_user(ctx, get_participant(ctx, held.participant_id)), held.entry(ctx)
    with suppress(Refusal, LookupError, TypeError, ValueError, AttributeError):
        kind, arrival = open_envelope(ctx, user, held.delivery, entry)
        return kind.describe(ctx, arrival)
    return Phrase("Entry"), [(Phrase("As it came"), json.dumps(entry)[:5000])]


def _begin(
    ctx: StudyContext, held_id: int, data: Mapping[str, Any]
) -> tuple[Held, Participant, str]:
    ctx.require("portal.manage")
    reason = load(ReasonSchema(), data)["reason"]
    participant = hold_participant(ctx, get_held(ctx, held_id).participant_id)
    if (held := get_held(ctx, held_id)).state != "quarantined":
        raise Refusal(Phrase("This entry has been dealt with already."))
    return held, participant, reason


def accept(ctx: StudyContext, held_id: int, data: Mapping[str, Any]) -> None:
    """Store it exactly as it came, now that what stood in its way is mended."""
    held, participant, reason = _begin(ctx, held_id, data)
    for each in _with_its_group(ctx, held):
        try:
            with ctx.db.savepoint():
                _accept(ctx, each, participant, reason)
        except Refusal:
            if each.id == held.id:
                raise


def _with_its_group(ctx: StudyContext, held: Held) -> list[Held]:
    """In the order in which they came."""

    def group(each: Held) -> Any:
        entry = each.entry(ctx)
        return entry.get("group") if isinstance(entry, dict) else None

    if not (wanted := group(held)):
        return [held]
    where = "r.participant_id = %(id)s and r.state = 'quarantined' order by r.id"
    return [
        each for each in select_held(ctx, where, id=held.participant_id) if group(each) == wanted
    ]


def _accept(ctx: StudyContext, held: Held, participant: Participant, reason: str) -> None:
    if ctx.db.value(
        """select 1 from portal_receipts where participant_id = %(id)s and uid = %(uid)s
           and state in ('stored', 'accepted')""",
        id=participant.id,
        uid=held.uid,
    ):
        raise Refusal(Phrase("Another entry with this id has been stored already."))
    theirs = replace(ctx, grant=participant_grant(participant))
    user = replace(app_user(ctx, participant), scope=scope_of(ctx, held.device_id))
    with ctx.because(reason):
        store(theirs, user, *open_envelope(theirs, user, held.delivery, held.entry(ctx)))
        ctx.db.update("portal_receipts", held.id, state="accepted", note=reason)


def set_aside_entry(ctx: StudyContext, held_id: int, data: Mapping[str, Any]) -> None:
    held, _, reason = _begin(ctx, held_id, data)
    with ctx.because(reason):
        for each in _with_its_group(ctx, held):
            ctx.db.update("portal_receipts", each.id, state="set_aside", note=reason)


def held_documents(ctx: StudyContext, user: AppUser) -> dict[str, Document]:
    def build(held: Held) -> dict[str, Any]:
        return {
            "id": held.uid,
            "entry": held.entry(ctx),
            "problems": [vars(each) for each in held.faults],
        }

    where = "r.participant_id = %(id)s and r.state = 'quarantined'"
    return {
        f"held/{each.id}": Document(user.language, partial(build, each))
        for each in select_held(ctx, where, id=user.participant.id)
    }
