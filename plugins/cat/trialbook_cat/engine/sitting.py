"""One person's test: which item comes next, and when it stops."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trialbook_cat.engine.estimates import Estimate, estimate, first_best, summed_scores
from trialbook_cat.engine.models import GRID, Pool
from trialbook_cat.engine.parameters import MODULUS, Rules

_TIE = 1e-10


class Step(NamedTuple):
    item: int
    #: None if it was skipped.
    category: int | None
    before: Estimate
    after: Estimate
    information: float
    #: What the stopping rules said afterwards: one of `STOPS`, `too_short` or `imprecise`.
    rule: str


STOPS = ("precise", "steady", "longest", "exhausted", "form_ended")


class Sitting:
    def __init__(self, pool: Pool, rules: Rules, seed: int = 1) -> None:
        self._pool, self._rules, self._seed = pool, rules, seed
        self._log_likelihood = np.zeros(len(GRID))
        self._is_left = np.ones(len(pool.items), bool)
        if rules.shares and not rules.fixed:
            self._areas = np.array([each.area for each in pool.items])
            self._is_left &= [rules.shares.get(each.area, 0) > 0 for each in pool.items]
        self.responses: list[tuple[int, int]] = []
        self.steps: list[Step] = []
        self.estimate = Estimate(0.0, 1.0, "prior")
        self._information = pool.information(0.0)
        #: None once the test has stopped.
        self.next_item: int | None = self._choose()

    def answer(self, item: int, category: int | None) -> Step:
        """Of any item that has not been asked, since a device may have chosen otherwise."""
        pool, before = self._pool, self.estimate
        information = float(self._information[item])
        self._is_left[item] = False
        if category is not None:
            self.responses.append((item, category))
            self._log_likelihood = self._log_likelihood + pool.on_grid[item, category]
            self.estimate = self._estimate()
            self._information = pool.information(self.estimate.theta)
        rule = self._rule(before if category is not None else None)
        self.steps.append(Step(item, category, before, self.estimate, information, rule))
        self.next_item = None if rule in STOPS else self._choose()
        return self.steps[-1]

    def _estimate(self) -> Estimate:
        if self._rules.is_summed:
            items, categories = zip(*self.responses, strict=True)
            return summed_scores(self._pool, items)[sum(categories)]
        return estimate(self._pool, self.responses, self._log_likelihood, self._rules.method)

    def _rule(self, before: Estimate | None) -> str:
        """A skipped item does not count towards the length, and changes no SE."""
        rules, count, se = self._rules, len(self.responses), self.estimate.se
        if rules.fixed:
            return "too_short" if self._is_left[list(rules.fixed)].any() else "form_ended"
        if count >= rules.min_items and se <= rules.se:
            return "precise"
        if count >= rules.min_items and before and abs(before.se - se) < rules.se_change:
            return "steady"
        if count >= rules.max_items:
            return "longest"
        if not self._is_left.any():
            return "exhausted"
        return "too_short" if count < rules.min_items else "imprecise"

    def _choose(self) -> int:
        rules = self._rules
        if rules.fixed:
            return next(item for item in rules.fixed if self._is_left[item])
        offered = self._is_left & self._most_wanted() if rules.shares else self._is_left
        worth, rank = np.where(offered, self._information, -1), 0
        if rules.choose_among > 1:
            # Park and Miller's generator, which JavaScript can follow exactly.
            self._seed = self._seed * 48271 % MODULUS
            rank = self._seed * min(rules.choose_among, int(offered.sum())) // MODULUS
        for _ in range(rank):
            worth[first_best(worth, _TIE)] = -1
        return first_best(worth, _TIE)

    def _most_wanted(self) -> NDArray[np.bool_]:
        """The items of the areas that are furthest below their share (Kingsbury and Zara)."""
        shares, asked = (
            self._rules.shares,
            Counter(self._pool.items[item].area for item, _ in self.responses),
        )
        total = sum(shares.values())
        lacks = {
            area: shares[area] / total - asked[area] / max(len(self.responses), 1)
            for area in set(self._areas[self._is_left])
        }
        most = max(lacks.values())
        return np.isin(self._areas, [area for area, each in lacks.items() if each >= most - _TIE])


def take(pool: Pool, rules: Rules, respond: Callable[[int], int | None], seed: int = 1) -> Sitting:
    sitting = Sitting(pool, rules, seed)
    while sitting.next_item is not None:
        sitting.answer(sitting.next_item, respond(sitting.next_item))
    return sitting
