"""REDCap logic, parsed to a tree."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

_MAX_LENGTH = 32_000
_MAX_DEPTH = 64
# Each bracket can hold six levels of operators, which would exhaust the stack of whoever walks
# them.
_MAX_HEIGHT = 200
# After code, # begins a comment only before a word: [a] # 1 may be a try at "differs from".
_TOKEN = re.compile(
    r"""(?P<comment>(?:^[ \t]*\# | // | \#(?=[ \t]*[^\W\d]))[^\r\n]* | /\*[\s\S]*?\*/)
      | (?P<space>[^\S\n]+ | \n)
      | (?P<number>(?:[0-9]+\.?[0-9]* | \.[0-9]+)(?:[eE][-+]?[0-9]{1,2})?)
      | (?P<text>"[^"]*" | '[^']*' | [“”][^“”]*[“”] | [‘’][^‘’]*[‘’])
      | (?P<variable>(?:\[[^\[\]]*\])+)
      | (?P<word>[A-Za-z_][A-Za-z0-9_]*)
      | (?P<symbol><= | >= | != | <> | == | && | \|\| | [-+*/^=<>(),!])""",
    re.VERBOSE | re.MULTILINE,
)
_SPELLINGS = {"&&": "and", "||": "or", "<>": "!=", "==": "=", "!": "not"}
COMPARISONS = ("=", "!=", "<", "<=", ">", ">=")


class Untranslatable(ValueError):
    """Its message says why, as a sentence."""


@dataclass(frozen=True)
class Literal:
    text: str
    quoted: bool


@dataclass(frozen=True)
class Variable:
    #: What stands in each pair of brackets of [event][field(code)][instance].
    parts: tuple[str, ...]

    def __str__(self) -> str:
        return "".join(f"[{part}]" for part in self.parts)


@dataclass(frozen=True)
class Call:
    name: str
    arguments: tuple[Tree, ...]


@dataclass(frozen=True)
class Unary:
    operator: str
    operand: Tree


@dataclass(frozen=True)
class Chain:
    """Operators of one precedence. A sum of 500 terms is one node, and so is not deep."""

    operators: tuple[str, ...]
    operands: tuple[Tree, ...]


Tree: TypeAlias = Literal | Variable | Call | Unary | Chain


class _Token(NamedTuple):
    kind: str
    text: str
    position: int


def parse_logic(source: str) -> Tree | None:
    """None if there is nothing but comments."""
    check_length(source)
    tree = _Parser(source).whole()
    if tree and _height(tree) > _MAX_HEIGHT:
        raise Untranslatable(f"Its operators are nested more than {_MAX_HEIGHT} deep.")
    return tree


def _height(tree: Tree) -> int:
    level, height = [tree], 0
    while level:
        level, height = [inner for each in level for inner in _inner(each)], height + 1
    return height


def _inner(tree: Tree) -> tuple[Tree, ...]:
    match tree:
        case Call(_, parts) | Chain(_, parts):
            return parts
        case Unary(_, operand):
            return (operand,)
    return ()


def check_length(source: str) -> None:
    if len(source) > _MAX_LENGTH:
        raise Untranslatable(f"It has more than {_MAX_LENGTH:,} characters.")


def _tokens(source: str) -> Iterator[_Token]:
    position = 0
    while position < len(source):
        match = _TOKEN.match(source, position)
        if match is None:
            character = source[position]
            fault = "is never closed" if character in "\"'[" else "is not REDCap logic"
            raise Untranslatable(f"“{character}” at character {position + 1} {fault}.")
        if (kind := match.lastgroup or "") not in ("comment", "space"):
            text = match[0]
            if kind in ("word", "symbol"):
                text = _SPELLINGS.get(text) or text.lower()
            yield _Token(kind, text, position)
        position = match.end()
    yield _Token("end", "", position)


class _Parser:
    def __init__(self, source: str) -> None:
        self._tokens = list(_tokens(source))
        self._index = 0
        self._depth = 0

    @property
    def _token(self) -> _Token:
        return self._tokens[self._index]

    def whole(self) -> Tree | None:
        if self._token.kind == "end":
            return None
        tree = self._either()
        if self._token.kind != "end":
            raise self._expected("an operator")
        return tree

    def _take(self, *texts: str) -> str | None:
        text = self._tokens[self._index].text
        if text not in texts:
            return None
        self._index += 1
        return text

    def _expected(self, wanted: str) -> Untranslatable:
        token = self._token
        found = f"“{token.text[:30]}”" if token.text else "the end"
        return Untranslatable(
            f"Expected {wanted} at character {token.position + 1}, but found {found}."
        )

    def _nested(self, rule: Callable[[], Tree]) -> Tree:
        self._depth += 1
        if self._depth > _MAX_DEPTH:
            raise Untranslatable(f"It is nested more than {_MAX_DEPTH} deep.")
        tree = rule()
        self._depth -= 1
        return tree

    def _chain(self, operand: Callable[[], Tree], *symbols: str) -> Tree:
        operators, operands = [], [operand()]
        while symbol := self._take(*symbols):
            operators.append(symbol)
            operands.append(operand())
        return Chain(tuple(operators), tuple(operands)) if operators else operands[0]

    def _either(self) -> Tree:
        return self._chain(self._both, "or")

    def _both(self) -> Tree:
        return self._chain(self._comparison, "and")

    def _comparison(self) -> Tree:
        left = self._chain(self._product, "+", "-")
        if symbol := self._take(*COMPARISONS):
            left = Chain((symbol,), (left, self._chain(self._product, "+", "-")))
            if self._token.text in COMPARISONS:
                raise self._expected("“and” or “or” between two comparisons")
        return left

    def _product(self) -> Tree:
        return self._chain(self._signed, "*", "/")

    def _signed(self) -> Tree:
        if symbol := self._take("-", "+", "not"):
            return Unary(symbol, self._nested(self._signed))
        base = self._value()
        return Chain(("^",), (base, self._nested(self._signed))) if self._take("^") else base

    def _value(self) -> Tree:
        token = self._token
        if self._take("("):
            tree = self._nested(self._either)
            if not self._take(")"):
                raise self._expected("“)”")
            return tree
        if token.kind in ("symbol", "end") or token.text in ("and", "or"):
            raise self._expected("a value")
        self._index += 1
        if token.kind == "number" or token.text in ("true", "false"):
            return Literal(token.text, quoted=False)
        if token.kind == "text":
            return Literal(token.text[1:-1], quoted=True)
        if token.kind == "variable":
            return Variable(tuple(part.strip() for part in token.text[1:-1].split("][")))
        if not self._take("("):
            raise Untranslatable(f"“{token.text}” is neither a [field], a 'text' nor a function.")
        arguments: list[Tree] = []
        while not self._take(")"):
            if arguments and not self._take(","):
                raise self._expected("“,” or “)”")
            arguments.append(self._nested(self._either))
        return Call(token.text, tuple(arguments))
