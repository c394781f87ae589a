"""The first views of the pages that sum over every participant."""

import random
import statistics
import time
import tracemalloc

from benchmarks.scale.bench import Bench, Caller, report, timed
from benchmarks.scale.people import save_of, signed_in
from benchmarks.scale.study import addresses, enrol, fields_of
from tests.support.forms import form, go_live, visit
from tests.support.processes import Server
from trialbook.participants.summaries.catching_up import forget_summaries
from trialbook.testing import Trial
from trialbook_operations.serving.summaries import advance_study

_PAGES = {
    "the dashboard": "/overview",
    "missing data": "/missing-data",
    "the site comparison": "/site-comparison",
    "Today": "/",
    "the worklist": "/worklist",
    "the worklist by participant": "/worklist?sort=participant",
}
_LATER_VIEWS = 9
_VISITS, _FORMS, _PARTICIPANTS = 60, 30, 150
#: Over which they enrol, so that the last of them is past every visit.
_DAYS = _PARTICIPANTS * (_VISITS + 2)


def _forget(trial: Trial) -> None:
    with trial.as_operator() as ctx:
        forget_summaries(ctx)


def _advance(trial: Trial) -> None:
    while not advance_study(trial.platform, trial.study.id):  # the server's worker is at it too
        time.sleep(0.1)


def measure_first_views(bench: Bench, server: Server) -> None:
    """After the worker's pass and one more save. The process has shown these pages of another
    study, so its templates are compiled. The floor is the median of later views."""
    chance, other, trial = random.Random(0), bench.study(bench.size // 10), bench.study(bench.size)
    places = addresses(enrol(trial, f"F{time.time_ns()}-", len(_PAGES)))
    _forget(trial)
    taken = timed(lambda: _advance(trial))
    print(
        f"| Building every summary, {bench.size:,} participants | {taken:.1f} s | | |", flush=True
    )
    caller = Caller(server, signed_in(trial, "pi", also=other))
    for name, path in _PAGES.items():
        caller.send("GET", other.study.address + path)
        caller.send(*save_of(trial, next(places), chance))
        first, *later = (
            caller.send("GET", trial.study.address + path)[0] for _ in range(1 + _LATER_VIEWS)
        )
        usual = statistics.median(later)
        report(
            f"First view of {name}, {bench.size:,} participants",
            f"{first * 1000:.0f} ms; later {usual * 1000:.0f} ms; {first / usual:.1f}x",
            "under 1 s, under 3x",
            first < 1 and first < 3 * usual,
        )


def measure_large_design(bench: Bench, server: Server) -> None:
    """Every visit is overdue, so every form is missing. It runs in this process, to see its
    memory."""
    trial = Trial(bench.platform, bench.app)
    names = [f"f{number}" for number in range(_FORMS)]
    trial.publish(
        form={name: form(*fields_of(name), label=f"Form {name}") for name in names},
        visit={
            f"v{place}": visit(place, *names, anchor="enrolment", offset=place, window_after=1)
            for place in range(_VISITS)
        },
    )
    go_live(trial)
    enrol(trial, "P", _PARTICIPANTS, _DAYS)
    client = trial.client("pi")

    def view() -> None:
        assert client.get("missing-data").status_code == 200

    view()
    _forget(trial)
    unaided, kept = timed(view), timed(view)
    _forget(trial)
    tracemalloc.start()
    view()
    megabytes = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    trial.put_away()
    report(
        f"Missing data, {_VISITS} visits of {_FORMS} forms, {_PARTICIPANTS} participants",
        f"{kept * 1000:.0f} ms; with nothing kept, {unaided:.1f} s and {megabytes:.0f} MB",
        "under 1 s",
        kept < 1,
    )
