"""Pieces of an expression that know when they need brackets, in either language."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

OR, AND, NOT, COMPARISON, SUM, PRODUCT, SIGN, POWER, ATOM = range(9)
_BINDING = {"or": OR, "and": AND, "+": SUM, "-": SUM, "*": PRODUCT, "/": PRODUCT, "^": POWER}


@dataclass(frozen=True)
class Fragment:
    text: str
    binding: int = ATOM

    def above(self, binding: int) -> str:
        """As the operand of an operator that binds so tightly."""
        return self.text if self.binding > binding else f"({self.text})"


def chain(operators: Sequence[str], operands: Sequence[Fragment]) -> Fragment:
    binding = _BINDING.get(operators[0], COMPARISON)
    words = [operands[0].above(binding)]
    for operator, operand in zip(operators, operands[1:], strict=True):
        words += [operator, operand.above(binding)]
    return Fragment(" ".join(words), binding)


def joined(operator: str, operands: Sequence[Fragment]) -> Fragment:
    return chain([operator] * (len(operands) - 1), operands) if operands[1:] else operands[0]


def call(name: str, arguments: Iterable[Fragment]) -> Fragment:
    return Fragment(f"{name}({', '.join(each.text for each in arguments)})")
