"""The processes that `trialbook serve` starts: `KIND PARENT_ID [LISTENING_DESCRIPTOR]`."""

import gc
import os
import shutil
import signal
import socket
import threading
import time
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any
from wsgiref.types import WSGIApplication

from flask import Flask
from gunicorn.app.base import BaseApplication
from gunicorn.glogging import Logger
from importlib_metadata import EntryPoint
from redis import Redis

from trialbook.app import create_app
from trialbook.base.settings import Settings
from trialbook.cli.operator import operator_platform
from trialbook.runtime.discovery import is_bundled, load_entry_points
from trialbook.runtime.platform import Platform
from trialbook.runtime.registry import ENTRY_POINT_GROUP, Plugin, Registry
from trialbook_operations.serving.log_records import start_logs
from trialbook_operations.serving.queue import work
from trialbook_operations.serving.requests import Observed
from trialbook_operations.serving.traces import tracing
from trialbook_operations.web_server.bridge import Bridge
from trialbook_operations.web_server.callers import study_of
from trialbook_operations.web_server.process import HTTP_OPTIONS, WebProcess


class _IntoOurLog(Logger):  # type: ignore[misc]
    def setup(self, cfg: Any) -> None:
        super().setup(cfg)
        self.error_log.handlers.clear()
        self.error_log.propagate = True


class _WebServer(BaseApplication):  # type: ignore[misc]
    def __init__(self, settings: Settings, descriptor: str) -> None:
        self.settings, self._resources = settings, ExitStack()
        self._options: dict[str, Any] = {
            "bind": f"fd://{descriptor}",
            "workers": max(settings.web_processes, 1),
            "worker_class": WebProcess,
            **HTTP_OPTIONS,
            "timeout": 120,
            "graceful_timeout": 8,
            "loglevel": "warning",
            "logger_class": _IntoOurLog,
            "control_socket_disable": True,
            "worker_exit": lambda server, worker: self._resources.close(),
        }
        if settings.metrics_token:
            folder = _empty_metrics_folder(settings.home, int(descriptor))
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = str(folder)
            self._options["on_exit"] = lambda server: shutil.rmtree(folder, ignore_errors=True)
        super().__init__()

    def load_config(self) -> None:
        for name, value in self._options.items():
            self.cfg.set(name, value)

    def load(self) -> Bridge:
        platform = self._resources.enter_context(operator_platform(serves=True))
        self._resources.enter_context(tracing())
        app = create_app(platform, platform.settings.redis_url)
        settle()
        return Bridge(_observed(app, platform), self.settings, partial(study_of, app))


def _observed(app: Flask, platform: Platform) -> WSGIApplication:
    has_proxy = bool(platform.settings.trusted_proxies)
    if not platform.settings.metrics_token:
        return Observed(app, has_proxy=has_proxy, measure=None)
    from trialbook_operations.serving.metrics import Metrics

    metrics = Metrics(app, platform)
    return Observed(metrics, has_proxy=has_proxy, measure=metrics.measure)


def _empty_metrics_folder(home: Path, descriptor: int) -> Path:
    """Named for where the server listens, since several may share a home."""
    with socket.socket(fileno=os.dup(descriptor)) as listener:
        host, port = listener.getsockname()[:2]
    folder = home / "run" / f"metrics-{socket.gethostname()}-{host}-{port}"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(mode=0o700, parents=True)
    return folder


def _end_with(parent: int) -> None:
    """Otherwise a killed supervisor would leave its port taken."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os.kill(os.getpid(), signal.SIGTERM)


def import_bundled_plugins() -> None:
    """Before a fork, so that the processes share this code and start sooner. An outside plugin may
    start a thread as it loads, so each process loads its own."""
    plugins, _ = load_entry_points(ENTRY_POINT_GROUP, _load_if_bundled)
    Registry(filter(None, plugins.values()))  # it tries every hook, and the hooks import the code


def _load_if_bundled(entry: EntryPoint) -> Plugin | None:
    return Plugin.load(entry, is_quick=False) if is_bundled(entry) else None


def settle() -> None:
    """All that exists by now lasts, so no request or job need wait while it is scanned."""
    gc.freeze()
    gc.enable()


def main(kind: str, parent: str, descriptor: str = "") -> None:
    settings = Settings.from_environment()
    start_logs(settings, kind)
    with suppress(OSError):  # for `ps` and `top` on Linux, since a fork keeps its parent's command
        Path("/proc/self/comm").write_text(f"tb-{kind}")
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=_end_with, args=(int(parent),), daemon=True).start()
    if kind == "web":
        import_bundled_plugins()
        settle()
        _WebServer(settings, descriptor).run()
    else:
        with operator_platform(serves=True) as platform, tracing():
            settle()
            work(platform, Redis.from_url(platform.settings.redis_url))
