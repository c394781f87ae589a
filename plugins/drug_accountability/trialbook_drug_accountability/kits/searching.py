"""Kits for the header's search."""

from flask import url_for

from trialbook.sdk import StudyContext
from trialbook_drug_accountability.kits.listing import readable_kits
from trialbook_drug_accountability.ledger.log import read_log
from trialbook_hookspecs import Phrase, SearchResult

_ENTRIES_PER_KIT = 10


def search_kits(ctx: StudyContext, text: str, limit: int) -> list[SearchResult]:
    """By number alone, among what the log and the kit map show this reader."""
    found: dict[str, SearchResult] = {}
    for line in read_log(ctx, {"bottle": text}, limit * _ENTRIES_PER_KIT):
        place = line.participant or line.site_name
        note = Phrase("{drug}, {place}", drug=line.drug, place=place)
        address = url_for("drug_stock.log", q=line.bottle)
        found.setdefault(line.bottle.lower(), SearchResult(line.bottle, address, note))
    mapped = readable_kits(ctx, text, limit, by_number=True) if len(found) < limit else ()
    for kit, drug, _, _ in mapped:
        address = url_for("drug_setup.kits", q=kit.bottle)
        found.setdefault(kit.bottle.lower(), SearchResult(kit.bottle, address, drug))
    return sorted(found.values(), key=lambda each: (len(each.label), each.label))[:limit]
