"""What a study's message template may do. Only a study that has one needs Jinja for this."""

from collections.abc import Mapping

from jinja2 import StrictUndefined, TemplateError, nodes
from jinja2.sandbox import ImmutableSandboxedEnvironment

from trialbook_hookspecs import Phrase

_VARIABLES = ("study", "site", "summary", "link", "recipient")
_SANDBOX = ImmutableSandboxedEnvironment(undefined=StrictUndefined)
# With no loops, calls, attributes or arithmetic, a template can neither reach out nor run long.
_ALLOWED = (
    nodes.Output,
    nodes.TemplateData,
    nodes.Name,
    nodes.Const,
    nodes.If,
    nodes.Compare,
    nodes.Operand,
    nodes.Not,
    nodes.And,
    nodes.Or,
)


def template_fault(source: str) -> str | None:
    try:
        parts = list(_SANDBOX.parse(source).find_all(nodes.Node))
    except (TemplateError, RecursionError):
        return Phrase("A brace or a tag is not closed, or is misspelt.")
    if any(
        not isinstance(each, _ALLOWED)
        or (isinstance(each, nodes.Name) and each.name not in _VARIABLES)
        for each in parts
    ):
        return Phrase(
            "A template may hold only “if” and these names: {names}.", names=", ".join(_VARIABLES)
        )
    return None


def rendered(source: str, values: Mapping[str, str]) -> str | None:
    """None for a faulty template, which must not hold up an alert."""
    try:
        return _SANDBOX.from_string(source).render(values)
    except (TemplateError, TypeError):
        return None
