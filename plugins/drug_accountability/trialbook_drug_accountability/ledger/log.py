"""The accountability log as a reader may see it."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache
from typing import Any

from sqlalchemy import all_, bindparam, or_, select

from trialbook.sdk import (
    WITHHELD,
    NotFound,
    Refusal,
    StudyContext,
    contains,
)
from trialbook.sdk.db import PARTICIPANTS, SITES, Statement
from trialbook_drug_accountability.drugs.formulary import Formulary
from trialbook_drug_accountability.kits.records import Kit, kits_spelt, spellings
from trialbook_drug_accountability.ledger.entries import (
    EVENT,
    REVERSALS,
    select_entries,
)
from trialbook_drug_accountability.models import DRUG_EVENTS
from trialbook_hookspecs import Phrase

_CONDITIONS = {
    "id": EVENT.id == bindparam("id"),
    "participant_id": EVENT.participant_id == bindparam("participant_id"),
    "site": SITES.c.code == bindparam("site"),
    "kind": EVENT.kind == bindparam("kind"),
    "bottle": EVENT.bottle.ilike(bindparam("bottle")),
    "q": or_(EVENT.bottle.ilike(bindparam("q")), PARTICIPANTS.c.number.ilike(bindparam("q"))),
}


@dataclass(frozen=True)
class LogLine:
    id: int
    kind: str
    bottle: str
    #: Its name, or for a blinded reader its label.
    drug: str
    lot: str
    count: int
    day: date
    last_dose_on: date | None
    site: str
    site_name: str
    site_id: int
    participant_id: int | None
    participant: str | None
    visit: str
    visit_instance: int
    reverses_id: int | None
    reversed_by: int | None
    corrects_id: int | None
    note: str
    recorded_at: datetime
    recorded_by: str


@cache
def _listing(*filters: str) -> Statement:
    return (
        select(
            DRUG_EVENTS,
            SITES.c.code.label("site"),
            SITES.c.name.label("site_name"),
            PARTICIPANTS.c.number.label("participant"),
            REVERSALS.c.id.label("reversed_by"),
        )
        .select_from(
            DRUG_EVENTS.join(SITES, SITES.c.id == EVENT.site_id)
            .outerjoin(PARTICIPANTS, PARTICIPANTS.c.id == EVENT.participant_id)
            .outerjoin(REVERSALS, REVERSALS.c.reverses_id == EVENT.id)
        )
        .where(
            or_(EVENT.participant_id.is_not(None), EVENT.drug_id != all_(bindparam("hidden"))),
            EVENT.drug_id != all_(bindparam("withheld")),
            *(_CONDITIONS[name] for name in filters),
        )
        .order_by(EVENT.id.desc())
        .limit(bindparam("limit"))
        .offset(bindparam("offset"))
    )


def read_log(
    ctx: StudyContext, wanted: Mapping[str, Any], limit: int | None = None, offset: int = 0
) -> list[LogLine]:
    """Newest first. A blinded reader has no stock entries of blinded kits, which come in
    batches of one drug, and no entries at all of a drug that is withheld."""
    ctx.require("drugs.read")
    formulary = Formulary(ctx)
    hidden = [each.id for each in formulary.drugs.values() if formulary.hides(each)]
    rows = ctx.db.rows(
        _listing(*filter(wanted.get, _CONDITIONS)),
        **{name: wanted.get(name) for name in _CONDITIONS}
        | {name: contains(wanted.get(name, "")) for name in ("q", "bottle")},
        hidden=hidden,
        withheld=list(filter(formulary.withholds, hidden)),
        limit=limit,
        offset=offset,
    )
    kits = kits_spelt(
        ctx, spellings(ctx, {row.bottle for row in rows if row.drug_id not in hidden})
    )
    return [_line(ctx, formulary, row, kits.get(row.bottle)) for row in rows]


def _line(ctx: StudyContext, formulary: Formulary, row: Any, kit: Kit | None) -> LogLine:
    drug, note = formulary.drugs[row.drug_id], row.note or row.unblinded_note
    is_hidden = formulary.hides(drug)
    may_name_it = (row.unblinded_note and is_hidden) or formulary.hides_text(drug, row.recorded_at)
    may_read = ctx.can("identifiers.read") and not may_name_it
    own = {
        "drug": formulary.shown(row.drug_id),
        "lot": kit.lot if kit and not is_hidden else "",
        "note": note if may_read else note and WITHHELD,
    }
    values = row._asdict() | own
    return LogLine(**{name: values[name] for name in LogLine.__dataclass_fields__})


def get_line(ctx: StudyContext, entry_id: int) -> LogLine:
    for line in read_log(ctx, {"id": entry_id or -1}):
        return line
    raise NotFound(Phrase("There is no such entry at your sites."))


def refuse_removal_if_dispensed(ctx: StudyContext, participant_id: int) -> None:
    if select_entries(ctx, participant_id=participant_id):
        raise Refusal(
            Phrase(
                "Study drug was dispensed to this participant, and must stay accounted for. "
                "Withdraw the participant instead, or first reverse those entries."
            )
        )
