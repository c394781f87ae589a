"""The processes that `trialbook serve` starts: `KIND PARENT_ID [LISTENING_DESCRIPTOR]`."""

import logging
import os
import signal
import sys
import threading
import time
from contextlib import ExitStack
from typing import Any

from flask import Flask
from gunicorn.app.base import BaseApplication
from redis import Redis

from trialbook.cli.operator import operator_platform
from trialbook.jobs.queue import work
from trialbook.settings import Settings
from trialbook.web.app import create_app

# Each request may hold two of the pool's 16 connections, so this must stay under half of that.
_THREADS = 6


class _WebServer(BaseApplication):  # type: ignore[misc]
    def __init__(self, descriptor: str) -> None:
        self._resources = ExitStack()
        self._options: dict[str, Any] = {
            "bind": f"fd://{descriptor}",
            "workers": max(Settings.from_environment().web_processes, 1),
            "worker_class": "gthread",
            "threads": _THREADS,
            "timeout": 120,
            "graceful_timeout": 8,
            "loglevel": "warning",
            "control_socket_disable": True,
            "worker_exit": lambda server, worker: self._resources.close(),
        }
        super().__init__()

    def load_config(self) -> None:
        for name, value in self._options.items():
            if name in self.cfg.settings:
                self.cfg.set(name, value)

    def load(self) -> Flask:
        platform = self._resources.enter_context(operator_platform())
        return create_app(platform, platform.settings.redis_url)


def _end_with(parent: int) -> None:
    """Otherwise a killed supervisor would leave its port taken."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os.kill(os.getpid(), signal.SIGTERM)


def main(kind: str, parent: str, descriptor: str = "") -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(name)s: %(message)s")
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=_end_with, args=(int(parent),), daemon=True).start()
    if kind == "web":
        _WebServer(descriptor).run()
    else:
        with operator_platform() as platform:
            work(platform, Redis.from_url(platform.settings.redis_url))


if __name__ == "__main__":
    main(*sys.argv[1:])
