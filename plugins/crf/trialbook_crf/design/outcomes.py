"""Remembered results of a form's simplest logic, which is most of it: ranges and branching."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from trialbook.sdk.logic import Expression

if TYPE_CHECKING:
    from trialbook_crf.design.model import Form, Node

_MOST_REMEMBERED = 20_000
_LONGEST_TEXT = 40
#: Types whose `parse` goes by the text and the settings alone. Fields of the first kind share what
#: they have learnt.
_MEASURES, _CODED = ("integer", "number", "date", "time"), ("radio", "dropdown", "likert")
_sound_texts: dict[tuple[Any, ...], set[str]] = {}


def sound_texts(node: Node) -> set[str] | None:
    """Where to keep the texts that a field is known to store as they are, if that is of use."""
    if (kind := node.body["type"]) in _MEASURES:
        return _sound_texts.setdefault((kind, *node.spec.settings.items()), set())
    return set() if kind in _CODED else None


def remember_sound(texts: set[str], text: str) -> None:
    if len(texts) >= _MOST_REMEMBERED:
        texts.clear()
    if len(text) <= _LONGEST_TEXT:
        texts.add(text)


@dataclass(frozen=True)
class Known:
    """An expression whose result follows from some of its entry's own fields, and nothing else."""

    names: tuple[str, ...]
    #: Those of the fields that logic must settle first.
    governed: tuple[Node, ...]
    #: By their values.
    results: dict[tuple[Any, ...], bool] = field(default_factory=dict)


class Outcomes(dict[Expression, Known | None]):
    def __init__(self, form: Form) -> None:
        self._form, self._room = form, _MOST_REMEMBERED

    def __missing__(self, expression: Expression) -> Known | None:
        nodes = [
            target.node
            for each in expression.references
            if not (each.visit or each.instance)
            and (target := self._form.targets[each.key]).form is self._form
            and target.node
            and not (target.node.within or target.part)
        ]
        reads_clock = re.search(r"(now|today)\s*\(", expression.source, re.I)
        known = Known(tuple(n.name for n in nodes), tuple(n for n in nodes if not n.is_inert))
        is_known = len(nodes) == len(expression.references) and not reads_clock
        self[expression] = known if is_known else None
        return self[expression]

    @cached_property
    def faultless(self) -> dict[Node, set[str]]:
        """For each field whose faults follow from its own value: values known to have none."""
        return {
            node: set()
            for node in self._form.examined
            if node.sound_texts is not None and not (node.can_hide or node.within)
            if all(
                (known := self[each.fails]) and {*known.names} <= {node.name}
                for each in node.checks
            )
        }

    def remember_faultless(self, node: Node, value: Any) -> None:
        if (
            self._room > 0
            and node in self.faultless
            and type(value) is str
            and len(value) <= _LONGEST_TEXT
        ):
            self.faultless[node].add(value)
            self._room -= 1

    def remember(self, known: Known, values: tuple[Any, ...], result: bool) -> None:
        # Only texts, since as keys 1, 1.0 and true would be one value.
        if self._room > 0 and all(
            each is None or (type(each) is str and len(each) <= _LONGEST_TEXT) for each in values
        ):
            known.results[values] = result
            self._room -= 1
