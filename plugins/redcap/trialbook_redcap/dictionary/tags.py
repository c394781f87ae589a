"""The action tags in a field's annotation."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

#: Ours. REDCap has missing-data codes only for a whole project, and ignores unknown tags.
MISSING_CODES = "@MISSING-CODES"

_TAG = re.compile(r"(?<![a-z])@[A-Z][A-Z0-9_-]*+(?![a-z]|\.\w)")
_VALUE = re.compile(r"""\s*=\s*(?:"([^"]*)"|'([^']*)'|[“‘]([^”’]*)[”’]|([^\s@]+))""")
_NESTING = re.compile(r"""(?m)^[ \t]*(?:\#|//).*|"[^"]*"|'[^']*'|[()]""")
_FUNCTIONS = ("@IF", "@CALCTEXT", "@CALCDATE")


@dataclass(frozen=True)
class Tag:
    name: str
    #: What follows its equals sign, or stands in its brackets.
    value: str
    #: The whole of it, as written.
    source: str
    start: int


def read_tags(annotation: str) -> Iterator[Tag]:
    """A tag inside another's brackets, as in @IF(…, @HIDDEN, ''), is part of that one."""
    position = 0
    while match := _TAG.search(annotation, position):
        value, position = "", match.end()
        rest = annotation[position:]
        if (rest.lstrip() if match[0] in _FUNCTIONS else rest).startswith("("):
            opening = annotation.index("(", position)
            closing = _closing(annotation, opening)
            value, position = annotation[opening + 1 : closing], closing + 1
        elif given := _VALUE.match(annotation, position):
            value, position = given[given.lastindex or 0], given.end()
        yield Tag(match[0], value, annotation[match.start() : position], match.start())


def _closing(text: str, opening: int) -> int:
    depth = 0
    for match in _NESTING.finditer(text, opening):
        depth += {"(": 1, ")": -1}.get(match[0], 0)
        if depth == 0:
            return match.start()
    return len(text)


def listed_codes(value: str) -> list[str]:
    return [code for part in value.split(",") if (code := part.strip())]
