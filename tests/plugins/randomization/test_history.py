"""An allocation reads little of the history, and is what the whole of it would have made."""

from dataclasses import replace
from unittest.mock import patch

import pytest

from tests.support.randomization import (
    AGE,
    SITE,
    amend,
    approve_and_lock,
    differences,
    scheme,
    start,
)
from trialbook.participants.enrolment.adding import add_participant
from trialbook_randomization.allocations import drawing
from trialbook_randomization.allocations.history import needed_history
from trialbook_randomization.schemes.plans import plan_in_force


def allocate(trial, count):
    """At levels of uneven frequency. Gives the most earlier allocations that any of them read."""
    with trial.as_operator() as ctx:
        plan, sizes = plan_in_force(ctx, "main"), []

        def measured(*arguments):
            sizes.append(len(rows := needed_history(*arguments)))
            return rows

        with patch.object(drawing, "needed_history", measured):
            for n in range(count):
                participant = add_participant(ctx, {"site": "main" if n % 3 else "other"})
                levels = {
                    "site": str(participant.site_id),
                    "age_group": "young" if n % 7 else "old",
                }
                strata = {each.code: levels[each.code] for each in plan.definition.factors}
                drawing.allocate(ctx, plan, strata, participant)
    return max(sizes)


@pytest.mark.parametrize(
    ("body", "most"),
    [
        (scheme("minimization", SITE, AGE), 2),
        (scheme("stratified_block", SITE, AGE), 1),
        (scheme("block_urn"), 1),
    ],
    ids=lambda each: each["method"] if isinstance(each, dict) else "",
)
def test_a_replay_of_the_whole_history_agrees(trial, body, most):
    start(trial, body)
    assert allocate(trial, 24) == most
    assert differences(trial) == []


def test_a_series_is_taken_up_again_after_another(trial):
    first = scheme("minimization", SITE, AGE)
    start(trial, first)
    for body in (first | {"settings": {"probability": "0.9"}}, first):
        allocate(trial, 8)
        amend(trial, randomization={"main": body})
        approve_and_lock(trial)
    assert allocate(trial, 8) == 2
    assert differences(trial) == []


def test_any_other_method_gets_all_of_its_history(trial):
    start(trial, scheme("minimization", SITE, AGE))
    allocate(trial, 6)
    with trial.as_operator() as ctx:
        definition = plan_in_force(ctx, "main").definition
        bundled = definition.procedure(ctx.plugins)
        outside = replace(bundled, method=replace(bundled.method, name="outside"))
        rows = needed_history(ctx, "main", definition.series, outside, {"age_group": "old"})
    assert [row.number for row in rows] == [1, 2, 3, 4, 5, 6]
