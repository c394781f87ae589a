"""The arithmetic that scorers share. static/scorers.js is its twin."""

import math
import statistics
from collections.abc import Iterable, Sequence
from decimal import Decimal
from statistics import NormalDist

#: In milliseconds. A faster response began before the stimulus could have been seen.
FASTEST = 150
_MOST_DEVIATIONS = 2.5


def trimmed(times: Iterable[float]) -> list[float]:
    """Without those under 150 ms, and then, once, those over 2.5 SD from the mean of the rest."""
    kept = [each for each in times if each >= FASTEST]
    if len(kept) < 2:
        return kept
    mean, limit = statistics.fmean(kept), _MOST_DEVIATIONS * statistics.stdev(kept)
    return [each for each in kept if abs(each - mean) <= limit + 1e-9]


def mean_of(values: Sequence[float]) -> float | None:
    return statistics.fmean(values) if values else None


def speed(times: Sequence[float]) -> dict[str, float | None]:
    """`median_rt`, `mean_rt`, and `cv_rt`, which is the sample SD over the mean."""
    return {
        "median_rt": statistics.median(times) if times else None,
        "mean_rt": mean_of(times),
        "cv_rt": statistics.stdev(times) / statistics.fmean(times) if len(times) > 1 else None,
    }


def d_prime(hits: int, targets: int, false_alarms: int, others: int) -> float | None:
    """With the log-linear correction: half is added to each cell."""
    if not (targets and others):
        return None
    z = NormalDist().inv_cdf
    return z((hits + 0.5) / (targets + 1)) - z((false_alarms + 0.5) / (others + 1))


def beats_chance(right: int, total: int, options: int) -> bool:
    """By a one-sided binomial test at 5%."""
    ways: int = sum(
        math.comb(total, n) * (options - 1) ** (total - n) for n in range(right, total + 1)
    )
    return bool(20 * ways <= options**total)


def as_text(value: float) -> str:
    """To six places, with halves going up, as the browser rounds."""
    return f"{Decimal(math.floor(value * 1e6 + 0.5)).scaleb(-6).normalize():f}"
