"""Theta as a T-score, with its interval and percentile."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

#: Pairs of theta and T, by rising theta.
Table = Sequence[tuple[float, float]]
_Z_95 = 1.959963984540054


class Score(NamedTuple):
    t_score: float
    #: Of the 95% interval.
    lower: float
    upper: float
    percentile: float


def t_score(theta: float, table: Table = ()) -> float:
    """A table is read along straight lines, of which the first and last go on past its ends."""
    if not table:
        return 50 + 10 * theta
    after = min(max(sum(point <= theta for point, _ in table), 1), len(table) - 1)
    (x0, y0), (x1, y1) = table[after - 1], table[after]
    return y0 + (y1 - y0) * (theta - x0) / (x1 - x0)


def score(theta: float, se: float, table: Table = ()) -> Score:
    lower, middle, upper = (t_score(theta + side * _Z_95 * se, table) for side in (-1, 0, 1))
    return Score(middle, lower, upper, 100 * NormalDist(50, 10).cdf(middle))
