"""Theta and its standard error, from answers."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from trialbook_cat.engine.models import GRID, Array, Pool

#: Each is an item's place in its pool, and a category.
Responses = Sequence[tuple[int, int]]

_LOG_PRIOR = -(GRID**2) / 2
_LOG_WEIGHTS = _LOG_PRIOR + np.log([0.5, *[1] * (len(GRID) - 2), 0.5])  # the trapezoid rule
_ZOOM = np.linspace(0, 1, 33)
_LARGEST_SE = 99.0


class Estimate(NamedTuple):
    theta: float
    se: float
    method: str


def eap(log_likelihood: Array) -> Estimate:
    """The posterior's mean and SD, under a standard normal prior."""
    logs = log_likelihood + _LOG_WEIGHTS
    weights = np.exp(logs - logs.max())
    weights /= weights.sum()
    mean = float(weights @ GRID)
    return Estimate(mean, math.sqrt(weights @ (GRID - mean) ** 2), "EAP")


def estimate(pool: Pool, responses: Responses, log_likelihood: Array, method: str) -> Estimate:
    """ML has no maximum while all answers are lowest or all are highest, so EAP stands in."""
    if method == "EAP" or (
        method == "ML"
        and (
            not any(category for _, category in responses)
            or all(category == len(pool.items[item].b) for item, category in responses)
        )
    ):
        return eap(log_likelihood)
    prior = float(method == "MAP")
    rows, categories = np.array(responses).T

    def slope(thetas: Array) -> Array:
        slopes = pool.curves(thetas, rows)[1][:, np.arange(len(rows)), categories]
        total: Array = slopes.sum(axis=1) - prior * thetas
        return total

    # The grid finds the highest peak, as 3PL items can make several.
    peak = first_best(log_likelihood + prior * _LOG_PRIOR, 1e-12)
    theta = _root(slope, GRID[max(peak - 1, 0)], GRID[min(peak + 1, len(GRID) - 1)])
    information = max(float(pool.information(theta, rows).sum()) + prior, _LARGEST_SE**-2)
    return Estimate(theta, information**-0.5, method)


def first_best(values: Array, tolerance: float) -> int:
    """Near ties go to the first, so that rounding cannot part this engine from the browser's."""
    best = values.max()
    return int((values >= best - tolerance * abs(best)).argmax())


def _root(slope: Callable[[Array], Array], low: float, high: float) -> float:
    """Where a falling slope crosses zero, or else the end that it points to."""
    for _ in range(3):
        points = low + (high - low) * _ZOOM
        slopes = slope(points)
        if slopes[0] <= 0 or slopes[-1] > 0:
            return float(low if slopes[0] <= 0 else high)
        after = int((slopes <= 0).argmax())
        low, high = points[after - 1], points[after]
    return float(low + (high - low) * slopes[after - 1] / (slopes[after - 1] - slopes[after]))


def summed_scores(pool: Pool, items: Sequence[int]) -> list[Estimate]:
    """The EAP of each sum of categories, by Lord and Wingersky's recursion."""
    by_sum = np.zeros((1, len(GRID)))
    for item in items:
        highest = len(pool.items[item].b)
        grown = np.full((len(by_sum) + highest, len(GRID)), -np.inf)
        for category in range(highest + 1):
            place = slice(category, category + len(by_sum))
            grown[place] = np.logaddexp(grown[place], by_sum + pool.on_grid[item, category])
        by_sum = grown
    return [eap(each)._replace(method="summed") for each in by_sum]
