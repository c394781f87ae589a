"""Importing a REDCap record export from the command line, while others write to the study."""

import csv
import random
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.scale.bench import Bench, Caller, report, timed
from benchmarks.scale.people import save_of, signed_in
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


def measure(bench: Bench, server: Server) -> None:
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
    report(
        f"Import {forms:,} forms",
        f"{forms / seconds:,.0f} a second; another writer's longest wait {max(waits):.2f} s",
        "at least 3,000; at most 0.5 s",
        forms / seconds >= 3000 and max(waits) <= 0.5,
    )
