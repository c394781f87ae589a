"""Each site's stock, with every unit in exactly one state, and the alerts that follow from it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any

from sqlalchemy import and_, any_, bindparam, func, or_, select, union

from trialbook.sdk import (
    Site,
    StudyContext,
    content_hash,
    emit,
    list_sites,
    settle_alerts,
    site_today,
)
from trialbook_drug_accountability.blinding.checking import alert_on_exposure
from trialbook_drug_accountability.drugs.formulary import Drug, Formulary
from trialbook_drug_accountability.kits.picking import ever_dispensed, kits_held_back
from trialbook_drug_accountability.kits.records import kits_numbered
from trialbook_drug_accountability.ledger.entries import EVENT, IN_FORCE, site_bottles
from trialbook_hookspecs import Event, Job, Phrase

_AT_SITES = and_(IN_FORCE, EVENT.stock_site_id == any_(bindparam("sites")))
_IS_RECEIPT, _IS_DISPENSING = EVENT.kind == "received", EVENT.kind == "dispensed"
#: Those that may have units on the shelf, and one of each drug that a site has ever received.
_TELLING_BOTTLES = union(
    select(EVENT.bottle)
    .where(_AT_SITES)
    .group_by(EVENT.bottle)
    .having(
        or_(
            func.count().filter(_IS_DISPENSING) != 1,
            func.sum(EVENT["count"]).filter(_IS_RECEIPT)
            > func.sum(EVENT["count"]).filter(_IS_DISPENSING),
        )
    ),
    select(func.min(EVENT.bottle))
    .where(_AT_SITES, _IS_RECEIPT)
    .group_by(EVENT.stock_site_id, EVENT.drug_id),
)


@dataclass
class StockLine:
    site: Site
    #: Its name, or for a blinded reader its label.
    drug: str
    received: int = 0
    #: Among those, units that were dispensed from bottles with no receipt.
    unreceipted: int = 0
    units: Counter[str] = field(default_factory=Counter)
    #: Bottles that could be dispensed today.
    kits: int = 0
    #: Among those, how many a blinded member cannot have yet. 0 for a blinded reader.
    held_back: int = 0
    #: Bottles in stock that have expired, and that soon will. None for a blinded reader.
    expired: int | None = None
    expiring: int | None = None
    is_tracked: bool = False
    is_low: bool = False

    @property
    def needs_attention(self) -> bool:
        return bool(self.is_low or self.expired or self.expiring)


def stock_warnings(ctx: StudyContext) -> list[StockLine]:
    """The lines that need attention. It leaves out the bottles that were given out whole, which
    are most of a long ledger, so only its warnings hold and not its sums."""
    site_ids = [each.id for each in list_sites(ctx)]
    with ctx.study_wide():
        bottles = [row.bottle for row in ctx.db.rows(_TELLING_BOTTLES, sites=site_ids)]
    return [each for each in reconcile(ctx, bottles) if each.needs_attention]


def reconcile(ctx: StudyContext, numbers: Sequence[str] | None = None) -> list[StockLine]:
    """For the reader's sites, from all their bottles or from these."""
    ctx.require("drugs.read")
    formulary, sites = Formulary(ctx), {each.id: each for each in list_sites(ctx)}
    bottles = [(each, each.units()) for each in site_bottles(ctx, list(sites), numbers)]
    stocked = [each.entries[0].bottle for each, units in bottles if units["in_stock"]]
    kits, given = kits_numbered(ctx, stocked), ever_dispensed(ctx, stocked)
    today = {site_id: site_today(ctx, site) for site_id, site in sites.items()}
    lines: dict[tuple[int, str], StockLine] = {}

    def line_for(site_id: int, drug: Drug) -> StockLine:
        name, known = formulary.shown(drug.id), None if formulary.hides(drug) else 0
        return lines.setdefault(
            (site_id, name), StockLine(sites[site_id], name, expired=known, expiring=known)
        )

    for bottle, units in bottles:
        first = bottle.entries[0]
        if formulary.withholds(first.drug_id):
            continue
        drug, day = formulary.drugs[first.drug_id], today[first.stock_site_id]
        line, kit = line_for(first.stock_site_id, drug), kits.get(first.bottle)
        line.received += bottle.received
        line.unreceipted += 0 if bottle.has_receipt else bottle.received
        line.units.update(units)
        # A site that has had only the active drug is out of the placebo.
        for each in formulary.alike(drug) if bottle.has_receipt else ():
            line_for(first.stock_site_id, each).is_tracked = True
        if units["in_stock"]:
            days_left = ((kit and kit.last_day) or date.max) - day
            is_spent = formulary.is_blind(drug) and first.bottle in given
            line.kits += not is_spent and (days_left.days >= 0 or formulary.hides(drug))
            if line.expired is not None and line.expiring is not None:
                line.expired += days_left.days < 0
                line.expiring += 0 <= days_left.days <= formulary.settings["expiry_days"]
    for site_id in {site_id for site_id, _ in lines} if ctx.sees_blinded else ():
        for drug_id, count in kits_held_back(ctx, formulary, site_id).items():
            if own := lines.get((site_id, formulary.shown(drug_id))):
                own.held_back = min(count, own.kits)
    for line in lines.values():
        line.is_low = (
            line.is_tracked
            and line.site.active
            and line.kits - line.held_back <= formulary.settings["low_stock_kits"]
        )
    return sorted(lines.values(), key=lambda each: (each.site.name, each.site.id, each.drug))


def _alert(ctx: StudyContext, payload: Mapping[str, Any]) -> None:
    """On a schedule, and with no drug named, so that it says little of whoever was just
    dispensed to."""
    alert_on_exposure(ctx)
    warned: dict[str, set[str]] = {"drugs.low_stock": set(), "drugs.expiry": set()}
    for line in reconcile(ctx) if ctx.study.is_open else ():
        for applies, name, summary, count in (
            (
                line.is_low,
                "drugs.low_stock",
                Phrase("Stock of a study drug is low at {site}."),
                line.kits == line.held_back,
            ),
            (
                line.expired or line.expiring,
                "drugs.expiry",
                Phrase("Kits at {site} have expired, or soon will."),
                line.expired,
            ),
        ):
            if applies:
                warned[name].add(str(line.site.id))
                key = content_hash([line.site.id, line.drug, line.received, count])
                emit(
                    ctx,
                    Event(
                        name,
                        summary.format(site=line.site.name),
                        "drugs/stock",
                        line.site.id,
                        key=key,
                        subject=str(line.site.id),
                    ),
                )
    for name, sites in warned.items():
        settle_alerts(ctx, [name], keeping=sites)


JOB = Job("drugs.stock_alerts", _alert, timedelta(hours=1))
