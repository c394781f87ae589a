"""Remembered results of a form's simplest logic, which is most of it: ranges and branching."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from trialbook.sdk.logic import Expression

if TYPE_CHECKING:
    from trialbook_crf.design.model import Form, Node

_MOST_REMEMBERED = 20_000
_LONGEST_TEXT = 40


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

    def remember(self, known: Known, values: tuple[Any, ...], result: bool) -> None:
        # Only texts, since as keys 1, 1.0 and true would be one value.
        if self._room > 0 and all(
            each is None or (type(each) is str and len(each) <= _LONGEST_TEXT) for each in values
        ):
            known.results[values] = result
            self._room -= 1
