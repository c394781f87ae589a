"""Bringing editions up to the head of the study's chain. Nobody waits for anybody here."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import psycopg

from trialbook.base.clock import current_time, stopped_at
from trialbook.participants.records import Participant, participants_with_ids
from trialbook.participants.summaries.editions import AHEAD, Edition, editions_of, name_of
from trialbook.participants.summaries.encoding import CannotKeep
from trialbook.participants.summaries.parts import work_out
from trialbook.participants.summaries.reading import Reading, opened
from trialbook.participants.summaries.writing import Writer
from trialbook.runtime.context import StudyContext
from trialbook.studies.sites import Site

if TYPE_CHECKING:
    from trialbook.participants.summaries.summary import Summary

#: A change to one of these can alter anybody's result.
_SHARED_TABLES = ("releases", "study_plugins")


@dataclass
class _Arrears:
    #: The link to catch up with. It is read first, so whatever commits later is met next time.
    head: Any
    #: Those that are kept, and right except for the `changed` participants.
    kept: list[Edition] = field(default_factory=list)
    #: Those of them that have not reached the head.
    behind: list[Edition] = field(default_factory=list)
    changed: list[int] = field(default_factory=list)
    #: Those that must be worked out whole.
    lacking: list[Edition] = field(default_factory=list)


def caught_up(ctx: StudyContext, summary: "Summary", sites: Sequence[Site]) -> Reading:
    """What it works out is kept for the next reader, unless someone else is doing that now."""
    if not ctx.db.value(
        """select not has_written_trail() and current_participant() is null
           and current_setting('transaction_isolation') = 'read committed'"""
    ):
        raise CannotKeep("what this transaction sees is not what others do")
    with stopped_at(current_time()):  # so that midnight cannot come halfway
        editions = editions_of(ctx, summary, sites)
        if not outdated(ctx, editions):
            return Reading(ctx, [each.id for each in editions])
        # A database that is full or read-only still shows its pages.
        with suppress(psycopg.errors.InsufficientResources, psycopg.errors.DiskFull):
            if keep(ctx, summary, editions):
                return Reading(ctx, [each.id for each in editions])
        arrears = _arrears(ctx, summary, editions)
        batches = work_out(ctx, summary, _participants(ctx, arrears, arrears.kept))
        fresh = [part for batch in batches for part in batch]
        return Reading(ctx, [each.id for each in arrears.kept], arrears.changed, fresh)


def outdated(ctx: StudyContext, editions: Sequence[Edition]) -> set[int]:
    """The ids of those that are not kept, or not up to the head."""
    head, positions = _positions(ctx, editions)
    return {each.id for each in editions if positions.get(each.id, -1) < head.position}


def keep(ctx: StudyContext, summary: "Summary", editions: Sequence[Edition]) -> bool:
    """Advances them in the tables. It gives False at once if this transaction may not."""
    name = name_of(summary)
    with ctx.db.savepoint():
        if not ctx.db.value(
            """select current_setting('transaction_read_only') = 'off'
                   and pg_try_advisory_xact_lock_shared(hashtextextended(%(all)s, 0))
                   and pg_try_advisory_xact_lock(hashtextextended(%(own)s, 0))""",
            all=_lock_of_all(ctx),
            own=f"{_lock_of_all(ctx)}:{name}",
        ):
            return False
        arrears = _arrears(ctx, summary, editions)
        writer = Writer(
            ctx, [*arrears.behind, *arrears.lacking], arrears.head, summary.orders.values()
        )
        if arrears.lacking:
            writer.begin(name, arrears.lacking, _neighbours(ctx, summary, arrears.lacking))
        participants = _participants(ctx, arrears, arrears.behind)
        writer.renew(arrears.changed, work_out(ctx, summary, participants))
    return True


def forget_summaries(ctx: StudyContext) -> None:
    """Deletes all that is kept, and keeps it from being written until the transaction ends."""
    ctx.db.lock(_lock_of_all(ctx))
    with ctx.study_wide(), opened(ctx):
        ctx.db.run(
            """with items as (delete from summary_items), parts as (delete from summary_parts)
               delete from summary_editions"""
        )


def _lock_of_all(ctx: StudyContext) -> str:
    return f"summaries:{ctx.study.id}"


def _neighbours(ctx: StudyContext, summary: "Summary", editions: Sequence[Edition]) -> list[int]:
    """Around midnight, two days' editions are in use side by side."""
    found = set()
    for moment in (current_time() - AHEAD, current_time() + AHEAD):
        with stopped_at(moment):
            found |= {each.id for each in editions_of(ctx, summary, [e.site for e in editions])}
    return list(found - {each.id for each in editions})


def _positions(ctx: StudyContext, editions: Sequence[Edition]) -> tuple[Any, dict[int, int]]:
    """The head, and each kept edition's link, unless a recovery has given that link's place to
    another."""
    with ctx.study_wide(), opened(ctx):
        rows = ctx.db.rows(
            """select head.position, head.hash, e.id, e.position as reached
               from (select position, hash from audit_links order by position desc limit 1) head
               left join summary_editions e on e.id = any(%(ids)s::bigint[])
                   and e.hash = (select hash from audit_links where position = e.position)""",
            ids=[each.id for each in editions],
        )
    return rows[0], {row.id: row.reached for row in rows if row.id is not None}


def _arrears(ctx: StudyContext, summary: "Summary", editions: Sequence[Edition]) -> _Arrears:
    head, positions = _positions(ctx, editions)
    changes = _changes(ctx, min(positions.values(), default=head.position), head.position)
    shared = (*_SHARED_TABLES, *summary.tables)
    last_shared = max((row.last for row in changes if row.table_name in shared), default=0)
    arrears = _Arrears(head)
    for each in editions:
        position = positions.get(each.id, -1)
        (arrears.kept if position >= last_shared else arrears.lacking).append(each)
        arrears.behind += [each] * (last_shared <= position < head.position)
    since = min((positions[each.id] for each in arrears.behind), default=head.position)
    arrears.changed = [row.whose for row in changes if row.whose and row.last > since]
    return arrears


def _changes(ctx: StudyContext, since: int, until: int) -> list[Any]:
    """Each participant, and each table of rows that are nobody's, with its last link."""
    key = f"changes from {since} to {until}"  # a page's summaries mostly ask the same
    if since < until and key not in ctx.memo:
        with ctx.study_wide():
            ctx.memo[key] = ctx.db.rows(
                """select e.participant_id as whose, max(l.position) as last,
                          case when e.participant_id is null then e.table_name end as table_name
                   from audit_links l, lateral (
                       select participant_id, table_name from audit_entries
                       where batch = l.batch offset 0
                   ) e where l.position > %(since)s and l.position <= %(until)s group by 1, 3""",
                since=since,
                until=until,
            )
    return list(ctx.memo.get(key, ()))


def _participants(
    ctx: StudyContext, arrears: _Arrears, kept: Sequence[Edition]
) -> list[Participant]:
    """Everyone in the editions that are lacking, and those who have changed in the `kept`."""
    key = f"changed by {arrears.head.position}: {arrears.changed} at {[each.site for each in kept]}"
    if key not in ctx.memo:
        ctx.memo[key] = _present(ctx, kept, arrears.changed)
    return [*_present(ctx, arrears.lacking, None), *ctx.memo[key]]


def _present(
    ctx: StudyContext, editions: Sequence[Edition], ids: Iterable[int] | None
) -> list[Participant]:
    if not editions or ids == []:
        return []
    sites = {each.site.id: each.site for each in editions}
    with ctx.db.setting("sites", "{" + ",".join(map(str, sites)) + "}"):
        found = participants_with_ids(ctx, ids)
    for each in found:
        site = sites[each.site_id]
        zone = site.time_zone or ctx.study.time_zone
        if (each.release_id, each.time_zone) != (site.release_id, zone):
            raise CannotKeep("a site has changed since it was read")
    return sorted(found, key=lambda each: each.id)
