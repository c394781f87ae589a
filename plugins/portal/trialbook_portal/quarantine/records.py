"""Entries that could not be stored. They are kept whole, until someone deals with them."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any

from sqlalchemy import bindparam, literal_column, or_, select

from trialbook.sdk import (
    NotFound,
    Refusal,
    StudyContext,
    find_file,
    get_participant,
    load_text,
    open_file,
    release_design,
)
from trialbook.sdk.db import PARTICIPANTS
from trialbook_crf.api import forms_of
from trialbook_hookspecs import Phrase, Problem
from trialbook_portal.accounts import app_user
from trialbook_portal.models import PORTAL_RECEIPTS
from trialbook_portal.parts import AppUser, Document
from trialbook_portal.sync.receiving import Delivery, open_envelope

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

    def group(self, ctx: StudyContext) -> str | int:
        """Its own id, if it is no piece of something larger."""
        entry = self.entry(ctx)
        return str(entry["group"]) if isinstance(entry, dict) and entry.get("group") else self.id


_RECEIPT = PORTAL_RECEIPTS.c
# States are written out, so that a prepared plan can use their partial indexes.
_SELECT = (
    select(PORTAL_RECEIPTS, PARTICIPANTS.c.number)
    .join_from(PORTAL_RECEIPTS, PARTICIPANTS, PARTICIPANTS.c.id == _RECEIPT.participant_id)
    .where(_RECEIPT.state != literal_column("'stored'"), PARTICIPANTS.c.removed_at.is_(None))
)
_BY_ID = _SELECT.where(_RECEIPT.id == bindparam("id"))
_BY_PARTICIPANT = _SELECT.order_by(PARTICIPANTS.c.number, _RECEIPT.id)
_NEWEST_FIRST = (
    _SELECT.where(or_(bindparam("state") == "", _RECEIPT.state == bindparam("state")))
    .order_by(_RECEIPT.id.desc())
    .limit(bindparam("limit"))
    .offset(bindparam("offset"))
)
_QUARANTINED = _SELECT.where(_RECEIPT.state == literal_column("'quarantined'"))
_WAITING = _QUARANTINED.where(_RECEIPT.participant_id == bindparam("id")).order_by(_RECEIPT.id)


def all_held(ctx: StudyContext) -> list[Held]:
    """By participant, and then oldest first."""
    return ctx.db.all(Held, _BY_PARTICIPANT)


def list_held(
    ctx: StudyContext, state: str, limit: int | None = None, offset: int = 0
) -> list[Held]:
    """Newest first. An empty state means any."""
    ctx.require("portal.read")
    return ctx.db.all(Held, _NEWEST_FIRST, state=state, limit=limit, offset=offset)


def waiting_for(ctx: StudyContext, participant_id: int) -> list[Held]:
    """Oldest first."""
    return ctx.db.all(Held, _WAITING, id=participant_id)


def in_groups(ctx: StudyContext, entries: Iterable[Held]) -> list[list[Held]]:
    """Those that are dealt with together, such as a sitting's trials, each oldest first."""
    groups = defaultdict(list)
    for each in entries:
        groups[each.participant_id, each.state, each.group(ctx)].append(each)
    return [sorted(group, key=lambda each: each.id) for group in groups.values()]


def quarantined_groups(ctx: StudyContext) -> list[list[Held]]:
    """Oldest first."""
    return in_groups(ctx, ctx.db.all(Held, _QUARANTINED.order_by(_RECEIPT.id)))


def count_held(ctx: StudyContext) -> int:
    return len(quarantined_groups(ctx))


def get_held(ctx: StudyContext, held_id: int) -> Held:
    ctx.require("portal.read")
    ctx.require("identifiers.read")
    if held := ctx.db.one(Held, _BY_ID, id=held_id):
        return held
    raise NotFound(Phrase("There is no such entry at your sites."))


def in_words(ctx: StudyContext, held: Held) -> tuple[str, Sequence[tuple[str, str]]]:
    """As its plugin describes it, or else as it came."""
    user, entry = app_user(ctx, get_participant(ctx, held.participant_id)), held.entry(ctx)
    with suppress(Refusal, LookupError, TypeError, ValueError, AttributeError):
        kind, arrival = open_envelope(ctx, user, held.delivery, entry)
        return kind.describe(ctx, arrival)
    return Phrase("Entry"), [(Phrase("As it came"), json.dumps(entry)[:5000])]


def labelled_faults(ctx: StudyContext, held: Held) -> list[Problem]:
    """A field's name, which is unique in the study, gives way to its question."""
    design = release_design(ctx, get_participant(ctx, held.participant_id).release_id)
    forms = forms_of(design).forms.values()

    def label(path: str) -> str:
        return next((node.label for form in forms if (node := form.node_at(path))), path)

    return [Problem(label(each.where), each.message) for each in held.faults]


def held_documents(ctx: StudyContext, user: AppUser) -> dict[str, Document]:
    def build(held: Held) -> dict[str, Any]:
        return {
            "id": held.uid,
            "entry": held.entry(ctx),
            "problems": [vars(each) for each in held.faults],
        }

    return {
        f"held/{each.id}": Document(user.language, partial(build, each))
        for each in waiting_for(ctx, user.participant.id)
    }
