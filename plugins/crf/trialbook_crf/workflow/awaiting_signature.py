"""Completed forms that need a signature and have none.

A form's newest version decides, so that asking for signatures also covers what was entered before.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from flask import Blueprint, render_template, request, url_for
from sqlalchemy import any_, bindparam, func

from trialbook.sdk import Participant, StudyContext, Summary, list_participants, list_sites
from trialbook.sdk.db import PARTICIPANTS, SITES
from trialbook.sdk.web import Page, requires, study_context
from trialbook_crf.entries.reading import full_title
from trialbook_crf.entries.records import Entry
from trialbook_crf.entries.rights import form_versions, newest_form, readable_forms
from trialbook_crf.entries.statements import ENTRY, OF_FORMS, OF_PARTICIPANTS, select_present
from trialbook_crf.models import FORM_ENTRIES
from trialbook_crf.workflow.transitions import Transition, offered
from trialbook_hookspecs import OpenItem, Phrase, WaitingWork, WorkItem

blueprint = Blueprint("crf_signatures", __name__)

_UNSIGNED = (OF_FORMS, ENTRY.status == "complete", ENTRY.stage != "signed")
_COUNT = select_present(func.count()).where(*_UNSIGNED)
_OF_PARTICIPANTS = select_present(*ENTRY["participant_id", "form", "started_at", "id"]).where(
    *_UNSIGNED, OF_PARTICIPANTS
)
_LISTING = (
    select_present(FORM_ENTRIES, PARTICIPANTS.c.number, SITES.c.name.label("site"))
    .join(SITES, SITES.c.id == ENTRY.site_id)
    .where(*_UNSIGNED, ENTRY.id == any_(bindparam("entry_ids")))
    .order_by(ENTRY.started_at, ENTRY.id)
)
_LAST = datetime.max.replace(tzinfo=UTC)


@dataclass(frozen=True)
class Unsigned:
    entry: Entry
    number: str
    site: str
    title: str
    #: What the actor can do towards it: sign it, or first lock or verify it.
    step: Transition | None


def _needing(ctx: StudyContext, names: Iterable[str]) -> list[str]:
    return [name for name in names if newest_form(ctx, name).needs_signature]


def _unsigned(
    ctx: StudyContext, participants: Sequence[Participant]
) -> Iterator[tuple[int, str, tuple[datetime, int]]]:
    if forms := _needing(ctx, form_versions(ctx)):
        for row in ctx.db.rows(_OF_PARTICIPANTS, forms=forms, ids=[p.id for p in participants]):
            yield row.participant_id, row.form, (row.started_at or _LAST, row.id)


UNSIGNED = Summary(_unsigned, is_listed=True, uses_today=False)


def awaits_signature(ctx: StudyContext, entry: Entry) -> bool:
    is_unsigned = entry.status == "complete" and entry.stage != "signed"
    return is_unsigned and newest_form(ctx, entry.address.form).needs_signature


def count_unsigned(ctx: StudyContext, forms: list[str]) -> int:
    """Whether or not those forms need a signature yet."""
    return int(ctx.db.value(_COUNT, forms=forms)) if forms else 0


def _count_waiting(ctx: StudyContext, forms: list[str]) -> int:
    totals = UNSIGNED.totals(ctx)
    return sum(totals[name] for name in forms)


def list_unsigned(
    ctx: StudyContext, limit: int, offset: int = 0, *, site: str = "", q: str = ""
) -> list[Unsigned]:
    """Those that the reader may see, the oldest first."""
    forms = _needing(ctx, readable_forms(ctx))
    matching = list_participants(ctx.including("participants.read"), search=q) if q else None
    among = None if matching is None else [each.id for each in matching]
    ids = [each for _, each in UNSIGNED.items(ctx, forms, limit, offset, site, among=among)]
    rows = ctx.db.rows(_LISTING, forms=forms, entry_ids=ids)
    entries = [Entry.from_row(row._asdict()) for row in rows]
    steps = {
        state: _step(ctx, entry) for state, entry in {each.state: each for each in entries}.items()
    }
    return [
        Unsigned(entry, row.number, row.site, full_title(ctx, entry), steps[entry.state])
        for entry, row in zip(entries, rows, strict=True)
    ]


def _step(ctx: StudyContext, entry: Entry) -> Transition | None:
    open_to = {each.name: each for each in offered(ctx, [entry])}
    return open_to.get("sign") or open_to.get("lock") or open_to.get("verify")


def open_items(ctx: StudyContext) -> Iterator[OpenItem]:
    if forms := _needing(ctx, form_versions(ctx)):
        label = Phrase("Forms that need a signature")
        yield OpenItem(label, _count_waiting(ctx, forms), "forms/unsigned")


def forms_to_sign(ctx: StudyContext) -> Iterator[WaitingWork]:
    may_sign = ctx.can("records.sign") and not ctx.study.is_frozen
    if not (forms := may_sign and _needing(ctx, readable_forms(ctx))):
        return
    yield WaitingWork(
        Phrase("Forms to sign"),
        "signature",
        "waiting",
        list(map(_work_item, list_unsigned(ctx, WaitingWork.MOST_SHOWN))),
        _count_waiting(ctx, forms),
        url_for("crf_signatures.index"),
    )


def _work_item(unsigned: Unsigned) -> WorkItem:
    """It leads to the next step, since a form may have to be verified or locked first."""
    step, place = unsigned.step, vars(unsigned.entry.address)
    if step is None:
        return WorkItem(unsigned.title, url_for("crf.entry", **place), unsigned.number)
    words = Phrase("{act}: {title}", act=step.label, title=unsigned.title)
    return WorkItem(words, url_for(f"crf_workflow.{step.name}", **place), unsigned.number)


@blueprint.get("/forms/unsigned")
@requires("forms.read")
def index() -> str:
    ctx = study_context()
    wanted = {name: request.args.get(name, "").strip() for name in ("site", "q")}
    return render_template(
        "crf/unsigned.html",
        page=Page(lambda limit, offset: list_unsigned(ctx, limit, offset, **wanted)),
        sites=[(site.code, site.name) for site in list_sites(ctx)],
        is_asked_for=bool(_needing(ctx, readable_forms(ctx))),
    )
