"""Everyday pages, in a large study and in one a tenth of its size."""

import random
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from benchmarks.scale.bench import Bench, Caller, p95, report
from benchmarks.scale.people import save_of, signed_in
from benchmarks.scale.study import FORMS, VISITS, addresses, enrol
from tests.support.processes import Server
from trialbook.testing import Trial
from trialbook_crf.api import Address

_VIEWS, _USERS, _PAUSE, _SECONDS = 60, 200, 5, 60


def pages_of(trial: Trial) -> dict[str, Callable[[random.Random], str]]:
    with trial.as_operator() as ctx:
        ids = [row.id for row in ctx.db.rows("select id from participants where number ~ '^P'")]
    base = trial.study.address

    def form(chance: random.Random) -> str:
        return f"{base}/{Address(*map(chance.choice, (ids, VISITS, FORMS))).path}"

    return {
        "Today": lambda chance: f"{base}/",
        "Dashboard": lambda chance: f"{base}/overview",
        "Participant list": lambda chance: f"{base}/participants",
        "Participant grid": lambda chance: f"{base}/participants/grid",
        "Search": lambda chance: f"{base}/search?q={chance.randrange(len(ids)):06}",
        "Worklist": lambda chance: f"{base}/worklist",
        "Form": form,
        "Trail": lambda chance: f"{base}/trail",
    }


def measure(bench: Bench, server: Server) -> None:
    """A form is saved before each view, so that nothing is served from an idle study's cache."""
    chance, viewers = random.Random(0), []
    for trial in (bench.study(bench.size // 10), bench.study(bench.size)):
        places = addresses(enrol(trial, f"S{time.time_ns()}-", _VIEWS))
        viewers.append((trial, Caller(server, signed_in(trial, "pi")), pages_of(trial), places))
    for name in viewers[0][2]:
        times: tuple[list[float], list[float]] = [], []
        for view in range(_VIEWS + 4):
            for (trial, caller, pages, places), taken in zip(viewers, times, strict=True):
                caller.send(*save_of(trial, next(places), chance))
                taken += [caller.send("GET", pages[name](chance))[0]] * (view >= 4)
        small, large = map(p95, times)
        report(
            f"{name}, 95th percentile, {bench.size:,} participants",
            f"{large * 1000:.0f} ms; {small * 1000:.0f} ms with a tenth; {large / small:.1f}x",
            "under 200 ms, under 2x",
            large < 0.2 and large < 2 * small,
        )


def measure_crowd(bench: Bench, server: Server) -> None:
    """Each user opens a form, saves one, and opens one of the other pages, over and over."""
    trial = bench.study(bench.size)
    pages, ids = pages_of(trial), enrol(trial, f"C{time.time_ns()}-", _USERS)
    callers = [Caller(server, signed_in(trial, "coordinator")) for _ in ids]
    saves, errors, start = [], [], time.perf_counter() + 1

    def act(caller: Caller, participant_id: int) -> None:
        chance, places = random.Random(participant_id), addresses([participant_id])
        first, phase = start + chance.random() * _PAUSE, chance.randrange(3)
        for step in range(_SECONDS // _PAUSE):
            time.sleep(max(first + step * _PAUSE - time.perf_counter(), 0))
            try:
                if (kind := (step + phase) % 3) == 1:
                    saves.append(caller.send(*save_of(trial, next(places), chance))[0])
                else:
                    caller.send("GET", pages[chance.choice([*pages]) if kind else "Form"](chance))
            except (OSError, RuntimeError) as error:
                errors.append(error)
            caller.hang_up()

    with ThreadPoolExecutor(_USERS) as pool:
        list(pool.map(act, callers, ids))
    report(
        f"{_USERS} users, each acting every {_PAUSE} s",
        f"{len(errors)} errors; 95% of {len(saves)} saves within {p95(saves) * 1000:.0f} ms",
        "no error; under 500 ms",
        not errors and p95(saves) < 0.5,
    )
