"""`trialbook serve`: gunicorn and a worker as children, and the scheduler in this process."""

import errno
import fcntl
import io
import logging
import signal
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from redis import Redis, RedisError

from trialbook.app import create_app
from trialbook.base.errors import Unavailable
from trialbook.base.settings import Settings
from trialbook.database.embedded.valkey import redis_address
from trialbook.runtime.platform import Platform
from trialbook.runtime.shared_folder import store_of
from trialbook_operations.serving.family import Child, stop_children
from trialbook_operations.serving.scheduler import run_scheduler, sign_and_report
from trialbook_operations.serving.watch import servers_kept_running

log = logging.getLogger(__name__)

#: Longer than the web server of a killed supervisor takes to finish its requests.
_HANDOVER_SECONDS = 30


@contextmanager
def listen(host: str, port: int) -> Iterator[tuple[socket.socket, str]]:
    """Done before anything else, so that a port in use is a quick and clear refusal."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = _bind(host, port, family)
    except OSError as error:
        raise Unavailable(
            f"Cannot listen on {host} port {port}: {error.strerror}. Choose another with --port."
        ) from error
    with listener:
        yield listener, f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"


def _bind(host: str, port: int, family: socket.AddressFamily) -> socket.socket:
    deadline = time.monotonic() + _HANDOVER_SECONDS
    while True:
        try:
            return socket.create_server((host, port), family=family, backlog=1024)
        except OSError as error:
            is_leaving = error.errno == errno.EADDRINUSE and _was_killed_on(port)
            if not is_leaving or time.monotonic() > deadline:
                raise
            time.sleep(0.2)


def _mark(settings: Settings, port: int) -> Path:
    return settings.home / "run" / f"serving.{port}"


@contextmanager
def _marked_as_serving(settings: Settings, port: int) -> Iterator[None]:
    """A mark that is there and not locked was left by a supervisor that was killed."""
    path = _mark(settings, port)
    path.parent.mkdir(mode=0o700, exist_ok=True)
    with path.open("w") as mark:
        fcntl.flock(mark, fcntl.LOCK_SH)
        try:
            yield
        finally:
            path.unlink(missing_ok=True)


def _was_killed_on(port: int) -> bool:
    try:
        with _mark(Settings.from_environment(), port).open() as mark:
            fcntl.flock(mark, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def supervise(
    platform: Platform, listener: socket.socket, children: list[Child], announce: Callable[[], None]
) -> None:
    """Run until a signal arrives. A child or an embedded server that dies is started again."""
    host, port = listener.getsockname()[:2]
    address = f"http://{f'[{host}]' if ':' in host else host}:{port}"
    if not platform.settings.base_url:
        store_of(platform.settings).put("address", io.BytesIO(address.encode()))
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda number, frame: stop.set())
    with ExitStack() as stack:
        address = stack.enter_context(redis_address(platform.settings))
        stack.enter_context(servers_kept_running(platform.settings))
        stack.enter_context(_marked_as_serving(platform.settings, port))
        redis = _connect(address)
        create_app(platform, address)  # a faulty plugin is reported here, once
        for child in children:
            child.start(address)
        scheduler = threading.Thread(target=run_scheduler, args=(platform, redis, stop))
        scheduler.start()
        try:
            announce()
            while not stop.wait(1):
                for child in children:
                    child.keep_running()
        finally:
            stop.set()
            stop_children(children)
            scheduler.join()
        sign_and_report(platform)


def _connect(address: str) -> Redis:
    try:
        redis = Redis.from_url(address, socket_timeout=10, socket_connect_timeout=10)
        redis.ping()
    except (RedisError, ValueError) as error:
        raise Unavailable(f"Cannot reach Redis: {error}") from error
    return redis
