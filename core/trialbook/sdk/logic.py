"""The logic language, described in docs/logic.md."""

from trialbook.logic.analysis import compared_literals, rewrite_references, verdict
from trialbook.logic.expression import Expression, Scope, parse, quote
from trialbook.logic.parser import LogicError
from trialbook.logic.references import Reference
from trialbook.logic.values import Value, to_text

__all__ = [
    "Expression",
    "LogicError",
    "Reference",
    "Scope",
    "Value",
    "compared_literals",
    "parse",
    "quote",
    "rewrite_references",
    "to_text",
    "verdict",
]
