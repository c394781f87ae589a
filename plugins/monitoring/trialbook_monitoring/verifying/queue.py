"""The forms that wait to be verified, one after another."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

from marshmallow import Schema, fields
from sqlalchemy import Select, Text, any_, bindparam, cast, func, select, tuple_
from sqlalchemy.dialects.postgresql import ARRAY

from trialbook.sdk import (
    Participant,
    StudyContext,
    Summary,
    contains,
    list_participants,
    load,
    published_design,
)
from trialbook.sdk.db import PARTICIPANTS, SITES, Statement
from trialbook_crf.api import (
    FORM_ENTRIES,
    Entry,
    readable_forms,
    review,
    withheld_fields,
)
from trialbook_monitoring.queries.records import HOLDS_UP_ENTRY
from trialbook_monitoring.queries.threads import live_entry
from trialbook_monitoring.verifying.source_checks import verifiable_paths, verify_fields
from trialbook_visits.api import schedule_of

FILTERS = ("q", "site", "form")


class Waiting(NamedTuple):
    entry: Entry
    participant: str
    site: str


@dataclass(frozen=True)
class Place:
    """Where a form stands among the others that wait. It need not be waiting itself."""

    before: int
    after: int
    next_id: int | None


class VerdictSchema(Schema):
    revision = fields.Integer(required=True, metadata={"widget": "hidden"})
    is_sample = fields.Boolean(load_default=False, metadata={"widget": "hidden"})


_ENTRY, _NUMBER = FORM_ENTRIES.c, PARTICIPANTS.c.number
_CONDITIONS = {
    "q": _NUMBER.ilike(bindparam("q")),
    "site": SITES.c.code == bindparam("site"),
    "form": _ENTRY.form == bindparam("form"),
    "ids": _ENTRY.participant_id == any_(bindparam("ids")),
}
#: As the source lies: by participant, with 9 before 10, and then by visit.
_ORDER = (
    func.length(_NUMBER),
    _NUMBER.collate("C"),  # as a summary orders them
    func.coalesce(func.array_position(cast(bindparam("visits"), ARRAY(Text)), _ENTRY.visit), 0),
    _ENTRY.visit_instance,
    _ENTRY.id,
)
_JOINED = FORM_ENTRIES.join(PARTICIPANTS, PARTICIPANTS.c.id == _ENTRY.participant_id).join(
    SITES, SITES.c.id == _ENTRY.site_id
)
_HERE = (
    select(*(each.label(f"key_{index}") for index, each in enumerate(_ORDER)))
    .select_from(_JOINED)
    .where(_ENTRY.id == bindparam("id"))
    .subquery("here")
)


def _waiting(filters: tuple[str, ...], *columns: Any) -> Select[Any]:
    return (
        select(*columns)
        .select_from(_JOINED)
        .where(
            _ENTRY.status == "complete",
            _ENTRY.stage == "",
            _ENTRY.removed_at.is_(None),
            PARTICIPANTS.c.removed_at.is_(None),
            _ENTRY.form == any_(bindparam("forms")),
            *(~select(1).where(each).exists() for each in HOLDS_UP_ENTRY),
            *(_CONDITIONS[name] for name in filters),
        )
    )


@cache
def _listing(*filters: str) -> Statement:
    columns = FORM_ENTRIES, _NUMBER, SITES.c.name.label("site")
    ordered = _waiting(filters, *columns).order_by(*_ORDER)
    return ordered.limit(bindparam("limit")).offset(bindparam("offset"))


_COUNTS = _waiting(("ids",), _ENTRY.participant_id, _ENTRY.form, func.count()).group_by(
    _ENTRY.participant_id, _ENTRY.form
)


def _count(
    ctx: StudyContext, participants: Sequence[Participant]
) -> Iterator[tuple[int, str, int]]:
    yield from ctx.db.rows(_COUNTS, ids=[p.id for p in participants], forms=readable_forms(ctx))


TO_VERIFY = Summary(_count, uses_today=False)


@cache
def _place(*filters: str) -> Statement:
    key, here = tuple_(*_ORDER), tuple_(*_HERE.c)
    following = _waiting(filters, _ENTRY.id).where(key > here).order_by(*_ORDER).limit(1)
    parts = (
        _waiting(filters, func.count()).where(key < here),
        _waiting(filters, func.count()).where(key > here),
        following,
    )
    return select(*(each.correlate(_HERE).scalar_subquery() for each in parts)).select_from(_HERE)


def _verifiable_forms(ctx: StudyContext, wanted: Mapping[str, str]) -> list[str]:
    ctx.require("forms.verify")
    names = [name for name in readable_forms(ctx) if (wanted.get("form") or name) == name]
    return [name for name in names if not withheld_fields(ctx, name)]


def _matching(ctx: StudyContext, wanted: Mapping[str, str]) -> list[int] | None:
    if not wanted.get("q"):
        return None
    found = list_participants(ctx.including("participants.read"), search=wanted["q"])
    return [each.id for each in found]


def _rows(ctx: StudyContext, statement: Any, wanted: Mapping[str, Any], **values: Any) -> list[Any]:
    return ctx.db.rows(
        statement(*(name for name in _CONDITIONS if wanted.get(name))),
        **{**wanted, "q": contains(wanted.get("q", ""))},
        forms=_verifiable_forms(ctx, wanted),
        visits=list(schedule_of(published_design(ctx)).visits),
        **values,
    )


def waiting_forms(
    ctx: StudyContext, wanted: Mapping[str, str], limit: int, offset: int = 0
) -> list[Waiting]:
    """Complete forms that the actor can read whole, and that no query holds up."""
    forms, site = _verifiable_forms(ctx, wanted), wanted.get("site") or ""
    first = TO_VERIFY.by_participant(ctx, forms, offset + limit, site, among=_matching(ctx, wanted))
    narrowed = {**wanted, "ids": [whose for whose, _ in first]}
    rows = _rows(ctx, _listing, narrowed, limit=limit, offset=offset) if first else []
    return [Waiting(Entry.from_row(row._asdict()), row.number, row.site) for row in rows]


def count_waiting(ctx: StudyContext, wanted: Mapping[str, str]) -> int:
    forms = _verifiable_forms(ctx, wanted)
    totals = TO_VERIFY.totals(ctx, wanted.get("site") or "", among=_matching(ctx, wanted))
    return sum(totals[name] for name in forms)


def place_in_queue(ctx: StudyContext, wanted: Mapping[str, str], entry_id: int) -> Place:
    return Place(*_rows(ctx, _place, wanted, id=entry_id)[0])


def verify_form(ctx: StudyContext, entry_id: int, data: Mapping[str, Any]) -> None:
    """Ticks every answer, unless the ticks so far are a sample, and verifies the form. It is
    refused unless the form is at the `revision` that was shown."""
    ctx.require("forms.verify")
    values, entry = load(VerdictSchema(), data), live_entry(ctx, entry_id)
    paths = [] if values["is_sample"] else verifiable_paths(ctx, entry)
    scope = dict(vars(entry.address))
    with ctx.db.savepoint():
        # Even with nothing to tick, this holds the participant and compares the revision.
        verify_fields(ctx, entry_id, {"paths": paths, "revision": values["revision"]})
        review(ctx, scope.pop("participant_id"), "verify", scope, {})
