"""Importing records: by the command while others write, through REDCap's API, and from a
spreadsheet. `python -m benchmarks.scale.imports PARTICIPANTS` runs it alone."""

import csv
import io
import json
import random
import re
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from urllib.parse import urlencode

import psycopg

from benchmarks.scale.bench import Bench, Caller, open_bench, report, timed
from benchmarks.scale.people import save_of, signed_in
from benchmarks.scale.saves import bare_write, prepare_floor
from benchmarks.scale.study import (
    FORMS,
    FORMS_EACH,
    VISITS,
    addresses,
    all_answers,
    enrol,
    fields_of,
    new_study,
)
from tests.support.processes import Server
from tests.support.redcap import token_for
from trialbook.sdk import import_participants, list_sites
from trialbook.testing import Trial

#: Twice the mean of release 1's two runs on two cores.
_LEAST_A_SECOND = 4_400
_ROUNDS, _IN_A_ROUND = 10, 40


def write_records(path: Path, participants: int) -> None:
    header, chance = ["record_id", "redcap_event_name"], random.Random(0)
    for name in FORMS:
        header += [*(each["name"] for each in fields_of(name)), f"{name}_complete"]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, header)
        writer.writeheader()
        for number in range(participants):
            for visit in VISITS:
                row = {"record_id": f"R{number}", "redcap_event_name": f"{visit}_arm_1"}
                for name in FORMS:
                    row |= all_answers(name, chance) | {f"{name}_complete": "2"}
                writer.writerow(row)


def _bulk_floor(bench: Bench, forms: int) -> float:
    """COPY of as many forms, and a trail row for each, with no check, wall or digest."""
    chance = random.Random(0)
    bodies = [json.dumps(all_answers("a", chance)) for _ in range(1000)]
    with psycopg.connect(bench.platform.database.owner_address) as connection:
        start = time.perf_counter()
        with connection.cursor().copy("copy bench_floor.forms (answers) from stdin") as copy:
            for number in range(forms):
                copy.write_row([bodies[number % len(bodies)]])
        connection.execute(
            """insert into bench_floor.audit (row_id, actor, new)
               select id, 'bench', answers from bench_floor.forms"""
        )
        connection.commit()
        return time.perf_counter() - start


def _measure_command(bench: Bench, server: Server) -> None:
    trial, participants = new_study(bench.platform, bench.app), bench.size // 2
    caller, chance = Caller(server, signed_in(trial, "coordinator")), random.Random(0)
    places, waits = addresses(enrol(trial, "W", 500)), []
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(1) as pool:
        write_records(path := Path(folder) / "records.csv", participants)
        arguments = ("redcap", "import", trial.study.slug, path)
        importing = pool.submit(timed, lambda: bench.installation.run(*arguments))
        while not importing.done():
            waits.append(caller.send(*save_of(trial, next(places), chance))[0])
            waits.append(timed(trial.add_participant))
            time.sleep(0.2)
    forms, seconds = participants * FORMS_EACH, importing.result()
    with trial.as_operator() as ctx:
        assert ctx.db.value("select count(*) from form_entries") == forms + len(waits) // 2
    floor = _bulk_floor(bench, forms)
    report(
        f"Import {forms:,} forms",
        f"{forms / seconds:,.0f} a second; floor {forms / floor:,.0f}; {seconds / floor:.1f}x; "
        f"another writer's longest wait {max(waits):.2f} s",
        f"at least {_LEAST_A_SECOND:,}, twice release 1's; at most 0.5 s",
        forms / seconds >= _LEAST_A_SECOND and max(waits) <= 0.5,
    )


def _with_records(bench: Bench, participants: int) -> Trial:
    """A study that has the file's participants, and none of their forms."""
    trial = new_study(bench.platform, bench.app)
    with trial.as_operator() as ctx:
        site = list_sites(ctx)[0]
        import_participants(ctx, [(f"R{number}", site) for number in range(participants)])
    return trial


def _api_sender(trial: Trial, server: Server) -> Callable[[str, str], float]:
    caller = Caller(server, {"Content-Type": "application/x-www-form-urlencoded"})
    fixed = {"token": token_for(trial), "content": "record"}

    def send(kind: str, data: str) -> float:
        body = urlencode(fixed | {"format": kind, "data": data}).encode()
        return caller.send("POST", "/redcap/api/", body)[0]

    return send


def _by_spreadsheet(trial: Trial, text: str) -> float:
    """From Make these changes until the server's worker has made them."""
    browser = trial.client("data_manager")
    content = text.replace("redcap_event_name", "visit", 1).replace("_arm_1,", ",").encode()
    page = browser.post("spreadsheet", data={"file": (io.BytesIO(content), "a.csv")}).location

    def ended(**options: str) -> str:
        reply = browser.post(page, data={"reason": "Benchmark", "complete": "on", **options})
        while "?job=" in (job := reply.location or ""):
            if "<progress" not in (shown := browser.get(job).text):
                return str(shown)
            time.sleep(0.1)
        return str(reply.text)

    [seen] = re.findall(r'name="seen" value="([0-9a-f]{64})"', ended())
    return timed(lambda: ended(seen=seen, store=""))


def _measure_other_routes(bench: Bench, server: Server) -> None:
    participants = bench.size // 10
    forms, fresh = participants * FORMS_EACH, partial(new_study, bench.platform, bench.app)
    known = partial(_with_records, bench, participants)
    with tempfile.TemporaryDirectory() as folder:
        write_records(path := Path(folder) / "records.csv", participants)
        text, slug = path.read_text(encoding="utf-8"), fresh().study.slug
        command = timed(lambda: bench.installation.run("redcap", "import", slug, path))

    def by_api(trial: Trial) -> float:
        return _api_sender(trial, server)("csv", text)

    for route, make, run in (
        ("through REDCap's API, for known records", known, by_api),
        ("through REDCap's API, for new records", fresh, by_api),
        ("from a spreadsheet, preview aside", known, partial(_by_spreadsheet, text=text)),
    ):
        trial = make()
        bench.settle()
        seconds = run(trial)
        with trial.as_operator() as ctx:
            assert ctx.db.value("select count(*) from form_entries") == forms
        report(
            f"Import {forms:,} forms {route}",
            f"{seconds:.1f} s; the command {command:.1f} s; {seconds / command:.1f}x",
            "at most 1.5x",
            seconds <= 1.5 * command,
        )


def _measure_one_record(bench: Bench, server: Server) -> None:
    count, chance = (_ROUNDS + 1) * _IN_A_ROUND, random.Random(0)
    send, numbers = _api_sender(_with_records(bench, count), server), iter(range(count))

    def ours() -> float:
        row = {"record_id": f"R{next(numbers)}", "redcap_event_name": "v0_arm_1", "a_complete": "2"}
        return send("json", json.dumps([row | all_answers("a", chance)]))

    pair = bare_write(bench.platform.database.owner_address), ours
    times: tuple[list[float], list[float]] = [], []
    for turn in range(_ROUNDS + 1):  # the first warms up
        for write, taken in zip(pair, times, strict=True):
            taken += [write() for _ in range(_IN_A_ROUND)] * bool(turn)
    floor, seconds = map(statistics.median, times)
    report(
        "One record through REDCap's API, median",
        f"{seconds * 1000:.2f} ms; floor {floor * 1000:.2f} ms; {seconds / floor:.1f}x",
        "at most 10x",
        seconds <= 10 * floor,
    )


def measure(bench: Bench, server: Server) -> None:
    for part in (_measure_one_record, _measure_other_routes, _measure_command):
        prepare_floor(bench)
        bench.settle()
        part(bench, server)


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as home,
        open_bench(Path(home, "home"), int(sys.argv[1])) as alone,
        alone.installation.serving() as served,
    ):
        measure(alone, served)
