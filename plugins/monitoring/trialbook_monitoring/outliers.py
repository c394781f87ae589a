"""Which sites stand out. Pure arithmetic; docs/reference/monitoring.md gives the method."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain

FEWEST_PARTICIPANTS = 5
_LEAST_SCORE = 3.0
_LEAST_RATIO = 1.5

#: One participant's numerator and denominator, such as their queries and their answers.
Tally = tuple[float, float]


@dataclass(frozen=True)
class SiteRate:
    rate: float | None
    participants: int
    #: The rate at the other sites that are not flagged themselves.
    others: float | None
    #: The rank-sum test's z. None where there are too few participants to judge.
    score: float | None = None
    is_flagged: bool = False


def compare(
    tallies: Mapping[int, Sequence[Tally]], least_difference: float = 0
) -> dict[int, SiteRate]:
    """The participant is the unit, since one participant's answers are not independent.

    The site that stands out most is set aside before the next is judged, or one very slow site
    would make all the others look fast.
    """
    remaining = {site: [each for each in own if each[1]] for site, own in tallies.items()}
    flagged: dict[int, SiteRate] = {}
    while True:
        standings = _standings(remaining)
        candidates = [
            site for site, each in standings.items() if _stands_out(each, least_difference)
        ]
        if not candidates:
            return standings | flagged
        worst = max(
            candidates,
            key=lambda site: (round(abs(standings[site].score or 0), 9), standings[site].rate),
        )
        flagged[worst] = replace(standings[worst], is_flagged=True)
        del remaining[worst]


def _stands_out(standing: SiteRate, least_difference: float) -> bool:
    if standing.score is None or standing.rate is None or standing.others is None:
        return False
    low, high = sorted((standing.rate, standing.others))
    return (
        abs(standing.score) >= _LEAST_SCORE
        and (standing.score > 0) == (standing.rate > standing.others)
        and high >= low * _LEAST_RATIO
        and high - low >= least_difference
    )


def _standings(tallies: Mapping[int, Sequence[Tally]]) -> dict[int, SiteRate]:
    rates = {site: [count / base for count, base in own] for site, own in tallies.items()}
    alike = Counter(chain.from_iterable(rates.values()))
    total, below, centred_ranks = alike.total(), 0, {}
    for rate in sorted(alike):
        centred_ranks[rate] = below + (alike[rate] - total) / 2
        below += alike[rate]
    spread = sum(rank**2 * alike[rate] for rate, rank in centred_ranks.items())
    sums = {site: _summed(own) for site, own in tallies.items()}
    standings = {}
    for site, own in rates.items():
        others, score = total - len(own), None
        if min(len(own), others) >= FEWEST_PARTICIPANTS:
            variance = spread * len(own) * others / (total * (total - 1))
            score = (
                sum(map(centred_ranks.__getitem__, own)) / math.sqrt(variance) if spread else 0.0
            )
        elsewhere = _summed([each for other, each in sums.items() if other != site])
        standings[site] = SiteRate(_rate(sums[site]), len(own), _rate(elsewhere), score)
    return standings


def _summed(tallies: Sequence[Tally]) -> Tally:
    return sum(count for count, _ in tallies), sum(base for _, base in tallies)


def _rate(tally: Tally) -> float | None:
    count, base = tally
    return count / base if base else None
