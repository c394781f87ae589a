"""Stored consents, and where a participant stands with each document."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from sqlalchemy import any_, bindparam, exists, or_, select

from trialbook.sdk import (
    Item,
    NotFound,
    Participant,
    StudyContext,
    Summary,
    list_participants,
    participants_numbered,
    release_design,
)
from trialbook.sdk.db import SIGNATURES
from trialbook_consent.documents.definition import CONSENT, document_versions, worded
from trialbook_consent.models import CONSENT_WITHDRAWALS, CONSENTS
from trialbook_hookspecs import Phrase

KIND = "consent"
METHODS = {"app": Phrase("In the app"), "paper": Phrase("On paper")}
STATES = {
    "none": Phrase("Not given"),
    "awaiting": Phrase("To countersign"),
    "outdated": Phrase("Needs re-consent"),
    "given": Phrase("Given"),
    "withdrawn": Phrase("Withdrawn"),
}


@dataclass(frozen=True)
class Consent:
    id: int
    participant_id: int
    document: str
    version: int
    release_id: int
    language: str
    wording_hash: str
    method: str
    signer: str
    signer_name: str
    relationship: str
    drawing: Mapping[str, Any]
    choices: Mapping[str, bool]
    comprehension: Mapping[str, Any]
    taken_by: str
    scan_id: int | None
    signed_on: date
    signed_at: datetime
    received_at: datetime
    is_countersigned: bool
    is_in_error: bool
    #: The sentence that they ticked. None on paper, and where the first release stored it.
    agreement: str | None = None

    def wording(self, ctx: StudyContext) -> dict[str, Any]:
        """What `wording_hash` is the hash of."""
        read = worded(release_design(ctx, self.release_id), self.document, self.language)
        return read | {"agreement": self.agreement} if self.agreement else read


@dataclass(frozen=True)
class Withdrawal:
    id: int
    participant_id: int
    document: str
    item: str
    error_id: int | None
    is_own: bool
    reason: str
    withdrawn_on: date
    withdrawn_at: datetime


@dataclass(frozen=True)
class ConsentStatus:
    participant: Participant
    #: As their site has it, or else as it last was.
    document: Item
    is_offered: bool
    #: Those since they last withdrew, oldest first.
    live: Sequence[Consent]
    #: All of them.
    consents: Sequence[Consent]
    withdrawals: Sequence[Withdrawal]
    is_outdated: bool

    @property
    def latest(self) -> Consent | None:
        return self.live[-1] if self.live else None

    @property
    def state(self) -> str:
        if self.latest is None:
            return "withdrawn" if any(not each.is_in_error for each in self.consents) else "none"
        return (
            "outdated"
            if self.is_outdated
            else "given"
            if self.latest.is_countersigned
            else "awaiting"
        )

    @property
    def choices(self) -> dict[str, bool]:
        """The optional items, as they stand now."""
        if (consent := self.latest) is None:
            return {}
        taken_back = {
            each.item for each in self.withdrawals if each.withdrawn_at >= consent.signed_at
        }
        return {name: agreed and name not in taken_back for name, agreed in consent.choices.items()}


_IS_SIGNED = exists().where(
    SIGNATURES.c.kind == KIND,
    SIGNATURES.c.record_id == CONSENTS.c.id,
    SIGNATURES.c.broken_at.is_(None),
)
_SELECT = select(
    CONSENTS,
    exists().where(CONSENT_WITHDRAWALS.c.error_id == CONSENTS.c.id).label("is_in_error"),
    or_(CONSENTS.c.method == "paper", _IS_SIGNED).label("is_countersigned"),
).order_by(CONSENTS.c.signed_at, CONSENTS.c.id)
_BY_ID = _SELECT.where(CONSENTS.c.id == bindparam("id"))
_OF_PARTICIPANTS = _SELECT.where(CONSENTS.c.participant_id == any_(bindparam("ids")))


def find_consent(ctx: StudyContext, consent_id: int) -> Consent | None:
    return ctx.db.one(Consent, _BY_ID, id=consent_id)


def consents_of(ctx: StudyContext, participant_ids: Sequence[int]) -> list[Consent]:
    """Oldest first."""
    return ctx.db.all(Consent, _OF_PARTICIPANTS, ids=list(participant_ids))


def get_consent(ctx: StudyContext, consent_id: int) -> Consent:
    ctx.require("consent.read")
    if consent := find_consent(ctx, consent_id):
        return consent
    raise NotFound(Phrase("There is no such consent at your sites."))


def standings(ctx: StudyContext, participants: Sequence[Participant]) -> Iterator[ConsentStatus]:
    """One for each document that is at their site, or that they have signed."""
    versions, ids = document_versions(ctx), [each.id for each in participants]
    if not versions:
        return
    consents, withdrawals = defaultdict(list), defaultdict(list)
    for consent in consents_of(ctx, ids):
        consents[consent.participant_id, consent.document].append(consent)
    query = (
        "select * from consent_withdrawals where participant_id = any(%(ids)s) order by "
        "withdrawn_at, id"
    )
    for each in ctx.db.all(Withdrawal, query, ids=ids):
        withdrawals[each.participant_id, each.document].append(each)
    for participant in participants:
        design = release_design(ctx, participant.release_id)
        for name, published in versions.items():
            offered, key = design.get(CONSENT, name), (participant.id, name)
            if not (offered or consents[key]):
                continue
            ends = [
                each.withdrawn_at for each in withdrawals[key] if not (each.item or each.error_id)
            ]
            live = [
                each
                for each in consents[key]
                if not each.is_in_error and all(each.signed_at > end for end in ends)
            ]
            is_outdated = any(
                item.body["needs_reconsent"]
                for number, item in published.items()
                if live and offered and live[-1].version < number <= offered.number
            )
            yield ConsentStatus(
                participant,
                offered or published[max(published)],
                bool(offered),
                live,
                consents[key],
                withdrawals[key],
                is_outdated,
            )


def standing_with(ctx: StudyContext, participant: Participant, name: str) -> ConsentStatus:
    for each in standings(ctx, [participant]):
        if each.document.name == name:
            return each
    raise NotFound(Phrase("There is no such consent document."))


def obstacles(ctx: StudyContext, participant: Participant, purpose: str) -> Iterator[str]:
    """While a newer version waits, follow-up is still recorded. So are the last forms of someone
    who has left."""
    if not release_design(ctx, participant.release_id).of_type(CONSENT):
        return
    named = purpose.removeprefix("document:") if purpose.startswith("document:") else None
    purpose = "entry" if named else purpose
    for each in standings(ctx, [participant]):
        needs = each.document.body["purpose"]
        if named:
            needs = "signed" if each.document.name == named else "optional"
        if not each.is_offered or needs not in ("signed", "countersigned"):
            continue
        about = {"number": participant.number, "document": each.document.body["label"]}
        counted = each.live if purpose == "entry" else each.live[-1:]
        if each.state == "withdrawn":
            if purpose != "entry" or not participant.has_left:
                yield Phrase("{number} has withdrawn their consent to “{document}”.", **about)
        elif not counted:
            yield Phrase("{number} must first sign “{document}”.", **about)
        elif each.is_outdated and purpose != "entry":
            yield Phrase("{number} must first sign the new version of “{document}”.", **about)
        elif needs == "countersigned" and not any(consent.is_countersigned for consent in counted):
            yield Phrase(
                "The consent of {number} to “{document}” must first be countersigned.", **about
            )


def list_standings(
    ctx: StudyContext, *, state: str = "", site: str = "", search: str = ""
) -> list[ConsentStatus]:
    ctx.require("consent.read")
    people = list_participants(ctx, site=site, search=search) if document_versions(ctx) else []
    return [each for each in standings(ctx, people) if not state or _listed_state(each) == state]


def _listed_state(standing: ConsentStatus) -> str | None:
    """Nothing more is asked of those who have left."""
    is_excused = standing.state in ("none", "outdated") and standing.participant.has_left
    return None if is_excused else standing.state


STANDINGS = Summary(
    lambda ctx, participants: (
        (each.participant.id, each.state, (each.participant.number, each.document.name))
        for each in standings(ctx, participants)
        if _listed_state(each)
    ),
    is_listed=True,
)


def count_standings(ctx: StudyContext) -> Counter[str]:
    """By state, as they would be listed."""
    ctx.require("consent.read")
    return STANDINGS.totals(ctx)


def first_standings(ctx: StudyContext, state: str, limit: int) -> list[ConsentStatus]:
    ctx.require("consent.read")
    keys = STANDINGS.items(ctx, [state], limit, 0)
    people = participants_numbered(ctx, {number for number, _ in keys})
    found = {
        (each.participant.number, each.document.name): each
        for each in standings(ctx, list(people.values()))
    }
    return [found[key] for key in keys if key in found]
