"""A design's forms, compiled. Shorthands, checks and rules all become expressions on nodes.

These classes refer to one another, so a generated repr would print the whole study over and over.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

from trialbook.sdk import Design, Item, plain_text
from trialbook.sdk.logic import Expression
from trialbook_crf.design.outcomes import Outcomes, remember_sound, sound_texts
from trialbook_hookspecs import ColumnType, Field, FieldType, ItemProblem
from trialbook_visits.api import Schedule

Derived = TypeVar("Derived")


@dataclass(frozen=True)
class DesignFault(ItemProblem):
    """A problem with a form, which says where in the form it is."""

    form: str = ""
    #: The field or section; empty for the form itself.
    item: str = ""
    #: The faulty logic: show_if, calculation, default_from, checks.N, rules.N or pages.N, from 0.
    slot: str = ""

    @classmethod
    def at(cls, form: str, item: str, slot: str, message: str) -> DesignFault:
        """A fault at this form, item and slot, with its place put in words."""
        kind, _, index = slot.partition(".")
        item = "" if kind == "pages" else item
        part = f"{kind[:-1]} {int(index) + 1}" if index else slot
        where = [f"form {form}", f"field {item}" if item and kind != "rules" else "", part]
        control = {"calculation": "settings.expression", "pages": f"{slot}.show_if"}.get(kind, slot)
        path = f"field.{item}.{control}" if item and kind != "rules" else control
        return cls(", ".join(filter(None, where)), message, ("form", form), path, form, item, slot)


@dataclass(frozen=True)
class Check:
    fails: Expression
    hard: bool
    message: str
    #: A rule speaks even about a blank field; a field's own check does not.
    is_rule: bool = False


@dataclass(eq=False, repr=False)
class Node:
    """A field, or a section if it has no type. Only the compiler changes one."""

    name: str
    form: str
    body: Mapping[str, Any]
    parent: Node | None
    type: FieldType | None
    spec: Field
    children: list[Node] = field(default_factory=list)
    missing_codes: Mapping[str, str] = field(default_factory=dict)
    #: All of these must hold for it to be shown.
    shown_if: list[Expression] = field(default_factory=list)
    hidden_if: list[Expression] = field(default_factory=list)
    required_if: list[Expression] = field(default_factory=list)
    disabled_if: list[Expression] = field(default_factory=list)
    #: (when, value). The first that applies supplies the value.
    calculations: list[tuple[Expression, Expression]] = field(default_factory=list)
    default_from: Expression | None = None
    checks: list[Check] = field(default_factory=list)
    #: What its wording shows, by the mark that stands for it.
    inserts: dict[str, Expression] = field(default_factory=dict)
    is_identifying: bool = False
    #: What `meanings` has worked out about other versions of it.
    relocations: dict[Node, Mapping[str, str]] = field(default_factory=dict)

    @cached_property
    def codes(self) -> Mapping[str, str] | None:
        """Its choices' labels by code, or None if it has no codes."""
        return self.type.codes(self.spec) if self.type else None

    @cached_property
    def retired_codes(self) -> frozenset[str]:
        """The codes of its choices that are retired."""
        choices = self.spec.settings.get("choices", ()) if self.codes else ()
        return frozenset(
            each["code"] for each in choices if isinstance(each, dict) and each.get("retired")
        )

    @cached_property
    def label(self) -> str:
        """Its label as plain text, or else its name. In a matrix, its row's comes first."""
        return self.worded(str)

    def worded(self, translate: Callable[[str], str]) -> str:
        """Its `label`, in another language."""
        own = plain_text(translate(self.body["label"])) or self.name
        return f"{self.matrix_row.worded(translate)}: {own}" if self.matrix_row else own

    @property
    def matrix_row(self) -> Node | None:
        """The section that is its row, if it is a cell of a matrix with typed columns."""
        matrix = self.parent and self.parent.parent
        return self.parent if matrix and matrix.body.get("layout") == "matrix" else None

    def row_title(self, number: int | str, translate: Callable[[str], str] = str) -> str:
        """What one row of this repeating section is called, such as "Medication #2"."""
        title = plain_text(translate(self.body.get("row_label", ""))) or self.worded(translate)
        return title.replace("{n}", str(number)) if "{n}" in title else f"{title} {number}"

    @cached_property
    def repeat(self) -> Mapping[str, int] | None:
        """The limits on a repeating section's rows, or None if it does not repeat."""
        return self.body.get("repeat")

    @cached_property
    def within(self) -> tuple[Node, ...]:
        """The repeating sections around it, outermost first."""
        if self.parent is None:
            return ()
        return self.parent.within + ((self.parent,) if self.parent.repeat else ())

    @cached_property
    def holds_value(self) -> bool:
        """Whether it is a field of a type that stores a value."""
        return self.type is not None and self.type.stores_value

    @cached_property
    def can_hide(self) -> bool:
        """Whether logic can hide it, or a section that it is in."""
        return bool(self.shown_if or self.hidden_if or (self.parent and self.parent.can_hide))

    @cached_property
    def can_disable(self) -> bool:
        """Whether logic can disable it, or a section that it is in."""
        return bool(self.disabled_if or (self.parent and self.parent.can_disable))

    @cached_property
    def is_inert(self) -> bool:
        """No logic hides it or gives it a value."""
        supplied = self.calculations or self.default_from or "default" in self.body
        return not (self.can_hide or supplied)

    @cached_property
    def column_type(self) -> ColumnType:
        """The type of its first column in a dataset, or "text" if it has none."""
        columns = self.type.columns(self.spec) if self.type else ()
        return columns[0].type if columns else "text"

    @property
    def conditions(self) -> list[Expression]:
        """Every expression of its own that is only ever true or false."""
        return [
            *(*self.shown_if, *self.hidden_if, *self.required_if, *self.disabled_if),
            *(when for when, _ in self.calculations),
            *(check.fails for check in self.checks),
        ]

    def path(self, rows: Sequence[str] = ()) -> str:
        """Its key among an entry's answers: `pulse`, or `medicines.ROW.dose` in a section."""
        if not self.within:
            return self.name
        steps = (f"{section.name}.{row}." for section, row in zip(self.within, rows, strict=False))
        return "".join(steps) + self.name

    @cached_property
    def sound_texts(self) -> set[str] | None:
        """Some texts that `parse` has given back unchanged, or None if they are not kept."""
        return sound_texts(self)

    def parse(self, raw: Any) -> Any:
        """The value that its field type makes of an answer. It raises InvalidValue."""
        assert self.type is not None
        if (known := self.sound_texts) is None or type(raw) is not str:
            return self.type.parse(raw, self.spec)
        if raw in known:
            return raw
        if (value := self.type.parse(raw, self.spec)) == raw:
            remember_sound(known, raw)
        return value

    def render(self, value: Any) -> str:
        """A stored value, as its field type shows it."""
        return self.type.render(value, self.spec) if self.type else ""


@dataclass(frozen=True)
class Target:
    """What a reference's path names."""

    form: Form | None = None
    node: Node | None = None
    #: A part of the field's value, or a name that starts with @.
    part: str | None = None


@dataclass(eq=False, repr=False)
class Form:
    """A form of one design, compiled: its fields, sections and logic."""

    item: Item
    #: Fields and sections by name, in the order of the page.
    nodes: dict[str, Node] = field(default_factory=dict)
    pages: list[tuple[str, list[Node]]] = field(default_factory=list)
    #: Those of rules that name no field.
    checks: list[Check] = field(default_factory=list)
    #: What each reference key in this form's logic names.
    targets: dict[str, Target] = field(default_factory=dict)
    #: The nodes, each after those that it reads.
    order: list[Node] = field(default_factory=list)
    #: What it may read outside its own entry: fields, "form.@status" and variables.
    watches: set[str] = field(default_factory=set)
    #: By a page's place. Each is also among the `shown_if` of the page's own nodes.
    page_conditions: dict[int, Expression] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """The name of its item in the design."""
        return self.item.name

    @cached_property
    def label(self) -> str:
        """Its label, as plain text."""
        return plain_text(self.item.body["label"])

    @property
    def roles(self) -> tuple[str, ...]:
        """The roles that it is kept to. It is empty if it is for every role."""
        return tuple(self.item.body.get("roles", ()))

    @property
    def needs_signature(self) -> bool:
        """Whether its completed entries wait for an investigator's signature."""
        return bool(self.item.body.get("needs_signature"))

    @property
    def fields(self) -> Iterator[Node]:
        """Its fields without its sections, in the order of the page."""
        return (node for node in self.nodes.values() if node.type is not None)

    # What follows is asked for each entry, and only once the form has been compiled.

    @cached_property
    def valued(self) -> list[Node]:
        """The fields that store a value."""
        return [node for node in self.nodes.values() if node.holds_value]

    @cached_property
    def governed(self) -> list[Node]:
        """The fields that logic hides or gives a value, each after those that it reads."""
        return [node for node in self.order if node.holds_value and not node.is_inert]

    @cached_property
    def examined(self) -> list[Node]:
        """The fields in which a typed value, or the lack of one, can be at fault."""
        return [
            node
            for node in self.valued
            if node.can_hide
            or node.required_if
            or node.checks
            or getattr(type(node.type), "unfinished", None) is not FieldType.unfinished
        ]

    @cached_property
    def repeating(self) -> list[Node]:
        """Its repeating sections."""
        return [node for node in self.nodes.values() if node.repeat]

    @cached_property
    def questions(self) -> dict[str, Node]:
        """The fields that people answer, by name."""
        return {
            node.name: node
            for node in self.valued
            if node.type
            and node.type.typed_by_user
            and not (node.body.get("read_only") or node.body.get("concealed"))
        }

    @cached_property
    def optional_boxes(self) -> list[Node]:
        """The questions of the type `checkbox` that are not required."""
        nodes = self.questions.values()
        return [n for n in nodes if n.body["type"] == "checkbox" and not n.body.get("required")]

    @cached_property
    def outcomes(self) -> Outcomes:
        """What its expressions are known to give, remembered so that many entries are quick to
        evaluate."""
        return Outcomes(self)

    @cached_property
    def _sound_texts(self) -> dict[str, set[str]]:
        return {
            node.name: node.sound_texts
            for node in self.valued
            if node.sound_texts is not None and not node.within
        }

    @cached_property
    def _missing_codes(self) -> frozenset[str]:
        return frozenset(code for node in self.valued for code in node.missing_codes)

    def unfamiliar(self, answers: Mapping[str, Any]) -> list[str]:
        """The paths of those answers that must be read. Each of the others is known to be a value
        of its field just as it stands, since codes, small numbers and dates come over and over."""
        known, codes = self._sound_texts, self._missing_codes
        return [
            path
            for path, raw in answers.items()
            if type(raw) is not str or raw not in known.get(path, ()) or raw in codes
        ]

    @cached_property
    def guarded(self) -> frozenset[str]:
        """The names of the fields and sections that can be disabled, or are never shown."""
        nodes = self.nodes.values()
        return frozenset(n.name for n in nodes if n.can_disable or n.body.get("concealed"))

    def node_at(self, path: str) -> Node | None:
        """The field or section that a path names, or None if the path does not fit the form."""
        if "." not in path:
            node = self.nodes.get(path)
            return node if node and not node.within else None
        node = self.nodes.get(path.rpartition(".")[2])
        rows = path.split(".")[1::2]
        return node if node and len(rows) == len(node.within) and node.path(rows) == path else None


@dataclass(frozen=True, eq=False, repr=False)
class Criterion:
    name: str
    label: str
    kind: str
    expression: Expression
    targets: Mapping[str, Target]


@dataclass(eq=False, repr=False)
class StudyForms:
    """All the forms and criteria of one design, compiled. `forms_of` gives it."""

    design: Design
    schedule: Schedule
    #: By name, in order.
    forms: dict[str, Form] = field(default_factory=dict)
    #: A field's name is unique in the study.
    fields: dict[str, Node] = field(default_factory=dict)
    criteria: list[Criterion] = field(default_factory=list)
    faults: list[DesignFault] = field(default_factory=list)
    _options: dict[str, Mapping[str, str]] = field(default_factory=dict)

    def expressions(self) -> Iterator[tuple[str, Expression, Mapping[str, Target]]]:
        """All of its logic, each with the name of what has it."""
        for form in self.forms.values():
            yield from ((form.name, check.fails, form.targets) for check in form.checks)
            for node in form.nodes.values():
                values = (value for _, value in node.calculations)
                yield from ((node.name, each, form.targets) for each in (*node.conditions, *values))
        yield from ((each.name, each.expression, each.targets) for each in self.criteria)

    def options(self, name: str) -> Mapping[str, str] | None:
        """An option list's labels by code, or None if the design has no such list."""
        if name not in self._options and (item := self.design.get("option_list", name)):
            self._options[name] = {each["code"]: each["label"] for each in item.body["options"]}
        return self._options.get(name)

    def derive(self, build: Callable[[Design], Derived]) -> Derived:
        """What `build` makes of the design. It is worked out once for each design."""
        return self.design.derive(build)

    def worded(self, text: str) -> str:
        """The text unchanged, since compiled forms are in the design's own language."""
        return text


def forms_of(design: Design) -> StudyForms:
    """A design's forms. They are compiled once for each design."""
    from trialbook_crf.design.compiler import compile_forms  # it builds the classes above

    return design.derive(compile_forms)
