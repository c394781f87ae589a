"""The supervisor's children: starting them cheaply, and again when they die."""

import gc
import logging
import os
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NoReturn

from trialbook.database.embedded.shared import wait_until

log = logging.getLogger(__name__)

_STOPPING_SECONDS = 15


class _Forked:
    """As much of a Popen as a Child needs."""

    def __init__(self, pid: int) -> None:
        self._pid = pid
        self.returncode: int | None = None

    def poll(self) -> int | None:
        if self.returncode is None:
            ended, status = os.waitpid(self._pid, os.WNOHANG)
            self.returncode = os.waitstatus_to_exitcode(status) if ended else None
        return self.returncode

    def send_signal(self, number: int) -> None:
        if self.poll() is None:
            os.kill(self._pid, number)


class Child:
    """The first of its kind is forked, and so shares the supervisor's imports. A replacement is a
    new program, since by then the supervisor has threads, connections and locks."""

    def __init__(self, kind: str, *descriptors: int, closes: list[socket.socket]) -> None:
        """`closes` has the sockets that the forked child must not keep open."""
        self._kind, self._descriptors, self._redis_url = kind, descriptors, ""
        self._arguments = [kind, str(os.getpid()), *map(str, descriptors)]
        self.orders, theirs = socket.socketpair()
        if not (pid := os.fork()):
            for each in (self.orders, *closes):
                each.close()
            _run_when_told(theirs, self._arguments)
        theirs.close()
        self._process: _Forked | subprocess.Popen[bytes] = _Forked(pid)

    def start(self, redis_url: str) -> None:
        self._redis_url = redis_url
        with self.orders, suppress(ConnectionError):  # it has died, and will be replaced
            self.orders.sendall(redis_url.encode())

    def keep_running(self) -> None:
        if (code := self._process.poll()) is not None:
            log.warning("The %s process ended (%s). Restarting.", self._kind, code)
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "trialbook_operations.serving", *self._arguments],
                env={**os.environ, "TRIALBOOK_REDIS_URL": self._redis_url},
                pass_fds=self._descriptors,
                stdin=subprocess.DEVNULL,
                stdout=sys.stderr,
            )

    def ask_to_stop(self) -> None:
        self.orders.close()
        self._process.send_signal(signal.SIGTERM)

    def wait(self) -> None:
        while not wait_until(lambda: self._process.poll() is not None, _STOPPING_SECONDS):
            self._process.send_signal(signal.SIGKILL)


@contextmanager
def forked_children(listener: socket.socket) -> Iterator[list[Child]]:
    """Enter it before this process has a thread, a connection or a lock. Each child waits until
    it is started."""
    gc.disable()  # until the imports are done
    from trialbook_operations.serving.children import import_bundled_plugins, settle

    import_bundled_plugins()
    settle()
    sys.stdout.flush()
    # A bare descriptor, since gunicorn takes it over and closes it.
    web = Child("web", descriptor := os.dup(listener.fileno()), closes=[listener])
    with socket.socket(fileno=descriptor) as copy:
        children = [web, Child("worker", closes=[listener, copy, web.orders])]
        try:
            yield children
        finally:
            stop_children(children)


def stop_children(children: list[Child]) -> None:
    for child in children:
        child.ask_to_stop()
    for child in children:
        child.wait()


def _run_when_told(orders: socket.socket, arguments: list[str]) -> NoReturn:
    """It leaves by SystemExit, as a new program would, so that its threads may finish."""
    from trialbook_operations.serving.children import main

    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)
    with Path(os.devnull).open() as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    with orders, orders.makefile() as told:
        redis_url = told.read()
    if redis_url:  # or else the supervisor has given up, or been killed
        os.environ["TRIALBOOK_REDIS_URL"] = redis_url
        try:
            main(*arguments)
        except Exception as error:  # the command would print its message, which may quote data
            sys.excepthook(type(error), error, error.__traceback__)
            sys.exit(1)
    sys.exit(0)
