"""Version 1 of the ten tasks' scoring. static/scorers.js is its twin, without the flags.

A trial has a `phase`, a `condition`, the `expected` response, the `response` (None for none) and
its `rt` in milliseconds. Whether it was right is worked out here.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from trialbook_assessments.measures import FASTEST, beats_chance, d_prime, mean_of, speed, trimmed
from trialbook_assessments.tasks import Scored, Trials
from trialbook_hookspecs import Phrase

FLAGS = {
    "anticipations": Phrase("Over 10% of responses came too early to be real"),
    "omissions": Phrase("Over 20% of trials had no response"),
    "chance": Phrase("No better than guessing"),
    "one_answer": Phrase("At least 90% of responses were the same"),
    "few_times": Phrase("Fewer than 10 response times count"),
    "no_span": Phrase("No sequence was repeated correctly"),
    "unfinished": Phrase("A trail was not finished in time"),
    "keyboard": Phrase("Done by keyboard, so its times do not compare with touch"),
}
Settings = Mapping[str, Any]


def _tested(trials: Trials) -> Trials:
    return [each for each in trials if each["phase"] == "test"]


def _right(trials: Trials) -> Trials:
    return [each for each in trials if each["response"] == each["expected"]]


def _times(trials: Trials) -> list[float]:
    return trimmed(each["rt"] for each in _right(trials) if each["response"] is not None)


def _accuracy(trials: Trials) -> float | None:
    return 100 * len(_right(trials)) / len(trials) if trials else None


def _difference(first: float | None, second: float | None) -> float | None:
    return None if first is None or second is None else first - second


def _raised(**tests: Any) -> set[str]:
    return {name for name, holds in tests.items() if holds}


def _timed(trials: Trials, times: Sequence[float], options: int = 0) -> Scored:
    """What every task with a response time has. `options` is the number of answers to choose
    from."""
    given = [each for each in trials if each["response"] is not None]
    wanted = [each for each in trials if each["expected"] is not None]
    omissions = sum(each["response"] is None for each in wanted)
    commonest = max(Counter(each["response"] for each in given).values(), default=0)
    values = speed(times) | {
        "accuracy": _accuracy(trials),
        "omissions": omissions,
        "commissions": len(given) - len(_right(given)),
    }
    flags = _raised(
        anticipations=sum(each["rt"] < FASTEST for each in given) * 10 > len(given),
        omissions=omissions * 5 > len(wanted),
        few_times=len(times) < 10,
        chance=options and not beats_chance(len(_right(given)), len(given), options),
        one_answer=options and given and commonest * 10 >= len(given) * 9,
    )
    return Scored(values, flags)


def reaction(trials: Trials, settings: Settings, options: int = 0) -> Scored:
    return _timed(_tested(trials), _times(_tested(trials)), options)


def detection(trials: Trials, settings: Settings) -> Scored:
    targets = [each for each in _tested(trials) if each["expected"] is not None]
    others = [each for each in _tested(trials) if each["expected"] is None]
    false_alarms = len(others) - len(_right(others))
    sensitivity = d_prime(len(_right(targets)), len(targets), false_alarms, len(others))
    is_chance = len(_right(targets)) * len(others) <= false_alarms * len(targets)
    basic = reaction(trials, settings)
    return Scored(
        {**basic.values, "d_prime": sensitivity}, {*basic.flags, *_raised(chance=is_chance)}
    )


def conflict(trials: Trials, settings: Settings, options: int) -> Scored:
    """Each condition is trimmed alone, since the slower one would otherwise lose more."""
    easy, hard = (
        [each for each in _tested(trials) if each["condition"] == name]
        for name in ("congruent", "incongruent")
    )
    basic = _timed(_tested(trials), [*_times(easy), *_times(hard)], options)
    values = {
        "interference": _difference(mean_of(_times(hard)), mean_of(_times(easy))),
        "accuracy_cost": _difference(_accuracy(easy), _accuracy(hard)),
        "congruent_rt": mean_of(_times(easy)),
        "incongruent_rt": mean_of(_times(hard)),
    }
    return Scored({**basic.values, **values}, basic.flags)


def span(trials: Trials, settings: Settings) -> Scored:
    lengths = [len(each["expected"]) for each in _right(_tested(trials))]
    return Scored(
        {"span": max(lengths, default=0), "correct": len(lengths)}, _raised(no_span=not lengths)
    )


def trails(trials: Trials, settings: Settings) -> Scored:
    parts = {each["condition"]: each for each in _tested(trials)}
    seconds = {name: each["rt"] / 1000 for name, each in parts.items() if each["is_finished"]}
    a, b = seconds.get("a"), seconds.get("b")
    values = {
        "time_a": a,
        "time_b": b,
        "b_minus_a": _difference(b, a),
        "b_over_a": b / a if a and b else None,
        **{
            f"errors_{name}": sum(not tap["is_right"] for tap in each["taps"])
            for name, each in parts.items()
        },
    }
    by_keys = any(each["input"] == "key" for each in parts.values())
    return Scored(values, _raised(unfinished=len(seconds) < 2, keyboard=by_keys))


def substitution(trials: Trials, settings: Settings) -> Scored:
    """The item that was on show when the time ran out does not count."""
    answered = [each for each in _tested(trials) if each["response"] is not None]
    basic = _timed(answered, _times(answered), 9)
    return Scored({**basic.values, "correct": len(_right(answered))}, basic.flags)
