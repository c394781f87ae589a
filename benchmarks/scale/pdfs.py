"""The memory that a casebook takes while it is made, and what the server keeps afterwards."""

import io
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil
import pypdf

from benchmarks.scale.bench import Bench, Caller, report
from benchmarks.scale.people import signed_in
from tests.support.forms import Sheet, field, form
from tests.support.processes import Server
from trialbook.base.settings import MEGABYTE
from trialbook.testing import Trial

_SMALL, _LARGE, _REPEATS = 30, 1500, 10


def _memory(server: Server) -> int:
    """Of the server's processes and their children, without PostgreSQL and Valkey."""
    total = 0
    for process in psutil.Process(server.process.pid).children(recursive=True):
        with suppress(psutil.Error):
            if not process.name().startswith(("postgres", "valkey")):
                total += process.memory_info().rss
    return total // MEGABYTE


def _casebook(bench: Bench, server: Server, fields: int) -> tuple[Caller, str]:
    trial, names = Trial(bench.platform, bench.app), [f"question_{n}" for n in range(fields)]
    trial.publish(form={"f": form(*map(field, names))})
    participant = trial.add_participant()
    Sheet(trial, participant).save({name: f"The answer to {name}" for name in names})
    path = f"{trial.study.address}/participants/{participant.id}/casebook.pdf"
    return Caller(server, signed_in(trial, "pi")), path


def measure(bench: Bench, server: Server) -> None:
    caller, path = _casebook(bench, server, _SMALL)
    caller.send("GET", path)
    before = _memory(server)
    taken = min(caller.send("GET", path)[0] for _ in range(_REPEATS))
    kept = (_memory(server) - before) / _REPEATS
    report(
        f"Memory kept for each casebook of {_SMALL} answers",
        f"{kept:.1f} MB, of a server of {before} MB; it takes {taken:.2f} s",
        "under 5 MB",
        kept < 5,
    )
    caller, path = _casebook(bench, server, _LARGE)
    peak = before = _memory(server)
    with ThreadPoolExecutor(1) as pool:
        reply = pool.submit(caller.send, "GET", path)
        while not reply.done():
            peak = max(peak, _memory(server))
            time.sleep(0.02)
    taken, content = reply.result()
    pages = len(pypdf.PdfReader(io.BytesIO(content)).pages)
    report(
        f"Peak memory for a casebook of {_LARGE:,} fields",
        f"{peak - before} MB above the idle server's {before} MB; {pages} pages in {taken:.1f} s",
        "at most 500 MB",
        peak - before <= 500,
    )
