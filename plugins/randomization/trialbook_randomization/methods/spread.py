"""Which candidates would leave the least imbalance, with no floating point."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

#: A sum of square roots: coefficients by square-free radicand. Equal sums have equal forms.
_Surd = frozenset[tuple[int, int]]


def spread(counts: Sequence[int], measure: str) -> int:
    """The range, or the variance times a constant. For "sd" that is still to be rooted."""
    if measure == "range":
        return max(counts) - min(counts)
    return len(counts) * sum(count * count for count in counts) - sum(counts) ** 2


def spreads_after(counts: Sequence[Sequence[int]], candidate: int, measure: str) -> list[int]:
    """For each factor, with the newcomer added to one arm."""
    return [
        spread([n + (arm == candidate) for arm, n in enumerate(row)], measure) for row in counts
    ]


def least_imbalanced(
    counts: Sequence[Sequence[int]], weights: Sequence[int], measure: str
) -> list[int]:
    """`counts` has a row for each factor, of the arms' counts at the newcomer's level."""
    terms = [
        list(zip(weights, spreads_after(counts, arm, measure), strict=True))
        for arm in range(len(counts[0]))
    ]
    if measure == "sd":
        surds = [_surd(each) for each in terms]
        least = _least(set(surds))
        return [arm for arm, each in enumerate(surds) if each == least]
    sums = [sum(weight * size for weight, size in each) for each in terms]
    lowest = min(sums)
    return [arm for arm, each in enumerate(sums) if each == lowest]


def _surd(terms: Iterable[tuple[int, int]]) -> _Surd:
    coefficients = Counter[int]()
    for coefficient, radicand in terms:
        factor = 2
        while factor * factor <= radicand:
            if radicand % (factor * factor):
                factor += 1
            else:
                coefficient, radicand = coefficient * factor, radicand // (factor * factor)
        coefficients[radicand] += coefficient if radicand else 0
    return frozenset((+coefficients).items())


def _least(surds: set[_Surd]) -> _Surd:
    """They all differ, so enough digits always tell them apart."""
    bits = 32
    while True:
        floors = {each: sum(c * math.isqrt(r << 2 * bits) for r, c in each) for each in surds}
        least = min(floors, key=floors.__getitem__)
        ceiling = floors[least] + sum(c for _, c in least)
        if all(floor >= ceiling for each, floor in floors.items() if each != least):
            return least
        bits *= 2
