"""Choosing part of a study for an export."""

import itertools
import re
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo

from marshmallow import Schema, fields

from trialbook.base.clock import current_time
from trialbook.base.errors import Invalid
from trialbook.base.validation import Text
from trialbook.datasets.access import readable_datasets
from trialbook.datasets.projecting import CopiedRows
from trialbook.design.blinding import may_show_arms
from trialbook.participants.datasets import PARTICIPANT_COLUMN
from trialbook.participants.records import participants_numbered
from trialbook.runtime.context import StudyContext
from trialbook.studies.past import Past, past_at
from trialbook.studies.sites import list_sites
from trialbook_hookspecs import Cell, Dataset, Phrase, Problem, Selection

_PARTICIPANTS = "participants"
_VISIT = "visit"


class _Names(fields.List):  # type: ignore[type-arg]
    """A list, or names with commas between."""

    def __init__(self, label: str, hint: str = "") -> None:
        super().__init__(
            fields.String(), load_default=list, metadata={"label": label, "description": hint}
        )

    def _deserialize(self, value: Any, attr: str | None, data: Any, **options: Any) -> list[Any]:
        given = (
            [each.strip() for each in value.split(",") if each.strip()]
            if isinstance(value, str)
            else value
        )
        return super()._deserialize(given, attr, data, **options)


class SelectionSchema(Schema):
    forms = _Names(Phrase("Forms and other tables"), Phrase("If you tick none, all are included."))
    visits = _Names(Phrase("Visits"), Phrase("If you tick none, all are included."))
    sites = _Names(Phrase("Sites"), Phrase("If you tick none, all are included."))
    participants = _Names(Phrase("Participants"))
    as_of = Text(
        Phrase("As it stood at"),
        Phrase(
            "A past day, or a day and a time such as 2025-03-31 18:00, by the study's clock. "
            "Leave empty for now."
        ),
        load_default="",
    )
    deidentified = fields.Boolean(
        load_default=False,
        metadata={
            "label": Phrase("De-identify"),
            "description": Phrase(
                "Leaves out identifiers and free text, and moves each participant's dates "
                "back by their own secret number of days."
            ),
        },
    )
    report = fields.Integer(
        load_default=None,
        metadata={
            "widget": "hidden",
            "description": "A saved report, in place of the study's tables.",
        },
    )


def read_moment(ctx: StudyContext, text: str) -> Past | None:
    """A day alone means its end."""
    if not text:
        return None
    if not ctx.can("identifiers.read"):
        why = Phrase(
            "You see only shifted dates, and the moment at which a row first appears would "
            "reveal the true ones. Use a snapshot, or ask a colleague who sees true dates."
        )
        raise Invalid(Phrase("Nothing was exported."), [Problem("as_of", why)])
    try:
        given = datetime.fromisoformat(
            f"{text} 23:59:59.999999" if re.fullmatch(r"\d{4}-\d\d-\d\d", text) else text
        )
        moment = given.replace(tzinfo=given.tzinfo or ZoneInfo(ctx.study.time_zone)).astimezone(UTC)
    except (ValueError, OverflowError):
        raise Invalid(
            Phrase("Nothing was exported."),
            [Problem("as_of", Phrase("Write it like 2025-03-31 18:00."))],
        ) from None
    past = past_at(ctx, moment)
    if moment > current_time() or not past.position:
        raise Invalid(
            Phrase("Nothing was exported."),
            [Problem("as_of", Phrase("Give a moment between the study's creation and now."))],
        )
    if may_show_arms(ctx, moment):
        why = Phrase(
            "At that moment the data could show arms, so only an unblinded member can export it."
        )
        raise Invalid(Phrase("Nothing was exported."), [Problem("as_of", why)])
    return past


def selection_choices(ctx: StudyContext, datasets: Sequence[Dataset]) -> dict[str, dict[str, str]]:
    forms: dict[str, str] = {}
    for dataset in (each for each in datasets if each.name != _PARTICIPANTS):
        forms.setdefault(dataset.form or dataset.name, dataset.label)
    columns = (
        column
        for dataset in datasets
        for column in dataset.columns
        if column.key and column.name == _VISIT
    )
    return {
        "forms": forms,
        "visits": {choice.code: choice.label for column in columns for choice in column.choices},
        "sites": {site.code: site.name for site in list_sites(ctx)},
    }


def check_selection(ctx: StudyContext, chosen: Mapping[str, Any]) -> None:
    offered: dict[str, Container[str]] = {
        **selection_choices(
            ctx, readable_datasets(ctx) if chosen["forms"] or chosen["visits"] else []
        )
    }
    offered[_PARTICIPANTS] = (
        participants_numbered(ctx, chosen[_PARTICIPANTS]) if chosen[_PARTICIPANTS] else ()
    )
    if problems := [
        Problem(key, Phrase("There is no “{name}” to choose.", name=name))
        for key, known in offered.items()
        for name in chosen[key]
        if name not in known
    ]:
        raise Invalid(Phrase("Nothing was exported."), problems)


def narrowed(ctx: StudyContext, chosen: Mapping[str, Any]) -> StudyContext:
    """For `snapshot_of`, which makes the database hold to the sites."""
    sites = tuple(site.id for site in list_sites(ctx) if site.code in chosen["sites"])
    waived = ctx.grant.waived | ({"identifiers.read"} if chosen["deidentified"] else set())
    return replace(
        ctx, grant=replace(ctx.grant, site_ids=sites or ctx.grant.site_ids, waived=waived)
    )


def selected(datasets: Sequence[Dataset], selection: Selection) -> list[Dataset]:
    return [
        _cut(each, selection)
        for each in datasets
        if (each.name == _PARTICIPANTS or selection.has(form=each.form or each.name))
        and not (selection.participants and each.index_of(each.participant_column) is None)
    ]


def _cut(dataset: Dataset, selection: Selection) -> Dataset:
    visit = dataset.index_of(_VISIT)
    places = (
        (visit if visit is not None and dataset.columns[visit].key else None, selection.visits),
        (dataset.index_of(dataset.participant_column), selection.participants),
    )
    tests = [(index, set(chosen)) for index, chosen in places if index is not None and chosen]
    if not tests:
        return dataset

    def rows() -> Iterator[Sequence[Cell]]:
        return (row for row in dataset.rows() if all(row[at] in chosen for at, chosen in tests))

    original, copied = dataset.original, dataset.rows
    cut = replace(
        dataset, original=(lambda: _cut(original(), selection)) if original else None, rows=rows
    )
    # Only text, since the database would test a date before it is shifted.
    if isinstance(copied, CopiedRows) and {dataset.columns[at].type for at, _ in tests} == {"text"}:
        return replace(cut, rows=replace(copied, rows=rows, tests=(*copied.tests, *tests)))
    return cut


class ParticipantRows:
    """Reads a dataset one participant at a time, in a single pass."""

    def __init__(self, dataset: Dataset) -> None:
        self.dataset, index = dataset, dataset.index_of(dataset.participant_column)
        assert index is not None, "it is about participants"
        rows: Iterable[Sequence[Cell]] = dataset.rows()
        if index or dataset.participant_column != PARTICIPANT_COLUMN.name:
            rows = sorted(rows, key=lambda row: str(row[index] or ""))
        self._groups = itertools.groupby(rows, lambda row: str(row[index] or ""))
        self._next = next(self._groups, None)

    def of(self, participant: str) -> list[Sequence[Cell]]:
        """The rows of the participant with this number. Ask in the code-point order of the numbers,
        since earlier rows are gone."""
        while self._next and self._next[0] < participant:
            self._next = next(self._groups, None)
        return list(self._next[1]) if self._next and self._next[0] == participant else []
