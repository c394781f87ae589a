"""The kit map as it is stored."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date

from sqlalchemy import Text, any_, bindparam, cast, func, select
from sqlalchemy.dialects.postgresql import ARRAY

from trialbook.sdk import StudyContext
from trialbook_drug_accountability.drugs.formulary import Drug
from trialbook_drug_accountability.ledger.bottles import Fault
from trialbook_drug_accountability.models import BOTTLE_NUMBERS, DRUG_KITS
from trialbook_hookspecs import Phrase

KIT = DRUG_KITS.c
KITS_IN_ORDER = select(DRUG_KITS).order_by(func.length(KIT.bottle), KIT.bottle)
_NUMBERED = select(DRUG_KITS).where(KIT.bottle == any_(bindparam("bottles")))
_TYPED = func.unnest(cast(bindparam("numbers"), ARRAY(Text))).column_valued("typed")
_SPELLINGS = select(
    _TYPED,
    select(func.array_agg(BOTTLE_NUMBERS.c.bottle))
    .where(BOTTLE_NUMBERS.c.folded == func.lower(_TYPED))
    .correlate_except(BOTTLE_NUMBERS)
    .scalar_subquery(),
)


@dataclass(frozen=True)
class Kit:
    bottle: str
    drug_id: int
    #: Units, if the map says.
    count: int | None = None
    lot: str = ""
    expires_on: date | None = None
    for_site_id: int | None = None
    valid_from: date | None = None
    valid_until: date | None = None
    id: int = 0

    @property
    def last_day(self) -> date | None:
        return min(filter(None, (self.expires_on, self.valid_until)), default=None)

    def check_site(self, site_id: int) -> None:
        if self.for_site_id not in (None, site_id):
            raise Fault(Phrase("This kit belongs to another site."))

    def fault_on(self, first: date, last: date) -> str | None:
        """Why it cannot be used on these days. It gives no date, since that could tell of its
        lot."""
        if self.expires_on and self.expires_on < last:
            return Phrase("This kit has expired.")
        if first < (self.valid_from or first) or last > (self.valid_until or last):
            return Phrase("This kit is not valid on that day.")
        return None


def spellings(ctx: StudyContext, numbers: Iterable[str]) -> dict[str, set[str]]:
    """By number: itself, and however the kit map or the ledger has it in another case."""
    rows = ctx.db.rows(_SPELLINGS, numbers=wanted) if (wanted := list(numbers)) else []
    return {typed: {typed, *(written or ())} for typed, written in rows}


def kits_numbered(ctx: StudyContext, bottles: Iterable[str]) -> dict[str, Kit]:
    """By number, those that are written exactly so."""
    kits = ctx.db.all(Kit, _NUMBERED, bottles=wanted) if (wanted := list(bottles)) else []
    return {each.bottle: each for each in kits}


def kits_spelt(ctx: StudyContext, spelt: Mapping[str, set[str]]) -> dict[str, Kit]:
    """By number, given their `spellings`."""
    kits = kits_numbered(ctx, set[str]().union(*spelt.values()))
    return {number: kits[each] for number, ways in spelt.items() for each in ways if each in kits}


def find_kit(ctx: StudyContext, number: str) -> Kit | None:
    return kits_spelt(ctx, spellings(ctx, [number])).get(number)


def all_kits(ctx: StudyContext) -> dict[str, Kit]:
    """By number, in its order."""
    return {each.bottle: each for each in ctx.db.all(Kit, KITS_IN_ORDER)}


def has_kits(ctx: StudyContext, drugs: Iterable[Drug]) -> bool:
    return bool(
        ctx.db.value(
            "select 1 from drug_kits where drug_id = any(%(ids)s) limit 1",
            ids=[each.id for each in drugs],
        )
    )
