"""Writing editions. The caller holds the summary's lock."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import timedelta
from typing import Any

import orjson

from trialbook.participants.summaries.editions import Edition
from trialbook.participants.summaries.encoding import (
    CannotKeep,
    encode,
    group_id,
    short_hash,
    sort_key,
)
from trialbook.participants.summaries.parts import Part
from trialbook.participants.summaries.reading import opened
from trialbook.runtime.context import StudyContext

#: An edition's id and a participant's.
_Key = tuple[int, int]
#: By then an edition's day is over in every time zone, whichever summary it was of.
_ABANDONED = timedelta(days=3)


class Writer:
    def __init__(
        self,
        ctx: StudyContext,
        editions: Sequence[Edition],
        head: Any,
        orders: Iterable[Callable[[Any], Any]],
    ) -> None:
        self._orders = list(orders)
        self._ctx, self._db, self._head = ctx, ctx.db, head
        self._ids = {each.site.id: each.id for each in editions}
        #: By edition and group id, what its total is to change by.
        self._differences: dict[int, Counter[int]] = defaultdict(Counter)
        self._groups: dict[int, Any] = {}

    def begin(self, name: str, editions: Sequence[Edition], spared: Sequence[int]) -> None:
        """Makes them empty, in place of the summary's other editions at their sites."""
        study = self._ctx.study
        with opened(self._ctx):
            self._db.run(
                """with gone as (
                       delete from summary_editions where id in (
                           select id from summary_editions
                           where id <> all(%(spared)s::bigint[]) and (day < %(abandoned)s
                               or summary = %(name)s and site_id = any(%(sites)s::bigint[]))
                           for update skip locked)
                       returning id),
                   parts as (delete from summary_parts
                             where edition_id = any(array(select id from gone)))
                   delete from summary_items where edition_id = any(array(select id from gone))""",
                name=name,
                sites=[each.site.id for each in editions],
                spared=list(spared),
                abandoned=study.today() - _ABANDONED,
            )
            own = {"study_id": study.id, "summary": name}
            self._db.insert_all(
                "summary_editions",
                ({**own, "id": e.id, "site_id": e.site.id, "day": e.day} for e in editions),
            )

    def renew(self, changed: Sequence[int], batches: Iterable[Sequence[Part]]) -> None:
        """The parts take the place of what is kept for the `changed`. Most changes leave most
        summaries as they were, so a part is written only if it differs."""
        kept = self._digests(changed)
        for batch in batches:
            replaced, parts, items = [], [], []
            for part in batch:
                row, own_items = self._rows(part)
                key = row["edition_id"], row["participant_id"]
                if (before := kept.pop(key, None)) != row["digest"]:
                    replaced += [key] * (before is not None)
                    parts.append(row)
                    items += own_items
            self._remove(replaced)
            self._add(parts, items)
        self._remove(list(kept))
        self._finish()

    def _digests(self, ids: Sequence[int]) -> dict[_Key, int]:
        if not ids:
            return {}
        with opened(self._ctx):
            rows = self._db.rows(
                """select edition_id, participant_id, digest from summary_parts
                   where participant_id = any(%(ids)s::bigint[])
                     and edition_id = any(%(editions)s::bigint[])""",
                ids=list(ids),
                editions=list(self._ids.values()),
            )
        return {(edition, whose): digest for edition, whose, digest in rows}

    def _rows(self, part: Part) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        if not all(type(each) is int and abs(each) < 2**48 for each in part.amounts.values()):
            raise CannotKeep("an amount that is not a whole number")
        whose = part.participant
        own = {
            "study_id": self._ctx.study.id,
            "site_id": whose.site_id,
            "edition_id": self._ids[whose.site_id],
            "participant_id": whose.id,
        }
        groups = {group_id(group): group for group in part.amounts}
        self._groups |= groups
        sums = {"group_ids": list(groups), "amounts": list(part.amounts.values())}
        items = [
            {
                **own,
                "group_id": group_id(group),
                "sort_key": _as_bytea(item),
                "other_keys": [_as_bytea(order(item)) for order in self._orders],
                "item": encode(item),
            }
            for group, item in part.items
        ]
        return {**own, **sums, "digest": short_hash(orjson.dumps([sums, items]))}, items

    def _add(self, parts: Sequence[Mapping[str, Any]], items: Sequence[Mapping[str, Any]]) -> None:
        for part in parts:
            self._count(part["edition_id"], part["group_ids"], part["amounts"], 1)
        if parts:
            with opened(self._ctx):
                self._db.insert_all("summary_parts", parts)
                self._db.insert_all("summary_items", items)

    def _remove(self, keys: Sequence[_Key]) -> None:
        if not keys:
            return
        with opened(self._ctx):
            rows = self._db.rows(
                """with gone (edition, whose) as (
                       select * from unnest(%(editions)s::bigint[], %(ids)s::bigint[])),
                   items as (
                       delete from summary_items where ctid = any(array(
                           select own.ctid from gone, lateral (
                               select ctid from summary_items
                               where participant_id = whose and edition_id = edition offset 0
                           ) own)))
                   delete from summary_parts using gone
                   where edition_id = edition and participant_id = whose
                   returning edition_id, group_ids, amounts""",
                editions=[edition for edition, _ in keys],
                ids=[whose for _, whose in keys],
            )
        for edition, groups, amounts in rows:
            self._count(edition, groups, amounts, -1)

    def _count(self, edition: int, groups: list[int], amounts: list[int], sign: int) -> None:
        differences = self._differences[edition]
        for group, amount in zip(groups, amounts, strict=True):
            differences[group] += sign * amount

    def _finish(self) -> None:
        with opened(self._ctx):
            self._db.run(
                """update summary_editions set position = %(position)s, hash = %(hash)s,
                       totals = coalesce(%(totals)s::jsonb ->> id::text, totals)
                   where id = any(%(ids)s::bigint[])""",
                ids=list(self._ids.values()),
                position=self._head.position,
                hash=self._head.hash,
                totals=self._new_totals(),
            )

    def _new_totals(self) -> dict[str, str]:
        """By edition: a JSON object that has each group's id, with its total and the group."""
        query = "select id, totals from summary_editions where id = any(%(ids)s::bigint[])"
        ids, found = list(self._differences), {}
        for edition, text in self._db.rows(query, ids=ids) if ids else ():
            totals = orjson.loads(text)
            for group, difference in self._differences[edition].items():
                total, name = totals.get(str(group)) or (0, encode(self._groups[group]))
                totals[str(group)] = total + difference, name
            found[str(edition)] = orjson.dumps(totals).decode()
        return found


def _as_bytea(key: Any) -> str:
    return r"\x" + sort_key(key).hex()
