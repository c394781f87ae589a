"""Tests between groups, and survival curves. SciPy does the arithmetic; each test is two-sided."""

import math
import statistics
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from trialbook_hookspecs import Phrase

#: Times, each with whether the event ended it.
FollowUp = Sequence[tuple[float, bool]]


@dataclass(frozen=True)
class Comparison:
    name: str
    statistic: float
    p: float
    caution: str = ""

    @property
    def p_text(self) -> str:
        return "p < 0.001" if self.p < 0.001 else f"p = {self.p:.3f}"


def _stats() -> Any:
    from scipy import stats  # it takes a second to import

    return stats


def _run(name: str, test: Callable[[], Any], caution: str = "") -> list[Comparison]:
    """Nothing, where the data give the test no answer, as when every value is the same."""
    with warnings.catch_warnings(action="ignore"):
        result = test()
    statistic, p = float(result.statistic), float(result.pvalue)
    return [] if math.isnan(p) else [Comparison(name, statistic, p, caution)]


def compare_numbers(groups: Sequence[Sequence[float]]) -> list[Comparison]:
    if len(groups) != 2 or min(map(len, groups)) < 2:
        return []
    stats, varies = _stats(), any(len(set(each)) > 1 for each in groups)
    welch = (
        _run(Phrase("Welch's t test"), lambda: stats.ttest_ind(*groups, equal_var=False))
        if varies
        else []
    )
    return welch + _run(Phrase("Mann-Whitney U test"), lambda: stats.mannwhitneyu(*groups))


def compare_counts(counts: Sequence[Sequence[int]]) -> list[Comparison]:
    """A row for each answer, and a column for each group."""
    table = [
        column for column in zip(*(row for row in counts if any(row)), strict=True) if any(column)
    ]
    if len(table) < 2 or len(table[0]) < 2:
        return []
    stats = _stats()
    is_sparse = stats.contingency.expected_freq(table).min() < 5
    found = _run(
        Phrase("Chi-squared test"),
        lambda: stats.chi2_contingency(table, correction=False),
        Phrase("an expected count is below 5") if is_sparse else "",
    )
    return found + (
        _run(Phrase("Fisher's exact test"), lambda: stats.fisher_exact(table))
        if len(table) == len(table[0]) == 2
        else []
    )


def _censored(group: FollowUp) -> Any:
    return _stats().CensoredData.right_censored(
        [time for time, _ in group], [not happened for _, happened in group]
    )


def compare_survival(groups: Sequence[FollowUp]) -> list[Comparison]:
    if (
        len(groups) != 2
        or not all(groups)
        or not any(happened for each in groups for _, happened in each)
    ):
        return []
    return _run(Phrase("Log-rank test"), lambda: _stats().logrank(*map(_censored, groups)))


def survival_curve(group: FollowUp) -> list[tuple[float, float]]:
    """Each time at which someone left, and the share still free of the event after it."""
    curve = _stats().ecdf(_censored(group)).sf
    return list(zip(map(float, curve.quantiles), map(float, curve.probabilities), strict=True))


def margin_of_mean(numbers: Sequence[float]) -> float | None:
    """Half the width of its 95% confidence interval."""
    count = len(numbers)
    return (
        float(_stats().t.ppf(0.975, count - 1)) * statistics.stdev(numbers) / math.sqrt(count)
        if count > 1
        else None
    )
