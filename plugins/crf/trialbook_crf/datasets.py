"""A dataset for each form, and one for each repeating section."""

from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from trialbook.sdk import (
    StudyContext,
    release_design,
    unused_name,
)
from trialbook_crf.design.meanings import can_share_column, wording
from trialbook_crf.design.model import Form, Node
from trialbook_crf.entries.records import Answers, Rows
from trialbook_crf.entries.rights import form_roles, form_versions, identifying_fields, newest_form
from trialbook_hookspecs import HIDDEN, Cell, Choice, Column, Dataset, Missing, Unparsed
from trialbook_visits.api import VISITS_DATASET, schedule_of, visit_columns

_EARLIER = " / earlier: "
_STATUSES = (
    Choice("draft", "Draft"),
    Choice("unverified", "Draft, unverified"),
    Choice("complete", "Complete"),
    Choice("verified", "Complete and verified"),
    Choice("locked", "Complete and locked"),
    Choice("signed", "Complete, locked and signed"),
)
# For one field of one version: the index of each of its columns, and how to fill it.
Readers = list[tuple[int, Callable[[Any], str | None] | None]]


#: An entry's leading cells, the release that it is read under, and its answers.
AnswerRow = tuple[Sequence[Cell], int, Answers]


def form_datasets(ctx: StudyContext) -> list[Dataset]:
    """Columns are those of every version, so that a retired field or form still exports."""
    keys = (*visit_columns(ctx), Column("form_instance", "Form instance", "integer", key=True))
    visits = [choice.code for choice in keys[1].choices]
    datasets, names, used = [], {"participants", VISITS_DATASET}, _releases_with_answers(ctx)
    for name, versions in form_versions(ctx).items():
        if all(("form", name) in release_design(ctx, each).claimed() for each in versions):
            continue
        whole = Dataset(
            name,
            newest_form(ctx, name).label,
            (
                *keys,
                Column(f"{name}_status", "Form status", choices=_STATUSES),
                Column(f"{name}_version", "Form version", "integer"),
            ),
            lambda: iter(()),
            "forms.read",
            form=name,
            visits=_visits_with(ctx, name),
            is_printed=True,
        )
        datasets += [
            replace(each, name=_unused(each.name, names))
            for each in answer_datasets(
                ctx, whole, name, partial(_entries, ctx, name, visits), used[name]
            )
        ]
    return datasets


def answer_datasets(
    ctx: StudyContext,
    lead: Dataset,
    form: str,
    entries: Callable[[], Iterable[AnswerRow]],
    used: Container[int],
) -> Iterator[Dataset]:
    """`lead` with a form's fields after its own columns, then a table for each repeating section.

    `used` has the releases under which there are answers.
    """
    sections = {
        _chain(node): node.label
        for version in form_versions(ctx)[form].values()
        for node in version.nodes.values()
        if node.repeat
    }
    for chain, label in {(): "", **sections}.items():
        table = _Table(ctx, form, chain, lead.columns, used)
        yield replace(
            lead,
            name="__".join([lead.name, *chain]),
            label=f"{lead.label}: {label}" if label else lead.label,
            columns=tuple(table.columns),
            rows=partial(table.rows, entries),
            roles=form_roles(ctx, form),
        )


def _entries(ctx: StudyContext, form: str, visits: Sequence[str]) -> Iterator[AnswerRow]:
    numbers = {release: str(each.item.number) for release, each in form_versions(ctx)[form].items()}
    for row in ctx.db.stream(
        """select p.number, e.visit, e.visit_instance, e.form_instance, e.release_id, e.status,
                  e.stage, e.unverified, e.answers, e.missing, e.unparsed, e.hidden, e.retired
           from form_entries e join participants p on p.id = e.participant_id
           where e.form = %(form)s and e.removed_at is null and p.removed_at is null
           order by p.number, array_position(%(visits)s::text[], e.visit),
                    e.visit_instance, e.form_instance""",
        form=form,
        visits=visits,
    ):
        state = "unverified" if row.unverified else row.stage or row.status
        yield (
            [
                row.number,
                row.visit,
                str(row.visit_instance),
                str(row.form_instance),
                state,
                numbers[row.release_id],
            ],
            row.release_id,
            Answers(
                row.answers, row.missing, row.unparsed, frozenset(row.hidden), retired=row.retired
            ),
        )


def _visits_with(ctx: StudyContext, form: str) -> tuple[str, ...]:
    schedules = (
        schedule_of(release_design(ctx, release_id))
        for release_id in reversed(form_versions(ctx)[form])
    )
    return tuple(
        dict.fromkeys(
            name
            for each in schedules
            for name, visit in each.visits.items()
            if ("form", form) in visit.slots
        )
    )


def _releases_with_answers(ctx: StudyContext) -> Mapping[str, set[int]]:
    used: dict[str, set[int]] = defaultdict(set)
    with ctx.study_wide():  # so that every reader gets the same columns
        for form, release_id in ctx.db.rows(
            """select form, release_id from form_entries
               union select form, (kept.value ->> 'release')::bigint
               from form_entries, jsonb_each(retired) kept where retired <> '{}'"""
        ):
            used[form].add(release_id)
    return used


def _chain(section: Node) -> tuple[str, ...]:
    return (*(outer.name for outer in section.within), section.name)


def _unused(name: str, taken: set[str]) -> str:
    """A field may be called `visit`, like a key column."""
    candidate = unused_name(name, taken)
    taken.add(candidate.lower())
    return candidate


class _Table:
    def __init__(
        self,
        ctx: StudyContext,
        name: str,
        chain: tuple[str, ...],
        lead: Sequence[Column],
        used: Container[int],
    ) -> None:
        self._chain, self._versions = chain, form_versions(ctx)[name]
        self.columns = [each for each in lead if each.key or not chain]
        self._lead = len(self.columns)
        self.columns += [Column(f"{s}_row", f"Row of {s}", "integer", key=True) for s in chain]
        self._taken = {column.name.lower() for column in self.columns}
        self._indexes: dict[tuple[str, str, int], int] = {}
        #: By field: for each set of columns that it needs, its name and the versions that share it.
        self._variants: dict[str, list[tuple[str, list[Node]]]] = defaultdict(list)
        self._identifying = identifying_fields(ctx, name)
        # Newest first, so that today's form sets the order and the labels.
        self._fields = {
            r: self._add(form, r in used) for r, form in reversed(self._versions.items())
        }

    def _add(self, form: Form, has_answers: bool) -> list[tuple[Node, Readers]]:
        return [
            (node, self._add_field(node, form.item.number))
            for node in form.fields
            if node.holds_value
            and tuple(outer.name for outer in node.within) == self._chain
            and (has_answers or node.name not in self._variants)
        ]

    def _stem(self, node: Node, version: int) -> str:
        """A version that means something else by a value gets columns of its own."""
        for stem, sharers in self._variants[node.name]:
            if all(can_share_column(node, other) for other in sharers):
                sharers.append(node)
                return stem
        stem = f"{node.name}_v{version}" if self._variants[node.name] else node.name
        stem = unused_name(stem, {each.lower() for each, _ in self._variants[node.name]})
        self._variants[node.name].append((stem, [node]))
        return stem

    def _add_field(self, node: Node, version: int) -> Readers:
        assert node.type is not None
        stem = self._stem(node, version)
        label = node.label if stem == node.name else f"{node.label} (version {version})"
        readers: Readers = []
        suffixes: list[str] = []
        for part in node.type.columns(node.spec):
            key = (f"{node.name} {stem}", part.suffix, suffixes.count(part.suffix))
            suffixes.append(part.suffix)
            column = Column(
                stem + part.suffix,
                f"{label}: {part.label}" if part.label else label,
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

    def rows(self, entries: Callable[[], Iterable[AnswerRow]]) -> Iterator[Sequence[Cell]]:
        for lead, own_release, answers in entries():
            form, retired, start = (
                self._versions[own_release],
                answers.retired_parts(),
                lead[: self._lead],
            )
            own = dict(self._places(answers)) if self._is_in(form) else {}
            places = {
                p: n
                for r, part in retired.items()
                if self._is_in(self._versions[r])
                for p, n in self._places(part)
            } | own
            for place, numbers in places.items():
                cells = [*start, *numbers]
                # What the entry's version did not have was not asked, like what logic hides.
                cells += [HIDDEN] * (len(self.columns) - len(cells))
                for node, readers in self._fields[own_release]:
                    _fill(cells, readers, answers, node.path(place))
                for release_id, part in retired.items():
                    for node, readers in self._fields[release_id]:
                        if part.has(node.path(place)) and node.path(place) in answers.retired:
                            _fill(cells, readers, part, node.path(place))
                yield cells

    def _is_in(self, form: Form) -> bool:
        section = form.nodes.get(self._chain[-1]) if self._chain else None
        return not self._chain or bool(
            section and section.repeat and _chain(section) == self._chain
        )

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
        labels = {choice.code: choice.label for choice in first}
        for choice in second:
            if wording(choice.label) not in map(
                wording, labels.setdefault(choice.code, choice.label).split(_EARLIER)
            ):
                labels[choice.code] += _EARLIER + choice.label
        return tuple(Choice(*each) for each in labels.items())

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
