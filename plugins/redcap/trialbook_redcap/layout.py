"""A study as REDCap would lay it out: flat variables, their columns, and events.

Both exports and the import of records go by this, so they always agree.
"""

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar, cast

from sqlalchemy import any_, bindparam

from trialbook.sdk import (
    Design,
    StudyContext,
    list_releases,
    list_sites,
    published_design,
    release_design,
)
from trialbook_crf.api import (
    FORM_ENTRIES,
    Form,
    Node,
    StudyForms,
    can_share_column,
    forms_of,
    releases_with_answers,
    stream_entries,
)
from trialbook_hookspecs import FieldColumn
from trialbook_redcap.dictionary.originals import is_record_id, original_row
from trialbook_redcap.naming import EVENT, GROUP, INSTANCE, INSTRUMENT, OWNER, claim, code_suffix
from trialbook_redcap.project.attributes import Event
from trialbook_redcap.project.visits import event_label

_OF_FORMS = FORM_ENTRIES.c.form == any_(bindparam("forms"))
# A repeating section with at most so many rows is laid out in full, used or not.
_FEW_ROWS = 10
_Made = TypeVar("_Made")
_MOST_KEPT = 4
#: The most rows that any entry has, by form and section.
RowCounts = Mapping[tuple[str, str], int]


@dataclass(eq=False)
class Variable:
    """One of REDCap's fields. A matrix makes one of each row, and so does a repeating section."""

    name: str
    #: As the newest release has it.
    node: Node
    part: FieldColumn
    #: Its row in each repeating section around it, counting from 0.
    rows: tuple[int, ...]
    #: How each release that has it stores it.
    versions: dict[int | None, tuple[Node, FieldColumn]] = field(default_factory=dict)
    #: Labels by code, from every version.
    choices: dict[str, str] = field(default_factory=dict)
    #: Column names, by the code of their box. Any other field has one, under "".
    columns: dict[str, str] = field(default_factory=dict)

    @cached_property
    def is_checkbox(self) -> bool:
        return _is_checkbox(self.node)


@dataclass(eq=False)
class Instrument:
    form: Form
    status_column: str
    variables: list[Variable] = field(default_factory=list)

    @property
    def columns(self) -> list[str]:
        own = (column for each in self.variables for column in each.columns.values())
        return [*own, self.status_column]


@dataclass(frozen=True)
class Layout:
    record_id: str
    #: The field that shows the participant number, if the design has one.
    record_field: Node | None
    instruments: Mapping[str, Instrument]
    #: By visit. A study with no schedule has one, with no name.
    events: Mapping[str, Event]
    #: Newest first.
    releases: Sequence[StudyForms]
    _derived: dict[object, Any] = field(default_factory=dict, init=False, compare=False, repr=False)

    def derive(self, make: Callable[["Layout"], _Made]) -> _Made:
        """What `make` gives for it, worked out once."""
        if make not in self._derived:
            self._derived[make] = make(self)
        return cast(_Made, self._derived[make])

    @cached_property
    def has_events(self) -> bool:
        return any(event.name for event in self.events.values())

    @cached_property
    def variables(self) -> dict[str, Variable]:
        """By name, in lower case."""
        return {
            each.name.lower(): each for form in self.instruments.values() for each in form.variables
        }

    @cached_property
    def columns(self) -> dict[str, tuple[str, Instrument, Variable | None]]:
        """By name in lower case: its spelling and what it belongs to. A status has no variable."""
        found: dict[str, tuple[str, Instrument, Variable | None]] = {}
        for form in self.instruments.values():
            found |= {
                c.lower(): (c, form, each) for each in form.variables for c in each.columns.values()
            }
            found[form.status_column.lower()] = form.status_column, form, None
        return found

    @cached_property
    def column_forms(self) -> dict[str, str]:
        """The name of each column's form, by the same names."""
        return {name: each.form.name for name, (_, each, _) in self.columns.items()}


def published_layout(ctx: StudyContext) -> Layout:
    return design_layout(published_design(ctx))


def export_layout(
    ctx: StudyContext, newest: Design | None = None, also: Iterable[int | None] = ()
) -> Layout:
    """With room for every answer that the reader may see, under whichever release it was given.

    `newest` is by default the published design. `also` has the ids of more releases to cover.
    """
    releases = _newest_first(
        ctx, newest or published_design(ctx), {*releases_with_answers(ctx), *also}
    )
    return _lay_out(releases, _row_counts(ctx, releases))


def writing_layout(ctx: StudyContext) -> Layout:
    """It covers whichever release a new entry would follow. It is shared, so do not change it."""
    newest, used = published_design(ctx), set[int | None]()
    if len(list_releases(ctx)) > 1:
        used = {*releases_with_answers(ctx), *(site.release_id for site in list_sites(ctx))}
    releases = _newest_first(ctx, newest, used)
    counts, kept = _row_counts(ctx, releases), newest.derive(_kept_layouts)
    if (layout := kept.get(key := (frozenset(used), frozenset(counts.items())))) is None:
        if len(kept) >= _MOST_KEPT:
            kept.clear()
        layout = kept[key] = _lay_out(releases, counts)
    return layout


def _kept_layouts(design: Design) -> dict[object, Layout]:
    return {}


def _newest_first(ctx: StudyContext, newest: Design, used: set[int | None]) -> list[StudyForms]:
    earlier = sorted(filter(None, used - {newest.release_id}), reverse=True)
    return [forms_of(newest), *(forms_of(release_design(ctx, each)) for each in earlier)]


def _row_counts(ctx: StudyContext, releases: Sequence[StudyForms]) -> RowCounts:
    forms = {
        form.name
        for study in releases
        for form in study.forms.values()
        if any(node.repeat for node in form.nodes.values())
    }
    counts: Counter[tuple[str, str]] = Counter()
    for entry in stream_entries(ctx, _OF_FORMS, forms=list(forms)) if forms else ():
        for part in (entry.answers, *entry.answers.retired_parts().values()):
            for path, value in part.values.items():
                if isinstance(value, list):
                    key = entry.address.form, path.rpartition(".")[2]
                    counts[key] = max(counts[key], len(value))
    return counts


def design_layout(design: Design) -> Layout:
    return _lay_out([forms_of(design)], {})


def _lay_out(releases: Sequence[StudyForms], counts: RowCounts) -> Layout:
    forms = [(study, form) for study in releases for form in study.forms.values()]
    record_field = next((n for n in releases[0].fields.values() if is_record_id(n.body)), None)
    columns = {EVENT, INSTRUMENT, INSTANCE, GROUP}
    instruments: dict[str, Instrument] = {}
    for _, form in forms:
        if form.name not in instruments:
            instruments[form.name] = Instrument(form, claim(f"{form.name}_complete", columns))
    record_id = claim(record_field.name if record_field else "record_id", columns)
    names = set(columns)
    variables: dict[object, Variable] = {}
    for study, form in forms:
        outermost = [node for _, nodes in form.pages for node in nodes]
        for node, rows, part in _flattened(form, outermost, (), counts):
            if is_record_id(node.body):
                continue
            sections = [section.name for section in node.within]
            key: tuple[object, ...] = (
                form.name,
                node.name,
                *sections,
                rows,
                part.suffix,
                _is_checkbox(node),
            )
            # A version that means something else by a value gets a variable of its own.
            while key in variables and not all(
                can_share_column(node, other) for other, _ in variables[key].versions.values()
            ):
                key = (*key, "earlier")
            if key not in variables:
                name = (
                    _name(node, rows, part, names)
                    if key[-1] != "earlier"
                    else claim(f"{node.name.lower()}_v{form.item.number}", names)
                )
                variables[key] = Variable(name, node, part, rows)
                instruments[form.name].variables.append(variables[key])
            variables[key].versions[study.design.release_id] = node, part
            for choice in node.spec.settings.get("choices", ()):
                variables[key].choices.setdefault(choice["code"], choice["label"])
    for variable in variables.values():
        variable.columns = {code: claim(name, columns) for code, name in _columns(variable)}
    return Layout(record_id, record_field, instruments, _events(releases), releases)


def is_dated(part: FieldColumn) -> bool:
    return part.type in ("date", "datetime")


def _is_checkbox(node: Node) -> bool:
    return bool(node.body["type"] == "checkbox")


def _flattened(
    form: Form, nodes: Sequence[Node], rows: tuple[int, ...], counts: RowCounts
) -> Iterator[tuple[Node, tuple[int, ...], FieldColumn]]:
    for node in nodes:
        if node.repeat:
            offered = node.repeat["max"] if node.repeat["max"] <= _FEW_ROWS else node.repeat["min"]
            for row in range(max(offered, counts.get((form.name, node.name), 0), 1)):
                yield from _flattened(form, node.children, (*rows, row), counts)
        elif node.type is None:
            yield from _flattened(form, node.children, rows, counts)
        elif node.body["type"] in ("checkbox", "lookup") or not node.holds_value:
            yield node, rows, FieldColumn()
        else:
            yield from ((node, rows, part) for part in node.type.columns(node.spec))


def _name(node: Node, rows: Sequence[int], part: FieldColumn, taken: set[str]) -> str:
    pieces = [node.name, part.suffix.strip("_"), *(str(row + 1) for row in rows)]
    name = "_".join(filter(None, pieces))
    if name == node.name and original_row(node.body) and name.startswith("redcap_"):
        taken.discard(name)  # some projects declare REDCap's own columns as fields
    return claim(name if original_row(node.body) else name.lower(), taken)


def _columns(variable: Variable) -> list[tuple[str, str]]:
    if not variable.is_checkbox:
        return [("", variable.name)] if variable.node.holds_value else []
    missing = itertools.chain(*(node.missing_codes for node, _ in variable.versions.values()))
    codes = dict.fromkeys([*variable.choices, *missing])
    return [(code, f"{variable.name}___{code_suffix(code)}") for code in codes]


def _events(releases: Sequence[StudyForms]) -> dict[str, Event]:
    scheduled = any(not study.schedule.implicit for study in releases)
    events: dict[str, Event] = {}
    taken: set[str] = set()
    for study in releases:
        for visit in study.schedule.visits.values():
            if visit.name not in events:
                item = study.design.get("visit", visit.name)
                notes = item.body.get("annotations", {}).get(OWNER, {}) if item else {}
                name = claim(notes.get("event") or f"{visit.name.lower()}_arm_1", taken)
                events[visit.name] = Event(
                    name if scheduled else "", {}, label=event_label(visit.label), notes=notes
                )
            known = events[visit.name]
            forms = dict(known.forms)
            for (kind, name), slot in visit.slots.items():
                if kind == "form":
                    forms[name] = forms.get(name, False) or slot.repeats
            events[visit.name] = replace(known, forms=forms, repeats=known.repeats or visit.repeats)
    return events
