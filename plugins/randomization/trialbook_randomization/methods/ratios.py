"""Allocation ratios."""

import math
from collections.abc import Mapping


def lowest_terms(ratios: Mapping[str, int]) -> tuple[int, ...]:
    divisor = math.gcd(*ratios.values())
    return tuple([ratio // divisor for ratio in ratios.values()])
