"""Exports, beside COPY of the same values."""

import os
import re
import shutil
import statistics
import subprocess
import tempfile
import time
import urllib.request
from collections.abc import Callable, Sequence
from pathlib import Path

import psutil

from benchmarks.scale.bench import Bench, report, timed
from benchmarks.scale.study import FORMS, FORMS_EACH, VISITS, fields_of
from tests.support.processes import Server
from trialbook.testing import Trial

_ROUNDS = 3
#: Writes into a folder, and gives its seconds and its memory in MB.
_Export = Callable[[Path], tuple[float, float]]


def _floor(trial: Trial, folder: Path, visits: Sequence[str] = ()) -> float:
    def copy(form: str) -> None:
        values = ", ".join(f"answers ->> '{each['name']}'" for each in fields_of(form))
        chosen = f"and visit = any('{{{','.join(visits)}}}')" if visits else ""
        query = f"""copy (select participant_id, visit, {values} from form_entries
            where study_id = {trial.study.id} and form = '{form}' {chosen})
            to stdout (format csv)"""
        with (folder / f"{form}.csv").open("wb") as file, owner.cursor().copy(query) as rows:
            file.writelines(rows)

    with trial.platform.database.owner_connection() as owner:
        owner.execute("set max_parallel_workers_per_gather = 0")  # one reader, like an export
        return sum(timed(lambda form=form: copy(form)) for form in FORMS)


def _command(
    bench: Bench, trial: Trial, name: str, folder: Path, *options: str
) -> tuple[float, float]:
    """Seconds, start-up included, and the process's greatest memory in MB."""
    arguments = ["export", trial.study.slug, "--format", name, "--output", folder / name]
    arguments += [part for option in options for part in ("--option", option)]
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


def _download(server: Server, trial: Trial, token: str, folder: Path) -> float:
    """The `csv` export as the API gives it, in a ZIP file."""
    address = f"{server.url}/api/v1/orgs/{trial.study.organization}/studies/{trial.study.slug}"
    request = urllib.request.Request(
        f"{address}/exports/csv", headers={"Authorization": f"Bearer {token}"}
    )
    start = time.perf_counter()
    with (
        urllib.request.urlopen(request, timeout=3600) as reply,
        (folder / "zip").open("wb") as file,
    ):
        shutil.copyfileobj(reply, file)
    return time.perf_counter() - start


def _medians(turn: Callable[[Path], Sequence[float]]) -> list[float]:
    """Each turn measures an export and what it is compared with, one after the other."""
    turns = []
    for _ in range(_ROUNDS):
        with tempfile.TemporaryDirectory() as folder:
            turns.append(turn(Path(folder)))
    return list(map(statistics.median, zip(*turns, strict=True)))


def _token(bench: Bench, trial: Trial) -> str:
    return bench.installation.run("token", "create", trial.study.slug, "--role", "pi").strip()


def measure(bench: Bench, server: Server) -> None:
    trial = bench.study(bench.size, "-still")
    token, some = _token(bench, trial), VISITS[:-1]
    hidden, cut = "deidentified=true", f"visits={','.join(some)}"

    def command(name: str, *options: str) -> _Export:
        return lambda to: _command(bench, trial, name, to, *options)

    exports: list[tuple[str, float, Sequence[str], _Export]] = [
        ("`csv` export", 2.5, (), command("csv")),
        ("De-identified `csv` export", 2.5, (), command("csv", hidden)),
        ("Filtered `csv` export", 2.5, some, command("csv", cut)),
        ("`csv-wide` export", 4, (), command("csv-wide")),
        ("REDCap API export, CSV", 4, (), lambda to: _api(server, token, "csv", to)),
        ("REDCap API export, JSON", 4, (), lambda to: _api(server, token, "json", to)),
    ]
    for name, most, visits, export in exports:
        floor, ours, memory = _medians(
            lambda to, visits=visits, export=export: (_floor(trial, to, visits), *export(to))
        )
        report(
            f"{name} of {bench.size * len(FORMS) * len(visits or VISITS):,} forms",
            f"{ours:.1f} s, {memory:.0f} MB; floor {floor:.1f} s; {ours / floor:.1f}x",
            f"at most {most}x, under 200 MB",
            ours <= most * floor and memory < 200,
        )
    _measure_download(bench, server)
    _measure_odm(bench, bench.study(bench.size // 10), bench.size // 10)
    _measure_odm(bench, trial, bench.size)


def _measure_download(bench: Bench, server: Server) -> None:
    trial = bench.study(bench.size // 10)
    token = _token(bench, trial)
    floor, ours = _medians(lambda to: (_floor(trial, to), _download(server, trial, token, to)))
    report(
        f"`csv` export of {bench.size // 10 * FORMS_EACH:,} forms through the API",
        f"{ours:.2f} s; floor {floor:.2f} s; {ours / floor:.1f}x",
        "at most 4x",
        ours <= 4 * floor,
    )


def _measure_odm(bench: Bench, trial: Trial, participants: int) -> None:
    floor, _, ours, memory = _medians(
        lambda to: (*_command(bench, trial, "csv", to), *_command(bench, trial, "odm", to))
    )
    report(
        f"`odm` export of {participants * FORMS_EACH:,} forms",
        f"{ours:.1f} s, {memory:.0f} MB; `csv` {floor:.1f} s; {ours / floor:.1f}x",
        "at most 4x",
        ours <= 4 * floor,
    )
