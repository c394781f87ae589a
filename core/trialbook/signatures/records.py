"""Stored signatures, and whether they still hold."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime

from trialbook.base.errors import Forbidden, NotFound
from trialbook.design.content import content_hash
from trialbook.runtime.context import StudyContext
from trialbook_hookspecs import Phrase, Signable

MEANINGS = {
    "approval": Phrase("Approval: it is complete and accurate"),
    "review": Phrase("Review: I have read it"),
    "responsibility": Phrase("Responsibility: I answer for it"),
    "authorship": Phrase("Authorship: I wrote it"),
}


@dataclass(frozen=True)
class Signature:
    """One person's electronic signature of one record. It `is_broken` once the record has
    changed."""

    id: int
    kind: str
    record_id: int
    signer_id: int
    #: The signer's name and role as they were.
    signer: str
    role: str
    signed_at: datetime
    time_zone: str
    meaning: str
    address: str
    browser: str
    hash: str
    #: Empty while it holds, and for one whose record merely differs from what was signed.
    broken_at: datetime | None
    is_broken: bool = False

    @property
    def meaning_label(self) -> str:
        """What the signer meant by it, in words for a page."""
        return MEANINGS.get(self.meaning, self.meaning)


def signable(ctx: StudyContext, kind: str) -> Signable:
    kinds = ctx.plugins.named("signables")
    if kind not in kinds:
        raise NotFound(Phrase("There is no such record."))
    return kinds[kind]


def signatures_of(
    ctx: StudyContext, kind: str, record_id: int, at: datetime | None = None
) -> list[Signature]:
    """A record's signatures, oldest first, as they stand or as they stood `at` an instant. One
    shows as broken if the record differs from what was signed, even if nothing marked it so. The
    caller checks the right to read the record.
    """
    found = ctx.db.all(
        Signature,
        """select * from signatures where kind = %(kind)s and record_id = %(id)s
           and signed_at <= coalesce(%(at)s, 'infinity'::timestamptz) order by id""",
        kind=kind,
        id=record_id,
        at=at,
    )
    if at:
        return [
            replace(each, is_broken=True)
            if each.broken_at and each.broken_at <= at
            else replace(each, broken_at=None)
            for each in found
        ]
    is_unmarked = any(each.broken_at is None for each in found)
    current = is_unmarked and content_hash(signable(ctx, kind).record(ctx, record_id).content)
    return [replace(each, is_broken=bool(each.broken_at) or each.hash != current) for each in found]


def signed_records(ctx: StudyContext, kind: str, participant_id: int | None = None) -> set[int]:
    """The ids of a participant's records that have signatures, broken or not. With no participant,
    they are everyone's at the actor's sites."""
    query = (
        "select record_id from signatures where kind = %(kind)s"
        if participant_id is None
        else "select record_id from signatures where kind = %(kind)s and participant_id = %(id)s"
    )
    return {row[0] for row in ctx.db.rows(query, kind=kind, id=participant_id)}


def break_signatures(ctx: StudyContext, kind: str, record_id: int) -> None:
    """Marks every signature of a record as broken, and keeps them. Call it from each action that
    changes a signable record."""
    ctx.db.run(
        """update signatures set broken_at = clock_timestamp()
           where kind = %(kind)s and record_id = %(id)s and broken_at is null""",
        kind=kind,
        id=record_id,
    )


def break_outdated_signatures(ctx: StudyContext, participant_id: int) -> None:
    """For a change that did not go through the records' own plugin."""
    query = (
        "select distinct kind, record_id from signatures where participant_id = %(id)s and "
        "broken_at is null"
    )
    for kind, record_id in ctx.db.rows(query, id=participant_id):
        with suppress(Forbidden, NotFound):  # what the actor cannot read, they have not changed
            for each in signatures_of(ctx, kind, record_id):
                if each.is_broken and each.broken_at is None:
                    ctx.db.run(
                        "update signatures set broken_at = clock_timestamp() where id = %(id)s",
                        id=each.id,
                    )
