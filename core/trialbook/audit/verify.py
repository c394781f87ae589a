"""Proof that the trail, its signed heads, the live rows and the uploads agree."""

import itertools
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

from sqlalchemy import (
    ColumnElement,
    bindparam,
    case,
    column,
    func,
    literal,
    literal_column,
    null,
    or_,
    select,
    table,
)
from sqlalchemy.dialects.postgresql import aggregate_order_by, distinct_on

from trialbook.audit.chain import ChainCheck, Differences, chain_rows
from trialbook.audit.heads import (
    PLATFORM_CHAIN,
    Head,
    LostFile,
    lost_files,
    outside_heads,
    stored_heads,
)
from trialbook.audit.models import AUDIT_ENTRIES, AUDIT_LINKS
from trialbook.audit.retired import retired_keys
from trialbook.audit.seals import public_key
from trialbook.database.models import PROTECTED_TABLES
from trialbook.database.statements import Statement
from trialbook.database.transaction import Transaction
from trialbook.files.uploads import Uploads
from trialbook.runtime.platform import Platform


@dataclass(frozen=True)
class Verdict:
    study_id: int
    name: str
    entries: int
    links: int
    signed_through: int
    #: The first difference found, or None.
    difference: str | None
    redacted: int = 0
    #: How many signed heads were given up, after the database was put back or their file was lost.
    recoveries: int = 0


def verify(
    platform: Platform,
    study_id: int | None = None,
    *,
    given_up: Collection[int] = (),
    is_just_unpacked: bool = False,
) -> list[Verdict]:
    """One study, or every chain. It reads one snapshot, so work can go on meanwhile.

    It disregards the head files of the chains in `given_up`. A sound backup can have a file that is
    missing or out of date, so that passes if it `is_just_unpacked`.
    """
    with platform.database.owner_connection() as connection:
        lost = {
            key: each
            for key, each in lost_files(platform, Transaction(connection)).items()
            if key not in given_up and (each.state == "damaged" or not is_just_unpacked)
        }
    # Read first: a head signed after the snapshot began would point beyond it.
    outside = {key: head for key, head in outside_heads(platform).items() if key not in given_up}
    with platform.database.owner_connection() as connection:
        db = Transaction(connection)
        db.run("set transaction isolation level repeatable read, read only")
        db.run("set local timezone = 'UTC'")
        names = {PLATFORM_CHAIN: "platform"} | dict(
            db.rows(
                """select s.id, o.slug || '/' || s.slug as name
                   from studies s join organizations o on o.id = s.organization_id"""
            )
        )
        chains = {row[0] for row in db.rows("select distinct study_id from audit_entries")}
        wanted = sorted({*names, *outside, *lost, *chains}) if study_id is None else [study_id]
        return [
            _verdict(
                platform,
                db,
                each,
                names.get(each, f"study {each}"),
                outside.get(each),
                lost.get(each),
            )
            for each in wanted
        ]


def _verdict(
    platform: Platform,
    db: Transaction,
    study: int,
    name: str,
    outside: Head | None,
    lost: LostFile | None,
) -> Verdict:
    heads = stored_heads(db, study) + ([outside] if outside else [])
    signed_through = max((head.position for head in heads), default=0)
    chain = ChainCheck(study, public_key(platform), heads, retired_keys(platform.keys, study))
    checks = (
        chain.differences(chain_rows(db, study)),
        _history_differences(db, study),
        live_differences(db, study),
        _file_differences(platform, db, study),
    )
    first = next(itertools.chain(*checks), None)
    for check in checks:
        check.close()
    if lost and not first:
        first = str(lost)
    entries, links = (
        db.value(select(func.count()).where(each.c.study_id == study))
        for each in (AUDIT_ENTRIES, AUDIT_LINKS)
    )
    return Verdict(
        study,
        name,
        entries,
        links,
        signed_through,
        first,
        len(chain.redacted),
        chain.recoveries,
    )


def _history_differences(db: Transaction, study: int) -> Differences:
    """Each change must start from what the last one left, or a later save would hide tampering."""
    for row in db.rows(_first_gap(), study=study):
        yield (
            f"{row.table_name} row {row.row_id} was changed outside the trail before entry "
            f"{row.id} ({row.columns or 'deleted and added again'})."
        )


@cache
def _first_gap() -> Statement:
    entry = AUDIT_ENTRIES.c
    previous = func.lag(entry.new).over(
        partition_by=(entry.table_name, entry.row_id), order_by=entry.id
    )
    change = (
        select(
            *entry["id", "table_name", "row_id", "action", "old", "new"], previous.label("previous")
        )
        .where(entry.study_id == bindparam("study"), entry.table_name.is_not(None))
        .subquery()
        .c
    )
    before = change.new.concat(func.coalesce(change.old, literal_column("'{}'")))
    columns = _differing(change.previous, before)
    is_gap = case(
        (change.action == "insert", change.previous.is_not(None)),
        else_=or_(change.previous.is_(None), columns.is_not(None)),
    )
    return (
        select(change.id, change.table_name, change.row_id, columns.label("columns"))
        .where(is_gap)
        .order_by(change.id)
        .limit(1)
    )


def live_differences(db: Transaction, study: int) -> Differences:
    # The trail and the triggers name the tables too, so that hiding one from the list is in vain.
    tables = db.rows(
        """select name, to_regclass(quote_ident(name)) is not null as present,
                  exists (select from pg_attribute where attname = 'study_id'
                          and attrelid = to_regclass(quote_ident(name))) as has_study
           from (select name from protected_tables
                 union select table_name from audit_entries
                       where study_id = %(study)s and table_name is not null
                 union select tgrelid::regclass::text from pg_trigger
                       where tgfoid = 'audit_row'::regproc) named
           order by name""",
        study=study,
    )
    for name, is_present, has_study in tables:
        if not is_present:
            yield f"The table {name} is gone."
        for row in db.rows(_first_live_difference(name, has_study), study=study):
            yield _describe_live_difference(db, name, row)


@cache
def _first_live_difference(name: str, has_study: bool) -> Statement:
    rows, entry = table(name, column("id"), column("study_id")).alias("t"), AUDIT_ENTRIES.c
    owner = (
        rows.c.study_id if has_study else rows.c.id if name == "studies" else literal_column("0")
    )
    live = (
        select(rows.c.id, func.to_jsonb(rows.table_valued()).label("cells"))
        .where(owner == bindparam("study"))
        .subquery("live")
    )
    last = (
        select(entry.row_id, entry.new, entry.participant_id)
        .ext(distinct_on(entry.row_id))
        .where(entry.study_id == bindparam("study"), entry.table_name == name)
        .order_by(entry.row_id, entry.id.desc())
        .subquery("last")
    )
    row_id = func.coalesce(live.c.id, last.c.row_id).label("id")
    deleted, added = live.c.cells.is_(None).label("deleted"), last.c.new.is_(None).label("added")
    columns = _differing(last.c.new, live.c.cells)
    return (
        select(row_id, deleted, added, last.c.participant_id, columns.label("columns"))
        .join_from(live, last, live.c.id == last.c.row_id, full=True)
        .where(or_(deleted, added, columns.is_not(None)))
        .order_by(row_id)
        .limit(1)
    )


def _describe_live_difference(db: Transaction, table: str, row: Any) -> str:
    number = db.value("select number from participants where id = %(id)s", id=row.participant_id)
    subject = f"{table} row {row.id}" + (f" (participant {number})" if number else "")
    if row.deleted:
        return f"{subject} is in the trail, but has been deleted."
    if row.added:
        return f"{subject} exists, but the trail has no record of it."
    return f"{subject} differs from the trail in: {row.columns}."


def _differing(recorded: ColumnElement[Any], other: ColumnElement[Any]) -> ColumnElement[Any]:
    """The names of differing columns. One added since counts as null; secrets are skipped."""
    a, b = (func.jsonb_each(each).table_valued("key", "value") for each in (recorded, other))
    key = func.coalesce(a.c.key, b.c.key)
    names = (
        select(func.string_agg(key, aggregate_order_by(literal(", "), key)))
        .join_from(a, b, a.c.key == b.c.key, full=True)
        .where(
            func.coalesce(a.c.value, "null") != func.coalesce(b.c.value, "null"),
            or_(
                a.c.value.is_distinct_from('"[secret]"'),
                key.not_in(select(func.unnest(PROTECTED_TABLES.c.secret))),
            ),
        )
    )
    return case((recorded == other, null()), else_=names.scalar_subquery())


def _file_differences(platform: Platform, db: Transaction, study: int) -> Differences:
    files: Iterator[Any] = db.stream(
        "select id, sha256 from files where study_id = %(study)s order by id", study=study
    )
    uploads = Uploads(platform.settings)
    for file in files:
        if not uploads.is_intact(study, file.sha256):
            yield f"The upload of files row {file.id} is missing or has been altered."
