"""A dataset for each form, and one for each repeating section."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from trialbook.sdk import PARTICIPANT_COLUMN, StudyContext, list_releases, release_design
from trialbook_crf.design.model import Form, Node
from trialbook_crf.entries.records import Answers, Rows
from trialbook_crf.entries.rights import form_versions, identifying_fields, newest_form
from trialbook_hookspecs import HIDDEN, Cell, Choice, Column, Dataset, Missing, Unparsed
from trialbook_visits.api import schedule_of

_STATUSES = (
    Choice("draft", "Draft"),
    Choice("unverified", "Draft, unverified"),
    Choice("complete", "Complete"),
)
# For one field of one version: the index of each of its columns, and how to fill it.
Readers = list[tuple[int, Callable[[Any], str | None] | None]]


def form_datasets(ctx: StudyContext) -> list[Dataset]:
    """Columns are those of every version, so that a retired field or form still exports."""
    visits = {
        visit.name: Choice(visit.name, visit.label)
        for release in list_releases(ctx)
        for visit in schedule_of(release_design(ctx, release.id)).visits.values()
    }
    keys = (
        PARTICIPANT_COLUMN,
        Column("visit", "Visit", choices=tuple(visits.values()), key=True),
        Column("visit_instance", "Visit instance", "integer", key=True),
        Column("form_instance", "Form instance", "integer", key=True),
    )
    datasets, names = [], {"participants"}
    for name, versions in form_versions(ctx).items():
        sections = {
            _chain(node): node.label
            for form in versions.values()
            for node in form.nodes.values()
            if node.repeat
        }
        newest = newest_form(ctx, name)
        for chain, label in {(): "", **sections}.items():
            table = _Table(ctx, name, chain, keys)
            datasets.append(
                Dataset(
                    _unused("__".join([name, *chain]), names),
                    f"{newest.label}: {label}" if label else newest.label,
                    tuple(table.columns),
                    partial(table.rows, ctx),
                    "forms.read",
                    newest.roles,
                )
            )
    return datasets


def _chain(section: Node) -> tuple[str, ...]:
    return (*(outer.name for outer in section.within), section.name)


def _unused(name: str, taken: set[str]) -> str:
    """A field may be called `visit`, like a key column."""
    candidate, number = name, 1
    while candidate.lower() in taken:
        number += 1
        candidate = f"{name}_{number}"
    taken.add(candidate.lower())
    return candidate


class _Table:
    def __init__(
        self, ctx: StudyContext, name: str, chain: tuple[str, ...], keys: Sequence[Column]
    ) -> None:
        self._name, self._chain = name, chain
        self._versions = form_versions(ctx)[name]
        self._visits = [choice.code for choice in keys[1].choices]
        self.columns = [
            *keys,
            *(Column(f"{s}_row", f"Row of {s}", "integer", key=True) for s in chain),
        ]
        if not chain:
            self.columns.append(Column(f"{name}_status", "Form status", choices=_STATUSES))
            self.columns.append(Column(f"{name}_version", "Form version", "integer"))
        self._taken = {column.name.lower() for column in self.columns}
        self._indexes: dict[tuple[str, str, int], int] = {}
        self._identifying = identifying_fields(ctx, name)
        # Newest first, so that today's form sets the order and the labels.
        self._fields = {r: self._add(form) for r, form in reversed(self._versions.items())}

    def _add(self, form: Form) -> list[tuple[Node, Readers]]:
        return [
            (node, self._add_field(node))
            for node in form.fields
            if node.holds_value and tuple(outer.name for outer in node.within) == self._chain
        ]

    def _add_field(self, node: Node) -> Readers:
        assert node.type is not None
        readers: Readers = []
        suffixes: list[str] = []
        for part in node.type.columns(node.spec):
            key = (node.name, part.suffix, suffixes.count(part.suffix))
            suffixes.append(part.suffix)
            column = Column(
                node.name + part.suffix,
                f"{node.label}: {part.label}" if part.label else node.label,
                part.type,
                node.body.get("unit", ""),
                part.choices,
                tuple(Choice(*code) for code in node.missing_codes.items()),
                identifying=node.name in self._identifying,
            )
            if key in self._indexes:
                index = self._indexes[key]
                self.columns[index] = _merged(self.columns[index], column)
            else:
                self._indexes[key] = len(self.columns)
                self.columns.append(replace(column, name=_unused(column.name, self._taken)))
            readers.append((self._indexes[key], part.read))
        return readers

    def rows(self, ctx: StudyContext) -> Iterator[Sequence[Cell]]:
        for row in ctx.db.stream(
            """select p.number, e.visit, e.visit_instance, e.form_instance, e.release_id, e.status,
                      e.unverified, e.answers, e.missing, e.unparsed, e.hidden
               from form_entries e join participants p on p.id = e.participant_id
               where e.form = %(form)s and e.removed_at is null and p.removed_at is null
               order by p.number, array_position(%(visits)s::text[], e.visit),
                        e.visit_instance, e.form_instance""",
            form=self._name,
            visits=self._visits,
        ):
            form = self._versions[row.release_id]
            answers = Answers(row.answers, row.missing, row.unparsed, frozenset(row.hidden))
            start: list[Cell] = [
                row.number,
                row.visit,
                str(row.visit_instance),
                str(row.form_instance),
            ]
            if not self._chain:
                start += ["unverified" if row.unverified else row.status, str(form.item.number)]
            for place, numbers in self._places(answers):
                cells = [*start, *numbers]
                # What the entry's version did not have was not asked, like what logic hides.
                cells += [HIDDEN] * (len(self.columns) - len(cells))
                for node, readers in self._fields[row.release_id]:
                    _fill(cells, readers, answers, node.path(place))
                yield cells

    def _places(self, answers: Answers) -> list[tuple[Rows, list[str]]]:
        """Each row's ids, and its numbers counting from 1."""
        places: list[tuple[str, Rows, list[str]]] = [("", (), [])]
        for section in self._chain:
            places = [
                (f"{prefix}{section}.{row}.", (*rows, row), [*numbers, str(number)])
                for prefix, rows, numbers in places
                for number, row in enumerate(answers.values.get(prefix + section, ()), start=1)
            ]
        return [(rows, numbers) for _, rows, numbers in places]


def _merged(newer: Column, older: Column) -> Column:
    def union(first: tuple[Choice, ...], second: tuple[Choice, ...]) -> tuple[Choice, ...]:
        known = {choice.code for choice in first}
        return first + tuple(choice for choice in second if choice.code not in known)

    types = {newer.type, older.type}
    return replace(
        newer,
        type=newer.type
        if len(types) == 1
        else "decimal"
        if types == {"integer", "decimal"}
        else "text",
        choices=union(newer.choices, older.choices),
        missing_codes=union(newer.missing_codes, older.missing_codes),
    )


def _fill(cells: list[Cell], readers: Readers, answers: Answers, path: str) -> None:
    if path in answers.values:
        value = answers.values[path]
        for index, read in readers:
            cells[index] = read(value) if read else value
        return
    state: Cell = None
    if path in answers.missing:
        state = Missing(answers.missing[path])
    elif path in answers.unparsed:
        state = Unparsed(answers.unparsed[path])
    elif path in answers.hidden:
        state = HIDDEN
    for index, _ in readers:
        cells[index] = state
