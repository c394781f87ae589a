"""The installation under measurement, and how a figure is reported."""

import gc
import json
import secrets
import socket
import statistics
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from http.client import HTTPResponse
from pathlib import Path
from urllib.parse import urlsplit

from flask import Flask

from benchmarks.scale.study import fill, fill_like, new_study
from tests.support.processes import Installation, Server
from trialbook.app import create_app
from trialbook.base.settings import Settings
from trialbook.database.embedded.valkey import redis_address
from trialbook.runtime.context import Actor
from trialbook.runtime.platform import Platform, open_platform
from trialbook.runtime.registry import Registry
from trialbook.studies.access import get_study
from trialbook.testing import Trial
from trialbook.worker import due_jobs
from trialbook_operations.serving.summaries import advance_summaries


@dataclass
class Bench:
    platform: Platform
    app: Flask
    installation: Installation
    #: The participants of the large study. Every other size follows from it.
    size: int

    def note(self, participants: int, name: str) -> Path:
        """Holds a study's id, once it has been filled."""
        return self.platform.settings.home / f"bench-{participants}{name}"

    def study(self, participants: int, name: str = "") -> Trial:
        """Filled once, and found again in a home that is kept. With no name it is randomized."""
        if not (note := self.note(participants, name)).exists():
            trial = new_study(self.platform, self.app)
            if name in ("", "-still"):
                fill(trial, participants, randomizes=not name)
            else:
                fill_like(trial, participants, self.study(self.size, "-still"))
            note.write_text(str(trial.study.id))
        trial = Trial.__new__(Trial)
        trial.platform, trial.app, trial._users = self.platform, self.app, {}
        with self.platform.acting_as(Actor.operator()) as ctx:
            trial.study = get_study(ctx, int(note.read_text()))
        return trial

    def settle(self) -> None:
        """What the worker, autovacuum and the checkpointer would otherwise do meanwhile."""
        time.sleep(2)  # a server that has just started schedules its jobs
        while due_jobs(self.platform):
            time.sleep(1)
        while not advance_summaries(self.platform):
            time.sleep(1)
        with self.platform.database.owner_connection() as owner:
            owner.execute("vacuum analyze")
            owner.execute("checkpoint")


@contextmanager
def open_bench(home: Path, size: int) -> Iterator[Bench]:
    settings = Settings(home)
    with open_platform(settings, Registry.discover()) as platform, redis_address(settings) as redis:
        yield Bench(platform, create_app(platform, redis), Installation(home), size)


class Caller:
    """One kept-alive connection. It does little, since it shares its cores with the server."""

    def __init__(self, server: Server, headers: dict[str, str]) -> None:
        address = urlsplit(server.url)
        self._address = address.hostname, address.port
        lines = {"Host": address.netloc, "Content-Type": "application/json", **headers}
        self._headers = "".join(f"{name}: {value}\r\n" for name, value in lines.items())
        self._socket: socket.socket | None = None
        self._last_used, self._is_page = 0.0, "Cookie" in headers

    def send(self, method: str, path: str, body: object = None) -> tuple[float, bytes]:
        """Gives the seconds that it took, and the reply, which must be a success."""
        content = b"" if body is None else body
        if not isinstance(content, bytes):
            content = json.dumps(content).encode()
        # A page gives each write a key of its own.
        key = f"Idempotency-Key: {secrets.token_hex(16)}\r\n" * (self._is_page and bool(content))
        head = f"{method} {path} HTTP/1.1\r\n{self._headers}{key}"
        head += f"Content-Length: {len(content)}\r\n\r\n"
        if (start := time.perf_counter()) - self._last_used > 1:  # the server soon would
            self.hang_up()
        self._socket = self._socket or socket.create_connection(self._address, timeout=120)
        self._socket.sendall(head.encode() + content)
        reply = HTTPResponse(self._socket, method=method)
        reply.begin()
        answer = reply.read()
        self._last_used = time.perf_counter()
        taken = self._last_used - start
        if reply.will_close:
            self.hang_up()
        if reply.status != 200:
            raise RuntimeError(f"{method} {path}: {reply.status} {answer[:300]!r}")
        return taken, answer

    def hang_up(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def p95(times: Sequence[float]) -> float:
    return statistics.quantiles(times, n=20)[-1]


def report(measure: str, figures: str, target: str, is_met: bool) -> None:
    print(f"| {measure} | {figures} | {target} | {'met' if is_met else 'MISSED'} |", flush=True)


def build(home: Path, size: int, participants: int, name: str) -> None:
    gc.set_threshold(100_000)  # as the commands do
    with open_bench(home, size) as bench:
        bench.study(participants, name)
