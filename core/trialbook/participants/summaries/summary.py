"""What is worked out for every participant and then summed or listed, as a dashboard needs."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from trialbook.participants.records import Participant, participants_with_ids
from trialbook.participants.summaries.catching_up import caught_up
from trialbook.participants.summaries.encoding import CannotKeep
from trialbook.participants.summaries.parts import work_out
from trialbook.participants.summaries.reading import Listing, Reading
from trialbook.runtime.context import StudyContext
from trialbook.studies.sites import list_sites

_Answer = TypeVar("_Answer")


@dataclass(frozen=True, eq=False)
class Summary:
    """Sums or a worklist over all participants, kept in the database and worked out again only for
    those whose rows have changed. Make one for each kind of result, in a variable of the module
    that has its function. Give it in the hook `summaries`, and the worker keeps it up to date.

    `work_out` gives, for some participants, any number of (participant id, group, item). It runs
    with every right, so the caller decides which groups the reader may see. It may read only the
    participants' own rows, the design, today's date and the study's `tables`.

    Groups and items may be text, numbers, dates, times and None, and tuples, sets, named tuples,
    dataclasses and enumerations of those. A summary that gives anything else, or sums anything but
    integers, is not kept, and so is worked out whole for each use.
    """

    work_out: Callable[[StudyContext, Sequence[Participant]], Iterable[tuple[int, Any, Any]]]
    #: Its items are listed in their own order. Otherwise they are numbers, and are summed.
    is_listed: bool = False
    tables: tuple[str, ...] = ()
    #: Whether it depends on the date, and so is worked out again for each day. The worker does that
    #: before midnight, so take the date from `participant.today()` or `current_time`.
    uses_today: bool = True
    #: If it takes the date in other time zones than the sites', this gives each (site id, zone).
    time_zones: Callable[[StudyContext], Iterable[tuple[int, str]]] | None = None
    #: Other orders that its items can be listed in: by name, a function that gives an item's key.
    orders: Mapping[str, Callable[[Any], Any]] = field(default_factory=dict)

    def totals(
        self, ctx: StudyContext, site: str = "", *, among: Iterable[int] | None = None
    ) -> Counter[Any]:
        """By group, at the reader's sites or one of them: the sum, or the number of items. `among`
        limits it to the participants with these ids."""
        ids = None if among is None else set(among)
        return self._answer(ctx, site, lambda reading: reading.totals(ids))

    def items(
        self,
        ctx: StudyContext,
        groups: Iterable[Hashable],
        limit: int,
        offset: int,
        site: str = "",
        *,
        among: Iterable[int] | None = None,
        order: str = "",
        is_reversed: bool = False,
        within: tuple[str, Any, Any] | None = None,
    ) -> list[Any]:
        """A page of those groups' items, at the reader's sites or one of them. `order` names one of
        the `orders`, whose ties stay in their own order even if it `is_reversed`. `within` is an
        order's name, with the least and the greatest key to list."""
        ids = None if among is None else set(among)
        listing = Listing(set(groups), self.orders, order, is_reversed, within)
        return self._answer(ctx, site, lambda reading: reading.items(listing, limit, offset, ids))

    def by_participant(
        self,
        ctx: StudyContext,
        groups: Iterable[Hashable],
        limit: int,
        site: str = "",
        *,
        among: Iterable[int] | None = None,
    ) -> list[tuple[int, Any]]:
        """(participant id, their total in those groups), for the first who have one, in order of
        number. It finds whose rows a page shows, where there are too many rows to list."""
        wanted, ids = set(groups), None if among is None else set(among)
        return self._answer(ctx, site, lambda reading: reading.by_participant(wanted, limit, ids))

    def _answer(self, ctx: StudyContext, code: str, read: Callable[[Reading], _Answer]) -> _Answer:
        # The walls decide which sites, and for a participant in the portal, which rows.
        sites = [each for each in list_sites(ctx) if code in ("", each.code)]
        try:
            return read(caught_up(ctx, self, sites))
        except CannotKeep:
            ids = {each.id for each in sites}
            present = [each for each in participants_with_ids(ctx, None) if each.site_id in ids]
            fresh = [part for batch in work_out(ctx, self, present) for part in batch]
            return read(Reading(ctx, (), fresh=fresh))
