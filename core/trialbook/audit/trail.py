"""The trail as a reader may see it."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cache, lru_cache
from typing import Any

from sqlalchemy import (
    ColumnElement,
    DateTime,
    and_,
    any_,
    bindparam,
    case,
    cast,
    func,
    literal_column,
    or_,
    select,
)
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

from trialbook.audit.models import AUDIT_ENTRIES
from trialbook.base.describing import WITHHELD, changed_columns, words
from trialbook.database.models import PROTECTED_TABLES
from trialbook.database.statements import Statement
from trialbook.database.transaction import contains
from trialbook.design.blinding import hides_stored_arm
from trialbook.participants.models import PARTICIPANTS
from trialbook.runtime.context import Context, StudyContext
from trialbook.runtime.registry import PluginSet
from trialbook.studies.access import with_disabled_plugins
from trialbook.studies.models import SITES
from trialbook_hookspecs import Change, TrailDescription, TrailView

EVENTS = "events"


@dataclass(frozen=True)
class TrailEntry:
    """One line of the audit trail: a change to a row of `table`, or with no table an act that
    `ctx.record` noted."""

    id: int
    at: datetime
    actor: str
    role: str | None
    source: str | None
    action: str
    table: str | None
    reason: str | None
    participant_id: int | None
    participant: str | None
    #: The site's, if the entry has a site with a zone of its own.
    time_zone: str | None
    #: The row before (empty for a new row) and after, without what the reader may not see.
    old: Mapping[str, Any]
    new: Mapping[str, Any]
    #: Marked columns that this entry changed.
    withheld: tuple[str, ...]


@dataclass(frozen=True)
class TrailFilter:
    """Which trail entries are wanted. `participant` is a number, `actor` is part of a name, and an
    empty field leaves nothing out."""

    participant: str = ""
    actor: str = ""
    #: A table's name, or EVENTS.
    kind: str = ""
    since: date | None = None
    until: date | None = None
    #: Only entries with a lower id.
    before: int | None = None


_ENTRY = AUDIT_ENTRIES.c
_SELECT = (
    select(
        AUDIT_ENTRIES,
        # The number is looked up. Joined, it may be sought among all participants for each entry.
        select(PARTICIPANTS.c.number)
        .where(PARTICIPANTS.c.id == _ENTRY.participant_id)
        .label("participant"),
        func.nullif(SITES.c.time_zone, "").label("time_zone"),
        PROTECTED_TABLES.c.blinded,
        PROTECTED_TABLES.c.identifying,
    )
    .outerjoin_from(AUDIT_ENTRIES, SITES, SITES.c.id == _ENTRY.site_id)
    .outerjoin(PROTECTED_TABLES, PROTECTED_TABLES.c.name == _ENTRY.table_name)
)
_OF_ROWS = _SELECT.where(
    _ENTRY.table_name == bindparam("table"), _ENTRY.row_id == any_(bindparam("rows"))
).order_by(_ENTRY.row_id, _ENTRY.id)
# Whether a reason may be shown depends on the row, so an entry that has one keeps it.
_IS_SOLE = and_(_ENTRY.reason.is_(None), func.count().over(partition_by=_ENTRY.row_id) == 1)
_UNREAD = ("new", "batch", "salt", "content_digest", "digest", "database_user")
_BRIEFLY = _OF_ROWS.with_only_columns(
    *(each for each in _SELECT.selected_columns if each.name not in _UNREAD),
    case((_IS_SOLE, literal_column("'{}'::jsonb")), else_=_ENTRY.new).label("new"),
)
_LAST_OF_EACH_ROW = (
    select(func.max(_ENTRY.id))
    .where(
        _ENTRY.participant_id == bindparam("participant"),
        _ENTRY.table_name == bindparam("table"),
        _ENTRY.at <= func.coalesce(bindparam("at"), literal_column("'infinity'::timestamptz")),
    )
    .group_by(_ENTRY.row_id)
    .correlate(None)
)
_AS_OF = _SELECT.where(_ENTRY.id.in_(_LAST_OF_EACH_ROW)).order_by(_ENTRY.row_id)


def _start_of(day: ColumnElement[Any]) -> ColumnElement[datetime]:
    return func.timezone(bindparam("zone"), cast(day, DateTime))


_FILTERS: dict[str, ColumnElement[bool]] = {
    "unlisted": or_(
        _ENTRY.table_name.is_(None),
        ~func.jsonb_build_object(_ENTRY.table_name, _ENTRY.new).bool_op("@>")(
            any_(cast(bindparam("unlisted"), ARRAY(JSONB)))
        ),
    ),
    "participant": _ENTRY.participant_id
    == select(PARTICIPANTS.c.id)
    .where(PARTICIPANTS.c.number == bindparam("participant"))
    .scalar_subquery(),
    "actor": _ENTRY.actor.ilike(bindparam("actor")),
    "before": _ENTRY.id < bindparam("before"),
    "kind": func.coalesce(_ENTRY.table_name, EVENTS) == bindparam("kind"),
    "since": _ENTRY.at >= _start_of(bindparam("since")),
    "until": _ENTRY.at < _start_of(bindparam("until") + 1),
}


def unlisted_rows(ctx: StudyContext) -> list[dict[str, Mapping[str, Any]]]:
    """What marks the entries that this reader may not know of, each under its table's name."""
    ctx = with_disabled_plugins(ctx)
    return [
        {table: each} for table, view in trail_views(ctx).items() for each in view.unlisted(ctx)
    ]


def _patterns(ctx: Context) -> list[str]:
    return list(map(json.dumps, unlisted_rows(ctx))) if isinstance(ctx, StudyContext) else []


def trail_views(ctx: StudyContext) -> Mapping[str, TrailView]:
    """By table."""
    return _views_of(ctx.plugins)


@lru_cache(maxsize=256)
def _views_of(plugins: PluginSet) -> Mapping[str, TrailView]:
    return {view.table: view for view in plugins.collect("trail_views")}


def read_trail(
    ctx: StudyContext, wanted: TrailFilter, limit: int, offset: int = 0
) -> list[TrailEntry]:
    """Newest first."""
    ctx.require("trail.read")
    return _search(ctx, wanted, ctx.study.time_zone, limit, offset)


def read_platform_trail(
    ctx: Context, wanted: TrailFilter, limit: int, offset: int = 0
) -> list[TrailEntry]:
    ctx.require_admin()
    return _search(ctx, wanted, "UTC", limit, offset)


def row_history(ctx: StudyContext, table: str, row_id: int) -> list[TrailEntry]:
    """The trail entries of one row, oldest first. It needs `trail.read`, and the caller checks that
    the actor may read the row itself."""
    return row_histories(ctx, table, [row_id]).get(row_id, [])


def row_histories(
    ctx: StudyContext, table: str, row_ids: Iterable[int], *, brief: bool = False
) -> dict[int, list[TrailEntry]]:
    """Like `row_history` for many rows, by id, in one query. With `brief`, the only entry of a row
    that never changed may have an empty `new`, since the row itself has those values."""
    ctx.require("trail.read")
    found: dict[int, list[TrailEntry]] = {}
    for row in ctx.db.rows(_BRIEFLY if brief else _OF_ROWS, table=table, rows=list(row_ids)):
        found.setdefault(row.row_id, []).append(_entry(ctx, row))
    return found


def rows_as_of(
    ctx: StudyContext, table: str, participant_id: int, at: datetime | None
) -> list[Mapping[str, Any]]:
    """A participant's rows of a table as they stood at an instant, without the columns that the
    reader may not see. None means now, and any other time needs `trail.read`."""
    if at is not None:
        ctx.require("trail.read")
    rows = ctx.db.rows(_AS_OF, participant=participant_id, table=table, at=at)
    return [_entry(ctx, row).new for row in rows]


def stream_trail(ctx: StudyContext) -> Iterator[TrailEntry]:
    """Oldest first."""
    ctx.require("trail.read")
    unlisted = _patterns(ctx)
    query = _SELECT.where(_FILTERS["unlisted"]) if unlisted else _SELECT
    rows = ctx.db.stream(query.order_by(_ENTRY.id), unlisted=unlisted)
    return (_entry(ctx, row) for row in rows)


def described_trail(
    ctx: StudyContext, wanted: TrailFilter, keep: Callable[[TrailEntry], bool]
) -> Iterator[tuple[TrailEntry, TrailDescription]]:
    """A stream of the wanted entries that `keep` accepts, newest first, each with its description.
    It needs `trail.read`."""
    ctx.require("trail.read")
    views = trail_views(ctx)
    query, values = _query(ctx, wanted, ctx.study.time_zone)
    entries = (_entry(ctx, row) for row in ctx.db.stream(query, **values))
    return ((entry, describe(ctx, entry, views)) for entry in entries if keep(entry))


def participants_changed(
    ctx: StudyContext, tables: Iterable[str], since: datetime | None, until: datetime | None
) -> set[int]:
    """The ids of those who had a row of these tables written between two instants. None leaves that
    end open. It checks no right."""
    rows = ctx.db.rows(
        """select distinct participant_id from audit_entries where table_name = any(%(tables)s)
           and at between coalesce(%(since)s, '-infinity'::timestamptz)
                      and coalesce(%(until)s, 'infinity'::timestamptz)""",
        tables=list(tables),
        since=since,
        until=until,
    )
    return {row.participant_id for row in rows}


def describe(ctx: Context, entry: TrailEntry, views: Mapping[str, TrailView]) -> TrailDescription:
    if entry.table is None:
        # A redaction's seal is for `audit verify`, not for reading.
        unread = dict.fromkeys(("digests", "seal"))
        return TrailDescription(words(entry.action), list(changed_columns({}, entry.new, unread)))
    view = views.get(entry.table)
    if view is None:
        # Only its plugin knows who may read these values, and the plugin is not enabled.
        return TrailDescription(f"{words(entry.table)} (values are shown by its plugin)")
    if view.describe:
        # The trail of accounts has no study, and the core's views of its tables need none.
        description = view.describe(ctx, entry.old, entry.new)  # type: ignore[arg-type]
    else:
        name = entry.new.get("label") or entry.new.get("name") or ""
        changes = list(changed_columns(entry.old, entry.new))
        description = TrailDescription(f"{view.label} {name}".strip(), changes)
    withheld = _withheld_changes(entry) if view.lists_withheld else ()
    return replace(description, changes=[*description.changes, *withheld])


def _withheld_changes(entry: TrailEntry) -> Iterator[Change]:
    for column in entry.withheld:
        yield Change(words(column), WITHHELD if entry.old else "", WITHHELD)


def _search(
    ctx: Context, wanted: TrailFilter, zone: str, limit: int, offset: int
) -> list[TrailEntry]:
    query, values = _query(ctx, wanted, zone)
    rows = ctx.db.rows(query, **values | {"limit": limit, "offset": offset})
    return [_entry(ctx, row) for row in rows]


def _query(ctx: Context, wanted: TrailFilter, zone: str) -> tuple[Statement, dict[str, Any]]:
    """Its values ask for every entry, with no limit."""
    values = {**vars(wanted), "unlisted": _patterns(ctx)}
    query = _newest_first(*(name for name in _FILTERS if values[name]))
    return query, values | {
        "actor": contains(wanted.actor),
        "zone": zone,
        "limit": None,
        "offset": 0,
    }


@cache
def _newest_first(*filters: str) -> Statement:
    return (
        _SELECT.where(*(_FILTERS[name] for name in filters))
        .order_by(_ENTRY.id.desc())
        .limit(bindparam("limit"))
        .offset(bindparam("offset"))
    )


def _shows_reason(ctx: StudyContext, row: Any) -> bool:
    view = trail_views(ctx).get(row.table_name)
    return view is None or view.shows_reason(ctx, row.new)


def _entry(ctx: Context, row: Any) -> TrailEntry:
    barred: set[str] = set()
    reason = row.reason
    if isinstance(ctx, StudyContext):
        if not ctx.sees_blinded:
            barred.update(row.blinded or ())
        if row.table_name in ("participants", "sites") and any(
            hides_stored_arm(ctx, each or {}) for each in (row.old, row.new)
        ):
            barred.add("arm")
        if not ctx.can("identifiers.read"):
            barred.update(row.identifying or ())
            if reason and row.participant_id:
                reason = WITHHELD  # free text about a participant
        if reason and not _shows_reason(with_disabled_plugins(ctx), row):
            reason = WITHHELD
    old = {**row.new, **row.old} if row.old else {}
    touched = row.old or [name for name, value in row.new.items() if value]
    return TrailEntry(
        id=row.id,
        at=row.at,
        actor=row.actor,
        role=row.role,
        source=row.source,
        action=row.action,
        table=row.table_name,
        reason=reason,
        participant_id=row.participant_id,
        participant=row.participant,
        time_zone=row.time_zone,
        old={name: value for name, value in old.items() if name not in barred},
        new={name: value for name, value in row.new.items() if name not in barred},
        withheld=tuple(sorted(barred.intersection(touched))),
    )
