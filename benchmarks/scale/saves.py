"""Saving a form over HTTP, beside a bare transaction."""

import json
import multiprocessing
import random
import secrets
import statistics
import time
from collections.abc import Callable
from functools import partial

import psycopg

from benchmarks.scale.bench import Bench, Caller, report, timed
from benchmarks.scale.people import save_of, signed_in
from benchmarks.scale.study import FORMS, FORMS_EACH, addresses, all_answers, enrol, new_study
from tests.support.processes import Server
from tests.support.redcap import add_absent_redcap
from trialbook.sdk import list_releases, list_sites
from trialbook.studies.sites import record_adoption
from trialbook.testing import Trial

_ROUNDS, _IN_A_ROUND, _CLIENTS, _SECONDS = 10, 100, 8, 5
_MOST_A_CLIENT = 2000
#: Gives what does one write and says how long it took.
Writer = Callable[[], Callable[[], float]]


def bare_write(address: str) -> Callable[[], float]:
    connection, chance = psycopg.connect(address), random.Random(0)

    def write(body: str) -> None:
        query = "insert into bench_floor.forms (answers) values (%s) returning id"
        [(row,)] = connection.execute(query, [body])
        connection.execute(
            "insert into bench_floor.audit (row_id, actor, new) values (%s, 'bench', %s)",
            [row, body],
        )
        connection.commit()

    return lambda: timed(partial(write, json.dumps(all_answers("a", chance))))


def with_listeners(trial: Trial) -> Trial:
    """With query rules on every form, and a REDCap connection. Its server is away, so its pushes
    are queued and wait."""
    rules = {
        f"{name}_{kind}": {"label": "Check", "kind": kind, "field": f"{name}_i0", **more}
        for name in FORMS
        for kind, more in (
            ("missing", {}),
            ("range", {"min": "0", "max": "296"}),
            ("expression", {"expression": f"{{{name}_i0}} + {{{name}_i1}} > 590"}),
        )
    }
    trial.publish(query_rule=rules)
    with trial.as_operator() as ctx:
        for site in list_sites(ctx):
            record_adoption(ctx, site, list_releases(ctx)[0].id)
    add_absent_redcap(trial)
    return trial


def _writers(trial: Trial, server: Server, count: int) -> list[Writer]:
    def ours(headers: dict[str, str], ids: list[int]) -> Callable[[], float]:
        caller, places, chance = Caller(server, headers), addresses(ids), random.Random(ids[0])
        return lambda: caller.send(*save_of(trial, next(places), chance))[0]

    each = _MOST_A_CLIENT // FORMS_EACH
    return [
        partial(ours, signed_in(trial, "coordinator"), enrol(trial, secrets.token_hex(4), each))
        for _ in range(count)
    ]


def _rate(writers: list[Writer]) -> float:
    """Each client is a process, so that none waits for another's interpreter."""
    forked = multiprocessing.get_context("fork")
    ready, rates = forked.Barrier(len(writers)), forked.Queue()

    def run(writer: Writer) -> None:
        write = writer()
        for _ in range(10):
            write()
        ready.wait()
        start, done = time.perf_counter(), 0
        while (taken := time.perf_counter() - start) < _SECONDS:
            write()
            done += 1
        rates.put(done / taken)

    clients = [forked.Process(target=run, args=[each]) for each in writers]
    for client in clients:
        client.start()
    total = sum(rates.get(timeout=120) for _ in clients)
    for client in clients:
        client.join()
    return float(total)


def _compare(name: str, *pair: Callable[[], float]) -> None:
    times: tuple[list[float], list[float]] = [], []
    # In turns, so that both meet the same disk and the same neighbours. The first warms up.
    for turn in range(_ROUNDS + 1):
        for write, taken in zip(pair, times, strict=True):
            taken += [write() for _ in range(_IN_A_ROUND)] * bool(turn)
    floor, ours = map(statistics.median, times)
    figures = f"{ours * 1000:.2f} ms; floor {floor * 1000:.2f} ms; {ours / floor:.1f}x"
    report(name, figures, "at most 8x", ours <= 8 * floor)


def prepare_floor(bench: Bench) -> None:
    with bench.platform.database.owner_connection() as owner:
        assert owner.execute("show fsync").fetchall() == [("on",)]
        owner.execute(
            """drop schema if exists bench_floor cascade; create schema bench_floor;
               create table bench_floor.forms (id bigserial primary key, answers jsonb);
               create table bench_floor.audit (id bigserial primary key, row_id bigint,
                   at timestamptz default now(), actor text, new jsonb)"""
        )


def measure(bench: Bench, server: Server) -> None:
    prepare_floor(bench)
    bare = partial(bare_write, bench.platform.database.owner_address)
    trial = bench.study(bench.size)
    _compare("Save a form, median, one client", bare(), _writers(trial, server, 1)[0]())
    turns = [(_rate([bare] * _CLIENTS), _rate(_writers(trial, server, _CLIENTS))) for _ in range(3)]
    floor, ours = map(statistics.median, zip(*turns, strict=True))
    report(
        f"Saves a second, {_CLIENTS} clients",
        f"{ours:,.0f}; floor {floor:,.0f}; 1/{floor / ours:.1f}",
        "at least 1/7.5, twice release 1's",
        ours >= floor / 7.5,
    )
    busy = with_listeners(new_study(bench.platform, bench.app))
    bench.settle()
    _compare("The same, with rules and a REDCap connection", bare(), _writers(busy, server, 1)[0]())
    busy.put_away()
