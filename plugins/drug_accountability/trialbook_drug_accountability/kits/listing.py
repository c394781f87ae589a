"""The kit map, as far as the reader may see it."""

from collections.abc import Iterator
from itertools import islice

from sqlalchemy import any_, bindparam, func, select

from trialbook.sdk import Site, StudyContext, contains, list_sites
from trialbook_drug_accountability.drugs.formulary import Formulary
from trialbook_drug_accountability.kits.picking import ever_dispensed
from trialbook_drug_accountability.kits.records import KIT, KITS_IN_ORDER, Kit
from trialbook_drug_accountability.ledger.bottles import STATES
from trialbook_drug_accountability.ledger.entries import site_bottles
from trialbook_drug_accountability.models import STUDY_DRUGS
from trialbook_hookspecs import Phrase

#: With its drug, site and states.
ListedKit = tuple[Kit, str, Site | None, list[str]]

_DRUG_NAME = select(STUDY_DRUGS.c.name).where(STUDY_DRUGS.c.id == KIT.drug_id).scalar_subquery()
_SHOWN = KITS_IN_ORDER.where(KIT.drug_id == any_(bindparam("drugs"))).limit(bindparam("limit"))
_BY_NUMBER = _SHOWN.where(KIT.bottle.ilike(bindparam("search")))
_BY_WORDS = _SHOWN.where(
    func.concat_ws(" ", KIT.bottle, KIT.lot, _DRUG_NAME).ilike(bindparam("search"))
)
_FIRST_BATCH = 200


def readable_kits(
    ctx: StudyContext,
    search: str = "",
    limit: int | None = None,
    offset: int = 0,
    *,
    by_number: bool = False,
) -> list[ListedKit]:
    """Blinded kits are left out for a blinded reader. The search is in the number, and unless
    `by_number` in the lot and the drug's name too."""
    formulary, search = Formulary(ctx), search.strip()
    end = None if limit is None else offset + limit
    kits = ctx.db.all(
        Kit,
        _SHOWN if not search else _BY_NUMBER if by_number else _BY_WORDS,
        drugs=[each.id for each in formulary.drugs.values() if not formulary.hides(each)],
        search=contains(search),
        limit=end if ctx.grant.site_ids is None else None,
    )
    return list(islice(_listed(ctx, formulary, kits, end or len(kits)), offset, end))


def _listed(
    ctx: StudyContext, formulary: Formulary, kits: list[Kit], wanted: int
) -> Iterator[ListedKit]:
    """Only the ledger tells which kits are at the reader's sites. It is read in growing batches, so
    that a page needs little of it."""
    sites, size = {site.id: site for site in list_sites(ctx)}, max(wanted, _FIRST_BATCH)
    while kits:
        batch, kits, size = kits[:size], kits[size:], size * 4
        numbers = [kit.bottle for kit in batch]
        bottles = {each.entries[0].bottle: each for each in site_bottles(ctx, list(sites), numbers)}
        given = ever_dispensed(ctx, bottles)
        for kit in batch:
            bottle, drug = bottles.get(kit.bottle), formulary.drugs[kit.drug_id]
            site = sites.get((bottle.entries[0].stock_site_id if bottle else kit.for_site_id) or 0)
            if site or ctx.grant.site_ids is None:
                units = bottle.units() if bottle else {}
                states: list[str] = [label for state, label in STATES.items() if units.get(state)]
                if (
                    kit.bottle in given
                    and not bottles[kit.bottle].cycles
                    and formulary.is_blind(drug)
                ):
                    states.append(Phrase("Dispensed before, so it will not be picked again"))
                yield kit, drug.name, site, states
