"""Queries as they are stored, and finding them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cache
from typing import Any

from marshmallow import Schema, fields, validate
from sqlalchemy import Interval, and_, any_, bindparam, func, literal, literal_column, or_, select
from sqlalchemy.dialects.postgresql import array

from trialbook.sdk import WITHHELD, NotFound, StudyContext, contains
from trialbook.sdk.db import PARTICIPANTS, SITES, USERS, Statement
from trialbook_crf.api import FORM_ENTRIES, Address, readable_forms
from trialbook_hookspecs import Phrase
from trialbook_monitoring.models import QUERIES, QUERY_MESSAGES

STATES = {
    "open": Phrase("Open"),
    "answered": Phrase("Answered"),
    "closed": Phrase("Closed"),
    "cancelled": Phrase("Cancelled"),
}
UNSETTLED = ("open", "answered")
PRIORITIES = {
    "low": Phrase("Low"),
    "normal": Phrase("Normal"),
    "high": Phrase("High"),
    "critical": Phrase("Critical"),
}
ACTS = {
    "raise": Phrase("Raised"),
    "answer": Phrase("Answered"),
    "comment": Phrase("Commented"),
    "close": Phrase("Closed"),
    "reopen": Phrase("Reopened"),
    "cancel": Phrase("Cancelled"),
}


@dataclass(frozen=True)
class Query:
    id: int
    participant_id: int
    participant: str
    site_id: int
    site: str
    #: None for a query on the participant, or on a form that has not been entered.
    entry_id: int | None
    path: str
    state: str
    priority: str
    assignee_id: int | None
    assignee: str | None
    raiser_id: int | None
    rule: str
    accepted: str
    raised_at: datetime
    settled_at: datetime | None
    revision: int
    #: The first message.
    question: str
    #: Where its form is or belongs. A query on the participant has none of these.
    visit: str | None
    visit_instance: int | None
    form: str | None
    form_instance: int | None
    #: The site's release, if the form was missing when the query was raised.
    release_id: int | None

    @property
    def address(self) -> Address | None:
        if not (self.visit and self.form and self.visit_instance and self.form_instance):
            return None
        return Address(
            self.participant_id, self.visit, self.form, self.visit_instance, self.form_instance
        )

    @property
    def age(self) -> int:
        """In whole days, until it was settled."""
        return ((self.settled_at or datetime.now(UTC)) - self.raised_at).days


@dataclass(frozen=True)
class Post:
    author: str
    act: str
    text: str
    written_at: datetime

    @property
    def act_label(self) -> str:
        return ACTS[self.act]


class QueryFilterSchema(Schema):
    #: Also "all". Left out, those that are open or answered.
    state = fields.String()
    priority = fields.String()
    #: A user's id, or 0 for nobody.
    assignee = fields.Integer(validate=validate.Range(0, 10**18))
    site = fields.String()
    form = fields.String()
    q = fields.String(metadata={"description": "Part of a participant number."})
    days = fields.Integer(
        validate=validate.Range(0, 100_000), metadata={"description": "At least this old."}
    )


_QUERY = QUERIES.c
#: Not a calendar day, which a change of clocks can lengthen.
_DAY = literal_column("interval '24 hours'", Interval)
_ADDRESS = ("visit", "visit_instance", "form", "form_instance")
_PLACE = {name: func.coalesce(FORM_ENTRIES.c[name], _QUERY[name]) for name in _ADDRESS}
_IS_UNSETTLED = _QUERY.state == any_(array(UNSETTLED))
#: The two ways in which a query holds up a row of `FORM_ENTRIES`. One on a missing form takes the
#: entry's id when that is saved, but not while this plugin is disabled.
HOLDS_UP_ENTRY = (
    and_(_IS_UNSETTLED, _QUERY.entry_id == FORM_ENTRIES.c.id),
    and_(
        _IS_UNSETTLED,
        _QUERY.entry_id.is_(None),
        *(_QUERY[name] == FORM_ENTRIES.c[name] for name in ("participant_id", *_ADDRESS)),
    ),
)
_CONDITIONS = {
    "priority": _QUERY.priority == bindparam("priority"),
    "assignee": func.coalesce(_QUERY.assignee_id, 0) == bindparam("assignee"),
    "site": SITES.c.code == bindparam("site"),
    "form": _PLACE["form"] == bindparam("form"),
    "q": PARTICIPANTS.c.number.ilike(bindparam("q")),
    "words": _QUERY.id.in_(
        select(QUERY_MESSAGES.c.query_id).where(QUERY_MESSAGES.c.text.ilike(bindparam("words")))
    ),
    "days": _QUERY.raised_at
    <= func.coalesce(_QUERY.settled_at, func.now()) - bindparam("days") * _DAY,
    "participant_id": _QUERY.participant_id == bindparam("participant_id"),
    "entry_id": _QUERY.entry_id == bindparam("entry_id"),
    "participant_ids": _QUERY.participant_id == any_(bindparam("participant_ids")),
    "id": _QUERY.id == bindparam("id"),
    "after": _QUERY.id > bindparam("after"),
}
_IS_READABLE = or_(_PLACE["form"].is_(None), _PLACE["form"] == any_(bindparam("forms")))
_JOINED = (
    QUERIES.outerjoin(FORM_ENTRIES, FORM_ENTRIES.c.id == _QUERY.entry_id)
    .join(PARTICIPANTS, PARTICIPANTS.c.id == _QUERY.participant_id)
    .join(SITES, SITES.c.id == _QUERY.site_id)
    .outerjoin(USERS, USERS.c.id == _QUERY.assignee_id)
)
_SELECT = select(
    *(column for column in _QUERY if column.name not in _PLACE),
    *(column.label(name) for name, column in _PLACE.items()),
    PARTICIPANTS.c.number.label("participant"),
    SITES.c.name.label("site"),
    USERS.c.name.label("assignee"),
    select(QUERY_MESSAGES.c.text)
    .where(QUERY_MESSAGES.c.query_id == _QUERY.id)
    .order_by(QUERY_MESSAGES.c.id)
    .limit(literal_column("1"))
    .label("question"),
).select_from(_JOINED)
_POSTS = (
    select(QUERY_MESSAGES)
    .where(QUERY_MESSAGES.c.query_id == any_(bindparam("ids")))
    .order_by(QUERY_MESSAGES.c.id)
)
_OF_PARTICIPANT = _SELECT.where(_CONDITIONS["participant_id"]).order_by(_QUERY.id)
_ANY_OF_PARTICIPANT = select(select(_QUERY.id).where(_CONDITIONS["participant_id"]).exists())
_UNSETTLED_COUNT = (
    select(func.count())
    .select_from(_JOINED)
    .where(_IS_UNSETTLED, PARTICIPANTS.c.removed_at.is_(None))
)
_HOLDING_UP = (
    select(FORM_ENTRIES.c.id, _QUERY.state, _QUERY.priority)
    .join_from(FORM_ENTRIES, QUERIES, _QUERY.participant_id == FORM_ENTRIES.c.participant_id)
    .where(FORM_ENTRIES.c.id == any_(bindparam("ids")), or_(*HOLDS_UP_ENTRY))
)
_AGEING = _UNSETTLED_COUNT.where(_IS_READABLE).with_only_columns(
    func.count().filter(_QUERY.state == "open").label("open"),
    func.count().filter(_QUERY.state == "answered").label("answered"),
    func.count().filter(_QUERY.priority == "critical").label("critical"),
    func.count().filter(_QUERY.raised_at <= func.now() - literal(7) * _DAY).label("week"),
    func.count().filter(_QUERY.raised_at <= func.now() - literal(30) * _DAY).label("month"),
)


@cache
def _listing(*filters: str) -> Statement:
    urgency = func.array_position(array(list(reversed(PRIORITIES))), _QUERY.priority)
    return (
        _SELECT.where(
            *(_CONDITIONS[name] for name in filters),
            PARTICIPANTS.c.removed_at.is_(None),
            _IS_READABLE,
            _QUERY.state == any_(bindparam("states")),
        )
        .order_by(*([] if "after" in filters else [urgency]), _QUERY.id)
        .limit(bindparam("limit"))
        .offset(bindparam("offset"))
    )


def find_queries(
    ctx: StudyContext, wanted: Mapping[str, Any], limit: int | None = None, offset: int = 0
) -> list[Query]:
    """On participants, and on the forms that the reader may see. The most pressing come first,
    unless paged by `after`."""
    ctx.require("queries.read")
    state = wanted.get("state")
    found = ctx.db.all(
        Query,
        _listing(*(name for name in _CONDITIONS if name in wanted)),
        **{**wanted, **{name: contains(wanted.get(name, "")) for name in ("q", "words")}},
        forms=readable_forms(ctx),
        states=list(STATES) if state == "all" else [state] if state else list(UNSETTLED),
        limit=limit,
        offset=offset,
    )
    return [replace(each, question=readable_text(ctx, each.question)) for each in found]


def count_queries(ctx: StudyContext, wanted: Mapping[str, Any]) -> int:
    """How many `find_queries` gives for one `state`, and perhaps an `assignee`."""
    ctx.require("queries.read")
    chosen = [_CONDITIONS["assignee"]] if "assignee" in wanted else []
    statement = _UNSETTLED_COUNT.where(_IS_READABLE, _QUERY.state == bindparam("state"), *chosen)
    return int(ctx.db.value(statement, **wanted, forms=readable_forms(ctx)))


def get_query(ctx: StudyContext, query_id: int) -> Query:
    for query in find_queries(ctx, {"id": query_id, "state": "all"}):
        return query
    raise NotFound(Phrase("There is no such query at your sites."))


def has_queries(ctx: StudyContext, participant_id: int) -> bool:
    return bool(ctx.db.value(_ANY_OF_PARTICIPANT, participant_id=participant_id))


def all_queries_of(ctx: StudyContext, participant_id: int) -> list[Query]:
    """For rules, whoever's save has set them off."""
    return ctx.db.all(Query, _OF_PARTICIPANT, participant_id=participant_id)


def thread_of(ctx: StudyContext, query: Query) -> list[Post]:
    return threads_of(ctx, [query])[query.id]


def threads_of(ctx: StudyContext, queries: Sequence[Query]) -> dict[int, list[Post]]:
    """By the query's id."""
    threads: dict[int, list[Post]] = defaultdict(list)
    for row in ctx.db.rows(_POSTS, ids=[each.id for each in queries]) if queries else ():
        text = readable_text(ctx, row.text)
        threads[row.query_id].append(Post(row.author, row.act, text, row.written_at))
    return threads


def readable_text(ctx: StudyContext, text: str) -> str:
    return text if ctx.can("identifiers.read") or not text else WITHHELD


def count_unsettled(ctx: StudyContext) -> int:
    count: int = ctx.db.value(_UNSETTLED_COUNT)
    return count


def holding_up(ctx: StudyContext, entry_ids: Sequence[int]) -> dict[int, list[Any]]:
    """By entry: the `state` and `priority` of each query that is not closed."""
    found: dict[int, list[Any]] = defaultdict(list)
    for row in ctx.db.rows(_HOLDING_UP, ids=list(entry_ids)):
        found[row.id].append(row)
    return found


def ageing(ctx: StudyContext) -> Any:
    """Of those that are unsettled: how many are `open`, `answered` and `critical`, and how many
    are a `week` and a `month` old or more."""
    return ctx.db.rows(_AGEING, forms=readable_forms(ctx))[0]
