"""Exports, beside COPY of the same values."""

import os
import re
import shutil
import statistics
import subprocess
import tempfile
import time
import urllib.request
from collections.abc import Callable
from pathlib import Path

import psutil

from benchmarks.scale.bench import Bench, report, timed
from benchmarks.scale.study import FORMS, FORMS_EACH, fields_of
from tests.support.processes import Server
from trialbook.testing import Trial

_ROUNDS = 3


def _floor(trial: Trial, folder: Path) -> float:
    def copy(form: str) -> None:
        values = ", ".join(f"answers ->> '{each['name']}'" for each in fields_of(form))
        query = f"""copy (select participant_id, visit, {values} from form_entries
                    where study_id = {trial.study.id} and form = '{form}') to stdout (format csv)"""
        with (folder / f"{form}.csv").open("wb") as file, owner.cursor().copy(query) as rows:
            file.writelines(rows)

    with trial.platform.database.owner_connection() as owner:
        owner.execute("set max_parallel_workers_per_gather = 0")  # one reader, like an export
        return sum(timed(lambda form=form: copy(form)) for form in FORMS)


def _command(bench: Bench, trial: Trial, name: str, folder: Path) -> tuple[float, float]:
    """Seconds, start-up included, and the process's greatest memory in MB."""
    arguments = ["export", trial.study.slug, "--format", name, "--output", folder / name]
    start, installation = time.perf_counter(), bench.installation
    process = subprocess.Popen([installation.program, *arguments], env=installation.environment)
    most = 0.0
    # The kernel's own figure for a child would count this process, from before the exec.
    while not os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT):
        most = _most_memory(process.pid) or most
        time.sleep(0.02)
    assert process.wait() == 0
    return time.perf_counter() - start, most


def _most_memory(process_id: int) -> float:
    found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process_id}/status").read_text())
    return int(found[1]) / 1024 if found else 0


def _api(server: Server, token: str, kind: str, folder: Path) -> tuple[float, float]:
    """The memory is that of the largest of the server's processes."""
    body = f"token={token}&content=record&format={kind}".encode()
    start = time.perf_counter()
    with (
        urllib.request.urlopen(f"{server.url}/redcap/api/", body, timeout=3600) as reply,
        (folder / kind).open("wb") as file,
    ):
        shutil.copyfileobj(reply, file)
    taken = time.perf_counter() - start
    children = psutil.Process(server.process.pid).children(recursive=True)
    return taken, max(_most_memory(each.pid) for each in children)


def measure(bench: Bench, server: Server) -> None:
    trial = bench.study(bench.size, "-still")
    token = bench.installation.run("token", "create", trial.study.slug, "--role", "pi").strip()
    exports: list[tuple[str, int, Callable[[Path], tuple[float, float]]]] = [
        ("`csv` export", 2, lambda to: _command(bench, trial, "csv", to)),
        ("`csv-wide` export", 4, lambda to: _command(bench, trial, "csv-wide", to)),
        ("REDCap API export, CSV", 4, lambda to: _api(server, token, "csv", to)),
        ("REDCap API export, JSON", 4, lambda to: _api(server, token, "json", to)),
    ]
    for name, most, export in exports:
        turns = []
        for _ in range(_ROUNDS):
            with tempfile.TemporaryDirectory() as folder:
                turns.append((_floor(trial, Path(folder)), *export(Path(folder))))
        floor, ours, memory = map(statistics.median, zip(*turns, strict=True))
        report(
            f"{name} of {bench.size * FORMS_EACH:,} forms",
            f"{ours:.1f} s, {memory:.0f} MB; floor {floor:.1f} s; {ours / floor:.1f}x",
            f"at most {most}x, under 200 MB",
            ours <= most * floor and memory < 200,
        )
