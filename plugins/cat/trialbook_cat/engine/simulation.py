"""How a test would behave, for people whose theta is known."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trialbook_cat.engine.models import Array, Pool
from trialbook_cat.engine.parameters import MODULUS, Rules
from trialbook_cat.engine.sitting import take

THETAS = tuple(each / 2 for each in range(-6, 7))
_MOST_PEOPLE, _MOST_STEPS = 200, 32_000


@dataclass(frozen=True)
class Outcome:
    #: None for a standard normal population.
    theta: float | None
    length: float
    bias: float
    rmse: float
    se: float
    #: The share who reached the SE that stops the test.
    precise: float


@dataclass(frozen=True)
class Simulation:
    people_at_each: int
    by_theta: Sequence[Outcome]
    overall: Outcome
    #: By item, the share of that population who are asked it.
    exposure: Sequence[float]


def simulate(pool: Pool, rules: Rules, seed: int = 1) -> Simulation:
    """Longer and slower tests get fewer people, so that a page can wait for it."""
    longest = len(rules.fixed) or min(rules.max_items, len(pool.items))
    cost = longest * (longest if rules.is_summed else 1 if rules.method == "EAP" else 4)
    people = min(max(_MOST_STEPS // (cost * len(THETAS)), 2), _MOST_PEOPLE)
    random, means, asked = np.random.default_rng(seed), [], np.zeros((len(THETAS), len(pool.items)))
    for place, theta in enumerate(THETAS):
        below, results = np.exp(pool.curves(theta)[0]).cumsum(axis=1), []
        for _ in range(people):
            categories = (
                (below < random.random((len(below), 1)) * below[:, -1:]).sum(axis=1).tolist()
            )
            sitting = take(pool, rules, categories.__getitem__, int(random.integers(1, MODULUS)))
            error, se = sitting.estimate.theta - theta, sitting.estimate.se
            results.append((len(sitting.steps), error, error**2, se, se <= rules.se))
            asked[place, [step.item for step in sitting.steps]] += 1 / people
        means.append(np.mean(results, axis=0))
    weights = np.exp(-np.square(THETAS) / 2)
    weights /= weights.sum()

    def outcome(theta: float | None, mean: Array) -> Outcome:
        length, bias, squared, se, precise = mean.tolist()
        return Outcome(theta, length, bias, math.sqrt(squared), se, precise)

    return Simulation(
        people,
        list(map(outcome, THETAS, means)),
        outcome(None, weights @ np.array(means)),
        (weights @ asked).tolist(),
    )
