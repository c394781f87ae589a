"""The four models, on the logistic metric with D = 1. Every chance is a logarithm."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from trialbook_cat.engine.parameters import Parameters

Array = NDArray[np.float64]
Indexes = Sequence[int] | NDArray[np.intp]
GRID = np.linspace(-4, 4, 81)


def _log_sigmoid(z: Array) -> Array:
    return -np.logaddexp(0, -z)


class Pool:
    """Items side by side. A category that an item lacks has no chance."""

    def __init__(self, items: Sequence[Parameters]) -> None:
        self.items = tuple(items)
        width = max(len(each.b) for each in items)
        self._a = np.array([each.a for each in items])[:, None]
        steps = np.array([[*each.b, *[np.inf] * (width - len(each.b))] for each in items])
        self._is_partial = np.array([each.model == "GPCM" for each in items])
        self._c = np.array([each.c for each in items])
        self._numbers = np.arange(width + 1.0)
        ends = np.full((len(items), 1), np.inf)
        self._edges = np.hstack([-ends, steps, ends])
        self._sums = np.hstack([np.zeros_like(ends), np.cumsum(steps, axis=1)])
        self._gaps = np.full((len(items), width + 1), -np.inf)
        for row, each in zip(self._gaps, items, strict=True):
            widths = np.diff([-np.inf, *each.b, np.inf])
            row[: len(widths)] = 0 if each.model == "GPCM" else np.log(-np.expm1(-each.a * widths))
        self._has_partial, self._has_guessing = self._is_partial.any(), self._c.any()

    def curves(
        self, theta: float | Array, rows: Indexes | slice = slice(None)
    ) -> tuple[Array, Array]:
        """Log chances and their slopes: by theta if there are several, item and category."""
        at, a = np.asarray(theta)[..., None, None], self._a[rows]
        z = a * (at - self._edges[rows])
        above = _log_sigmoid(z)
        # The difference of two sigmoids, as a product, which keeps its digits in the tails.
        logs = above[..., :-1] + _log_sigmoid(-z[..., 1:]) + self._gaps[rows]
        chances = np.exp(above)
        slopes = a * (1 - chances[..., :-1] - chances[..., 1:])
        if self._has_guessing:
            c = self._c[rows]
            with np.errstate(divide="ignore"):
                known = logs[..., 1] + np.log1p(-c)
                logs[..., 1] = np.logaddexp(np.log(c), known)
            slopes[..., 1] *= np.exp(known - logs[..., 1])
            logs[..., 0] += np.log1p(-c)
        if self._has_partial:
            weights = a * (self._numbers * at - self._sums[rows])
            weights -= weights.max(axis=-1, keepdims=True)
            weights -= np.log(np.exp(weights).sum(axis=-1, keepdims=True))
            mean = (np.exp(weights) * self._numbers).sum(axis=-1, keepdims=True)
            is_partial = self._is_partial[rows, None]
            logs = np.where(is_partial, weights, logs)
            slopes = np.where(is_partial, a * (self._numbers - mean), slopes)
        return logs, slopes

    def information(self, theta: float | Array, rows: Indexes | slice = slice(None)) -> Array:
        logs, slopes = self.curves(theta, rows)
        result: Array = (np.exp(logs) * slopes * slopes).sum(axis=-1)
        return result

    @cached_property
    def on_grid(self) -> Array:
        """Log chances by item, category and point of the grid."""
        return np.ascontiguousarray(self.curves(GRID)[0].transpose(1, 2, 0))
