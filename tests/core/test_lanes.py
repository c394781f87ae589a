"""How a worker's threads are shared. Pauses are tested in tests/plugins/notify."""

import threading

import pytest

from trialbook.worker import Line
from trialbook_operations.serving.lanes import (
    ORDINARY,
    RETRYING,
    SLOW,
    URGENT,
    Lanes,
    Turns,
    lane_of,
)


def line(study, destination="", *, is_urgent=False, is_slow=False, has_timed_out=False):
    return Line(study, "job", destination, is_urgent, is_slow, has_timed_out)


def turns_of(lane, lines):
    turns = Turns(lane)
    for each in lines:
        turns.add(each)
    return turns


@pytest.mark.parametrize("lane", [URGENT, ORDINARY, SLOW, RETRYING])
def test_studies_take_turns_however_many_lines_one_has(lane):
    turns, served = turns_of(lane, [*(line(1, f"webhook:{n}") for n in range(9)), line(2)]), []
    for _ in range(6):
        served.append(turns.start())
        turns.finish(served[-1], may_have_more=True)
    assert [each.study_id for each in served] == [1, 2] * 3
    assert len(set(served)) == 4


@pytest.mark.parametrize("lane", [URGENT, ORDINARY, RETRYING])
def test_hanging_webhooks_of_many_studies_leave_a_thread_for_email(lane):
    turns = turns_of(lane, [line(study, f"webhook:{n}") for study in range(9) for n in range(9)])
    assert len(list(iter(turns.start, None))) < lane.threads
    turns.add(line(0, "email"))
    assert turns.start() == line(0, "email")


@pytest.mark.parametrize("lane", [URGENT, ORDINARY, SLOW])
def test_one_study_never_takes_a_whole_lane(lane):
    turns = turns_of(lane, [line(1, each) for each in ("", "email", "sms", "webhook:1")])
    assert len(list(iter(turns.start, None))) < lane.threads
    turns.add(line(2, "email"))
    assert turns.start() == line(2, "email")


def test_a_destination_that_timed_out_leaves_the_urgent_lane():
    assert lane_of(line(1, "webhook:1", is_urgent=True)) is URGENT
    assert lane_of(line(1, "webhook:1", is_urgent=True, has_timed_out=True)) is RETRYING


def test_an_urgent_job_runs_while_every_other_lane_is_stuck():
    has_run, waits = threading.Event(), []

    def run(each):
        if each.is_urgent:
            has_run.set()
        waits.append(has_run.wait(30))
        return False

    lanes = Lanes(run)
    for kind in ({}, {"is_slow": True}, {"has_timed_out": True}):
        lanes.offer(line(study, f"channel{study}", **kind) for study in range(5))
    lanes.offer([line(0, "email", is_urgent=True)])
    lanes.wait_until_idle()
    lanes.close()
    assert waits == [True] * 16
