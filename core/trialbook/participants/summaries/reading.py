"""Reading editions. Each answer comes from one statement, so an edition that someone advances
meanwhile is seen whole, before or after."""

from collections import Counter
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from trialbook.participants.summaries.encoding import CannotKeep, decode, group_id, sort_key
from trialbook.participants.summaries.parts import Part
from trialbook.runtime.context import StudyContext

_MOST_ROWS = 2**62
_group = lru_cache(maxsize=1 << 15)(decode)


def opened(ctx: StudyContext) -> AbstractContextManager[None]:
    """The tables hold arms, and forms that some roles may not read. Their walls therefore show
    nothing outside this block, which no `work_out` and no other query runs in."""
    return ctx.db.setting("summarizing", "on")


@dataclass(frozen=True)
class Listing:
    """Which items are wanted, and in what order, as `Summary.items` was told."""

    groups: Collection[Hashable]
    orders: Mapping[str, Callable[[Any], Any]]
    order: str
    is_reversed: bool
    within: tuple[str, Any, Any] | None

    def has(self, group: Hashable, item: Any) -> bool:
        if group not in self.groups or not self.within:
            return group in self.groups
        name, least, greatest = self.within
        return bool(least <= self.orders[name](item) <= greatest)

    def sorted(self, items: list[Any]) -> list[Any]:
        key = self.orders[self.order] if self.order else None
        return sorted(sorted(items), key=key, reverse=self.is_reversed)

    def values(self) -> dict[str, Any]:
        """For the statement. An order goes by its place among `other_keys`, and 0 is none."""
        places = ["", *self.orders]
        name, *bounds = self.within or ("", None, None)
        least, greatest = map(sort_key, bounds)
        return {
            "groups": list(map(group_id, self.groups)),
            "order": places.index(self.order),
            "is_reversed": self.is_reversed,
            "within": places.index(name),
            "least": least,
            "greatest": greatest,
        }


@dataclass(frozen=True)
class Reading:
    """What the `editions` hold, without the `outdated` participants, and with the `fresh` parts."""

    ctx: StudyContext
    editions: Sequence[int]
    outdated: Sequence[int] = ()
    fresh: Sequence[Part] = ()

    def totals(self, among: Collection[int] | None) -> Counter[Any]:
        totals = self._kept_totals(among) if self.editions else Counter[Any]()
        for part in self._fresh_among(among):
            totals.update(part.amounts)
        return Counter({group: total for group, total in totals.items() if total})

    def _kept_totals(self, among: Collection[int] | None) -> Counter[Any]:
        kept, sums = self._read(
            """select count(*), json_agg(totals::json), (
                   select json_object_agg(group_id, amount) from (
                       select group_id, sum(amount) as amount
                       from summary_parts, unnest(group_ids, amounts) own (group_id, amount)
                       where edition_id = any(%(editions)s::bigint[])
                         and participant_id = any(%(ids)s::bigint[]) group by 1) sums)
               from summary_editions where id = any(%(editions)s::bigint[])""",
            ids=list(self.outdated if among is None else {*among} - {*self.outdated}),
        )
        whole, names = Counter[str](), {}
        for edition in kept:
            for key, (total, names[key]) in edition.items():
                whole[key] += total
        chosen = Counter[str](sums or {})
        whole.subtract(chosen)
        wanted = whole if among is None else chosen
        return Counter({_group(names[key]): total for key, total in wanted.items() if total})

    def items(
        self, listing: Listing, limit: int, offset: int, among: Collection[int] | None
    ) -> list[Any]:
        parts = self._fresh_among(among)
        fresh = [item for part in parts for group, item in part.items if listing.has(group, item)]
        end = min(offset + limit, _MOST_ROWS)
        # Those before the page matter only if fresh ones may come among them.
        start = 0 if fresh else min(offset, end)
        kept = self._kept_items(listing, start, end, among) if self.editions else []
        return listing.sorted([*kept, *fresh])[offset:end] if fresh else kept

    def _kept_items(
        self, listing: Listing, start: int, end: int, among: Collection[int] | None
    ) -> list[Any]:
        """In their own order, the index gives the first of each group. Any other sorts them all."""
        is_indexed = not (listing.order or listing.is_reversed)
        [items] = self._read(
            """select count(*), array_to_string('"list"'::text || array(
                   select item from unnest(%(editions)s::bigint[]) edition,
                       unnest(%(groups)s::bigint[]) wanted, lateral (
                           select sort_key, item, coalesce(other_keys[%(order)s], sort_key) as key
                           from summary_items where edition_id = edition and group_id = wanted
                             and participant_id not in (select unnest(%(outdated)s::bigint[]))
                             and (%(is_all)s
                                  or participant_id in (select unnest(%(ids)s::bigint[])))
                             and (other_keys[%(within)s] between %(least)s and %(greatest)s)
                                 is not false
                           order by sort_key limit %(of_each)s) own
                   order by case when %(is_reversed)s then key end desc, key, sort_key
                   limit %(count)s offset %(start)s), ',')
               from summary_editions where id = any(%(editions)s::bigint[])""",
            **listing.values(),
            outdated=list(self.outdated),
            is_all=among is None,
            ids=list(among or ()),
            of_each=end if is_indexed else _MOST_ROWS,
            start=start,
            count=end - start,
        )
        return list(decode(f"[{items}]"))

    def by_participant(
        self, groups: Collection[Hashable], limit: int, among: Collection[int] | None
    ) -> list[tuple[int, Any]]:
        found = [
            (part.participant.number, part.participant.id, amount)
            for part in self._fresh_among(among)
            if (amount := sum(n for group, n in part.amounts.items() if group in groups))
        ]
        if self.editions and groups:
            found += self._kept_by_participant(groups, min(limit, _MOST_ROWS), among)
        found.sort(key=lambda each: (len(each[0]), each[0]))
        return [(whose, amount) for _, whose, amount in found[:limit]]

    def _kept_by_participant(
        self, groups: Collection[Hashable], limit: int, among: Collection[int] | None
    ) -> list[Any]:
        """It walks the participants in order, and stops at the limit. `is true` keeps the planner
        from starting at the editions or the groups instead."""
        [rows] = self._read(
            """select count(*), to_json(array(
                   select json_build_array(number, p.id, total) from participants p, lateral (
                       select sum(amount) as total
                       from summary_parts, unnest(group_ids, amounts) own (group_id, amount)
                       where participant_id = p.id
                         and (edition_id = any(%(editions)s::bigint[])) is true
                         and (group_id in (select unnest(%(groups)s::bigint[]))) is true
                   ) sums
                   where total <> 0 and p.id not in (select unnest(%(outdated)s::bigint[]))
                     and (%(is_all)s or p.id in (select unnest(%(ids)s::bigint[])))
                   order by length(number), number collate "C" limit %(limit)s))
               from summary_editions where id = any(%(editions)s::bigint[])""",
            groups=list(map(group_id, groups)),
            outdated=list(self.outdated),
            is_all=among is None,
            ids=list(among or ()),
            limit=limit,
        )
        return list(rows)

    def _fresh_among(self, ids: Collection[int] | None) -> list[Part]:
        return [each for each in self.fresh if ids is None or each.participant.id in ids]

    def _read(self, query: str, **values: Any) -> list[Any]:
        """The columns after the first, which counts the editions."""
        with opened(self.ctx):
            [(count, *columns)] = self.ctx.db.rows(query, editions=list(self.editions), **values)
        if count != len(self.editions):
            raise CannotKeep("an edition has just been deleted")
        return list(columns)
