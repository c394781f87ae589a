"""The columns of a form over all its versions, and its answers as their cells."""

from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from trialbook.sdk import (
    StudyContext,
    unused_name,
)
from trialbook_crf.design.meanings import can_share_column, wording
from trialbook_crf.design.model import Form, Node
from trialbook_crf.entries.records import Answers, Rows
from trialbook_crf.entries.rights import form_versions, identifying_fields
from trialbook_hookspecs import (
    HIDDEN,
    Cell,
    Choice,
    Column,
    Missing,
    Unparsed,
)

_EARLIER = " / earlier: "
# For one field of one version: the index of each of its columns, and how to fill it.
Readers = list[tuple[int, Callable[[Any], str | None] | None]]


#: An entry's leading cells, the release that it is read under, and its answers.
AnswerRow = tuple[Sequence[Cell], int, Answers]


def section_chain(section: Node) -> tuple[str, ...]:
    return (*(outer.name for outer in section.within), section.name)


def claimed_name(name: str, taken: set[str]) -> str:
    """A field may be called `visit`, like a key column."""
    candidate = unused_name(name, taken)
    taken.add(candidate.lower())
    return candidate


class FormTable:
    def __init__(
        self,
        ctx: StudyContext,
        name: str,
        chain: tuple[str, ...],
        lead: Sequence[Column],
        used: Container[int],
    ) -> None:
        self.chain, self.versions = chain, form_versions(ctx)[name]
        self.columns = [each for each in lead if each.key or not chain]
        self._lead = len(self.columns)
        self.columns += [Column(f"{s}_row", f"Row of {s}", "integer", key=True) for s in chain]
        self._taken = {column.name.lower() for column in self.columns}
        self._indexes: dict[tuple[str, str, int], int] = {}
        #: By field: for each set of columns that it needs, its name and the versions that share it.
        self._variants: dict[str, list[tuple[str, list[Node]]]] = defaultdict(list)
        self._identifying = identifying_fields(ctx, name)
        # Newest first, so that today's form sets the order and the labels.
        self.fields = {r: self._add(form, r in used) for r, form in reversed(self.versions.items())}

    def _add(self, form: Form, has_answers: bool) -> list[tuple[Node, Readers]]:
        return [
            (node, self._add_field(node, form.item.number))
            for node in form.fields
            if node.holds_value
            and tuple(outer.name for outer in node.within) == self.chain
            and (has_answers or node.name not in self._variants)
        ]

    def _stem(self, node: Node, version: int) -> str:
        """A version that means something else by a value gets columns of its own."""
        for stem, sharers in self._variants[node.name]:
            if all(can_share_column(node, each) for each in sharers):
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
                self.columns.append(replace(column, name=claimed_name(column.name, self._taken)))
            readers.append((self._indexes[key], part.read))
        return readers

    def rows(self, entries: Callable[[], Iterable[AnswerRow]]) -> Iterator[Sequence[Cell]]:
        for lead, own_release, answers in entries():
            form, retired, start = (
                self.versions[own_release],
                answers.retired_parts(),
                lead[: self._lead],
            )
            own = dict(self._places(answers)) if self.is_in(form) else {}
            places = {
                p: n
                for r, part in retired.items()
                if self.is_in(self.versions[r])
                for p, n in self._places(part)
            } | own
            for place, numbers in places.items():
                cells = [*start, *numbers]
                # What the entry's version did not have was not asked, like what logic hides.
                cells += [HIDDEN] * (len(self.columns) - len(cells))
                for node, readers in self.fields[own_release]:
                    _fill(cells, readers, answers, node.path(place))
                for release_id, part in retired.items():
                    for node, readers in self.fields[release_id]:
                        if part.has(node.path(place)) and node.path(place) in answers.retired:
                            _fill(cells, readers, part, node.path(place))
                yield cells

    def is_in(self, form: Form) -> bool:
        section = form.nodes.get(self.chain[-1]) if self.chain else None
        return not self.chain or bool(
            section and section.repeat and section_chain(section) == self.chain
        )

    def _places(self, answers: Answers) -> list[tuple[Rows, list[str]]]:
        """Each row's ids, and its numbers counting from 1."""
        places: list[tuple[str, Rows, list[str]]] = [("", (), [])]
        for section in self.chain:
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
