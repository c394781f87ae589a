"""What happens to bottles at a site: receipt, quarantine, loss and destruction."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from marshmallow import Schema, fields

from trialbook.sdk import (
    Invalid,
    Site,
    StudyContext,
    Text,
    header_key,
    load,
    site_today,
    site_with_code,
)
from trialbook_drug_accountability.drugs.formulary import Drug, Formulary
from trialbook_drug_accountability.kits.records import Kit, all_kits
from trialbook_drug_accountability.ledger.bottles import Entry, Fault
from trialbook_drug_accountability.ledger.entries import Ledger, all_or_nothing
from trialbook_hookspecs import Phrase

ACTS = {
    "received": Phrase("Receive"),
    "quarantined": Phrase("Put in quarantine"),
    "released": Phrase("Release from quarantine"),
    "lost": Phrase("Record a loss"),
    "destroyed": Phrase("Record destruction"),
}


class StockSchema(Schema):
    site = Text(Phrase("Site"), required=True)
    bottles = Text(
        Phrase("Bottles"),
        Phrase("Scan or type their numbers, one on each line."),
        longest=200_000,
        load_default="",
        metadata={"widget": "textarea"},
    )
    lot = Text(
        Phrase("Or a whole lot"),
        Phrase("Every kit of the lot that is at this site, or is meant for this site."),
        load_default="",
    )
    drug = Text(Phrase("Drug"), load_default="", metadata={"empty": Phrase("As on the kit map")})
    count = fields.Integer(
        load_default=None,
        metadata={
            "label": Phrase("Units in each"),
            "description": Phrase("Leave empty for all that it holds."),
        },
    )
    day = fields.Date(required=True, metadata={"label": Phrase("Day")})
    note = Text(Phrase("Reason or note"), longest=2000, load_default="")


def record_stock(ctx: StudyContext, kind: str, data: Mapping[str, Any]) -> int:
    """All or nothing. It goes on in a study that is closed. Gives how many bottles there were."""
    ctx.require("drugs.stock")
    values = load(StockSchema(), data)
    site = site_with_code(ctx, values["site"])
    if kind in ("quarantined", "released", "lost") and not values["note"]:
        raise Invalid.field("note", Phrase("Say why."))
    with all_or_nothing(ctx) as ledger:
        typed = (each.strip() for each in re.split(r"[\n\r\t,;]", values["bottles"]))
        numbers = {
            each.lower(): each
            for each in (*filter(None, typed), *_of_lot(ledger, kind, site, values["lot"]))
        }
        if not numbers:
            raise (
                Invalid.field("lot", Phrase("This site has no such kits of that lot."))
                if values["lot"]
                else Invalid.field("bottles", Phrase("This is required."))
            )
        ledger.read_ahead(numbers.values())
        for number in numbers.values():
            with ledger.about(number):
                ledger.add(
                    _entry(ledger, kind, number, site, values),
                    site.id,
                    site_today(ctx, site),
                    values["note"],
                )
    return len(numbers)


def _of_lot(ledger: Ledger, kind: str, site: Site, lot: str) -> Iterator[str]:
    formulary = ledger.formulary
    kits = [
        kit
        for kit in (all_kits(ledger.ctx).values() if lot else ())
        if header_key(kit.lot) == header_key(lot)
        and not formulary.hides(formulary.drugs[kit.drug_id])
    ]
    ledger.read_ahead(kit.bottle for kit in kits)
    for kit in kits:
        bottle = ledger.find(kit.bottle)[1]
        if not bottle.entries:
            applies = kind == "received" and kit.for_site_id == site.id
        else:
            by_kind = {
                "received": False,
                "quarantined": not bottle.is_quarantined,
                "released": bottle.is_quarantined,
            }
            applies = bottle.entries[0].stock_site_id == site.id and by_kind.get(
                kind, bottle.at_site > 0
            )
        if applies:
            yield kit.bottle


def _entry(ledger: Ledger, kind: str, number: str, site: Site, values: Mapping[str, Any]) -> Entry:
    _, bottle, kit = ledger.find(number)
    if kind != "received":
        count = bottle.at_site if values["count"] is None else values["count"]
        drug_id = bottle.entries[0].drug_id if bottle.entries else 0
        return Entry(
            kind,
            number,
            drug_id,
            site.id,
            values["day"],
            count if kind in ("lost", "destroyed") else 0,
        )
    if kit:
        kit.check_site(site.id)
    drug = ledger.drug_in(number, values["drug"])
    count = ((kit and kit.count) or 0) if values["count"] is None else values["count"]
    check_received_count(ledger.formulary, drug, kit, count)
    return Entry(kind, number, drug.id, site.id, values["day"], count)


def check_received_count(formulary: Formulary, drug: Drug, kit: Kit | None, count: int) -> None:
    if kit and kit.count and count != kit.count:
        raise Fault(
            Phrase(
                "The kit map says that it holds {count}. Receive that, then record any loss.",
                count=kit.count,
            )
        )
    alike = formulary.alike(drug)
    if count and alike[1:] and formulary.is_blind(drug) and not formulary.is_withheld(drug):
        sizes = {size for each in alike for size in formulary.sizes[each.id]}
        if sizes and count not in sizes:
            raise Fault(
                Phrase(
                    "Kits of {label} must all hold {count}, or their size would give the "
                    "drug away.",
                    label=drug.label,
                    count=max(sizes),
                )
            )
