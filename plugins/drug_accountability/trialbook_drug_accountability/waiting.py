"""Stock and bottles on Today."""

from collections.abc import Iterator, Sequence
from typing import Any

from flask import url_for

from trialbook.sdk import Participant, StudyContext, Summary
from trialbook_drug_accountability.drugs.formulary import Formulary
from trialbook_drug_accountability.ledger.bottles import cycles_of
from trialbook_drug_accountability.ledger.entries import select_entries
from trialbook_drug_accountability.ledger.reconciliation import StockLine, stock_warnings
from trialbook_hookspecs import Phrase, WaitingWork, WorkItem


def _still_out(
    ctx: StudyContext, participants: Sequence[Participant]
) -> Iterator[tuple[int, int, Any]]:
    """By drug: the bottles of those who take it no longer."""
    ended = {each.id: each for each in participants if each.has_left or each.has_stopped_treatment}
    for cycle in cycles_of(select_entries(ctx, participant_ids=list(ended))) if ended else ():
        if not cycle.is_closed:
            given, who = cycle.dispensing, ended[cycle.dispensing.participant_id or 0]
            since = who.treatment_stopped_on or who.left_on
            yield who.id, given.drug_id, (who.number, given.id, given.bottle, who.id, since)


STILL_OUT = Summary(_still_out, is_listed=True, uses_today=False)


def waiting_supplies(ctx: StudyContext) -> Iterator[WaitingWork]:
    if not ctx.can("drugs.read") or ctx.study.is_frozen:
        return
    formulary = Formulary(ctx)
    if formulary.drugs and ctx.can("drugs.stock") and ctx.study.is_open:
        page = url_for("drug_stock.index")
        items = [WorkItem(words, page) for line in stock_warnings(ctx) for words in _words(line)]
        yield WaitingWork(Phrase("Stock warnings"), "package", "due", items, None, page, 30)
    if formulary.drugs and ctx.can("drugs.dispense"):
        yield _bottles(ctx, [each for each in formulary.drugs if not formulary.withholds(each)])


def _words(line: StockLine) -> Iterator[str]:
    about = {"drug": line.drug, "site": line.site.name}
    if line.is_low:
        yield Phrase("{drug} is low at {site}", **about)
    if line.expired:
        yield Phrase("Kits of {drug} have expired at {site}", **about)
    if line.expiring:
        yield Phrase("Kits of {drug} will soon expire at {site}", **about)


def _bottles(ctx: StudyContext, drug_ids: Sequence[int]) -> WaitingWork:
    totals = STILL_OUT.totals(ctx)
    total = sum(totals[each] for each in drug_ids)
    first = STILL_OUT.items(ctx, drug_ids, WaitingWork.MOST_SHOWN, 0) if total else []
    items = [
        WorkItem(
            Phrase("Bottle {number}", number=bottle),
            url_for("drugs.handover", participant_id=participant_id),
            number,
            since,
        )
        for number, _, bottle, participant_id, since in first
    ]
    label, everything = Phrase("Bottles to take back"), url_for("drugs.index", show="out")
    return WaitingWork(label, "pill", "waiting", items, total, everything, 40)
