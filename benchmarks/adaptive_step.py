"""Time one step of an adaptive test on a 100-item bank, beside the package mirt."""

import statistics
import time

import numpy as np
from mirt.cat import CATEngine
from mirt.models import GradedResponseModel, TwoParameterLogistic

from trialbook_cat.engine.models import Pool
from trialbook_cat.engine.parameters import Parameters, Rules
from trialbook_cat.engine.sitting import take

ITEMS, LENGTH, PEOPLE = 100, 12, 200


def compare(model: str, thresholds: int) -> None:
    """Both choose by information and estimate by EAP on 81 points. Each person takes both in
    turn."""
    random = np.random.default_rng(1)
    a, b = random.uniform(1, 3, ITEMS), np.sort(random.normal(size=(ITEMS, thresholds)))
    pool = Pool([Parameters(model, slope, tuple(each)) for slope, each in zip(a, b, strict=True)])
    if model == "GRM":
        bank = GradedResponseModel(ITEMS, thresholds + 1).set_parameters(
            discrimination=a, thresholds=b
        )
    else:
        bank = TwoParameterLogistic(ITEMS).set_parameters(discrimination=a, difficulty=b[:, 0])
    bank._is_fitted = True
    engine = CATEngine(bank, min_items=LENGTH, max_items=LENGTH, se_threshold=0.01, n_quadpts=81)
    ours, theirs = [], []
    for theta in random.normal(size=PEOPLE):
        answers = (
            (np.exp(pool.curves(theta)[0]).cumsum(axis=1)[:, :-1] < random.random((ITEMS, 1)))
            .sum(axis=1)
            .tolist()
        )
        start = time.perf_counter()
        take(pool, Rules(min_items=LENGTH, max_items=LENGTH), answers.__getitem__)
        middle = time.perf_counter()
        engine.reset()
        for _ in range(LENGTH):
            engine.administer_item(answers[engine.select_next_item()])
        ours.append(middle - start)
        theirs.append(time.perf_counter() - middle)
    own, other = (statistics.median(each) / LENGTH * 1000 for each in (ours, theirs))
    print(f"{model}: a step takes {own:.3f} ms, and {other:.3f} ms in mirt: {own / other:.2f}x.")


if __name__ == "__main__":
    compare("GRM", 4)
    compare("2PL", 1)
