"""Pocock and Simon's minimization.

It runs over equal stand-in arms, of which each real arm has as many as its ratio. That keeps an
arm's probability at its share at every position.
"""

import re
from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Any

from marshmallow import Schema, ValidationError

from trialbook.sdk import Text, one_of
from trialbook_hookspecs import (
    Allocation,
    AllocationRequest,
    Phrase,
    RandomizationMethod,
    RandomSource,
    draw_index,
)
from trialbook_randomization.methods.ratios import lowest_terms
from trialbook_randomization.methods.spread import least_imbalanced

_MEASURES = {
    "range": Phrase("Range"),
    "variance": Phrase("Variance"),
    "sd": Phrase("Standard deviation"),
}
_MOST_STAND_INS = 50


def _check_probability(text: str) -> None:
    if (
        not re.fullmatch(r"\d?[.,]\d{1,6}|\d{1,3}(/[1-9]\d{0,2})?", text, re.A)
        or not 0 < _fraction(text) <= 1
    ):
        raise ValidationError(Phrase("Give a probability such as 0.8 or 2/3."))


def _fraction(text: str) -> Fraction:
    return Fraction(text.replace(",", "."))


class _Probability(Text):
    def _deserialize(self, value: Any, attr: str | None, data: Any, **kwargs: Any) -> str:
        return super()._deserialize(str(value), attr, data, **kwargs)


class MinimizationSchema(Schema):
    measure = one_of(Phrase("Measure of imbalance"), _MEASURES, load_default="range")
    probability = _Probability(
        Phrase("Probability of the best arm"),
        Phrase("Such as 0.8 or 2/3. The other arms share the rest."),
        load_default="0.8",
        validate=_check_probability,
    )


@lru_cache(maxsize=4096)
def _chances(
    counts: tuple[tuple[int, ...], ...], weights: tuple[int, ...], measure: str, probability: str
) -> tuple[int, ...]:
    best, size = least_imbalanced(counts, weights, measure), len(counts[0])
    won, whole = _fraction(probability).as_integer_ratio()
    # Those that tie are ordered at random, so each is first equally often.
    favoured, other = won * (size - 1) + (len(best) - 1) * (whole - won), len(best) * (whole - won)
    return tuple(favoured if arm in best else other for arm in range(size))


def _counts_at(request: AllocationRequest, factor: str, size: int) -> list[int]:
    """Each allocation remembers the counts at its own levels, so the last one there has them."""
    level = request.factors[factor]
    for earlier in reversed(request.history):
        if earlier.factors[factor] == level:
            return list(earlier.state[factor])
    return [0] * size


@lru_cache(maxsize=64)
def _stand_ins(ratios: tuple[tuple[str, int], ...]) -> tuple[str, ...]:
    """The real arm of each."""
    shares = zip(ratios, lowest_terms(dict(ratios)), strict=True)
    return tuple(arm for (arm, _), share in shares for _ in range(share))


def _minimize(request: AllocationRequest, source: RandomSource) -> Allocation:
    owners = _stand_ins(tuple(request.ratios.items()))
    counts, shifted, weights = {}, [], []
    for factor in request.factors:
        counts[factor] = row = _counts_at(request, factor, len(owners))
        # No measure minds a shift, and without it the cache would seldom be hit.
        low = min(row)
        shifted.append(tuple([count - low for count in row]))
        weights.append(request.weights.get(factor, 1))
    chances = _chances(
        tuple(shifted), tuple(weights), request.settings["measure"], request.settings["probability"]
    )
    chosen, by_arm = draw_index(chances, source), dict.fromkeys(request.ratios, 0)
    for index, arm in enumerate(owners):
        by_arm[arm] += chances[index]
    for row in counts.values():
        row[chosen] += 1
    return Allocation(owners[chosen], by_arm, request.factors, counts)


def _faults(ratios: Mapping[str, int], settings: Mapping[str, Any]) -> Iterator[str]:
    size = sum(lowest_terms(ratios))
    if size > _MOST_STAND_INS:
        yield Phrase(
            "Minimization needs a ratio that adds up to at most {most}.", most=_MOST_STAND_INS
        )
    elif _fraction(settings["probability"]) * size <= 1:
        yield Phrase(
            "The probability must be above 1/{size}, or it would not favour the best arm.",
            size=size,
        )


MINIMIZATION = RandomizationMethod(
    "minimization",
    Phrase("Minimization"),
    _minimize,
    MinimizationSchema,
    Phrase(
        "Favours the arm that best balances the newcomer's factors. It copes with more "
        "factors than strata do."
    ),
    "balanced",
    _faults,
)
