"""A page of a report's rows, in the order that the reader chose."""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from urllib.parse import urlencode

from flask import request, url_for

from trialbook.sdk import PARTICIPANT_COLUMN, StudyContext, participants_numbered
from trialbook.sdk.web import Page
from trialbook_hookspecs import Cell, Column
from trialbook_reports.variables import in_words, order_of

_INSTANCES = ("visit_instance", "form_instance")


def link_with(**changes: object) -> str:
    kept = [
        (key, value)
        for key, value in request.args.items(multi=True)
        if key not in (*changes, "page")
    ]
    return "?" + urlencode(
        [*kept, *((key, value) for key, value in changes.items() if value is not None)], doseq=True
    )


class Listing:
    def __init__(
        self,
        ctx: StudyContext,
        header: Sequence[Column],
        rows: Iterable[Sequence[Cell]],
        size: int = 50,
    ) -> None:
        self.header, self.total = header, 0
        self.sort, self.descends = request.args.get("sort", ""), request.args.get("order") == "down"
        self._rows = rows
        self.page = Page(self._fetch, size)
        #: The places of the columns on show. An instance that is 1 all down the page says nothing.
        self.places = [
            place
            for place, column in enumerate(header)
            if not (column.key and column.name in _INSTANCES)
            or column.name == self.sort
            or any(row[place] != "1" for row in self.page)
        ]
        self.columns = [header[place] for place in self.places]
        self._has_people = bool(header) and header[0].name == PARTICIPANT_COLUMN.name
        self._people = (
            participants_numbered(ctx, {str(row[0]) for row in self.page})
            if self._has_people
            else {}
        )

    def _counted(self) -> Iterator[Sequence[Cell]]:
        for row in self._rows:
            self.total += 1
            yield row

    def _fetch(self, limit: int, offset: int) -> list[Sequence[Cell]]:
        index = next((i for i, column in enumerate(self.header) if column.name == self.sort), None)
        if index is None:
            return [
                row
                for number, row in enumerate(self._counted())
                if offset <= number < offset + limit
            ]
        order = order_of(self.header[index])
        choose = heapq.nlargest if self.descends else heapq.nsmallest
        return choose(
            offset + limit,
            self._counted(),
            key=lambda row: (isinstance(row[index], str) is self.descends, order(row[index])),
        )[offset:]

    def sorting_url(self, column: Column) -> str:
        return link_with(
            sort=column.name,
            order="down" if column.name == self.sort and not self.descends else None,
        )

    def shown(self, row: Sequence[Cell]) -> Iterator[tuple[str, bool, str | None]]:
        """Each cell's words, whether they are an answer, and the page that it opens."""
        person = self._people.get(str(row[0]))
        for place in self.places:
            column, cell = self.header[place], row[place]
            yield (
                in_words(column, cell),
                isinstance(cell, str),
                url_for("participants.show", participant_id=person.id)
                if person and not place
                else None,
            )
