"""A server shared by every process on one home: the first starts it and the last stops it."""

import fcntl
import importlib.util
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Protocol

from trialbook.errors import Unavailable


class Server(Protocol):
    def ensure_running(self) -> str:
        """Start the server unless it answers, and give its address."""

    def stop(self) -> None: ...


@contextmanager
def share(server: Server, home: Path, name: str) -> Iterator[str]:
    """Users are counted with file locks, which the kernel releases even after kill -9."""
    folder = home / "run"
    folder.mkdir(mode=0o700, exist_ok=True)
    with (
        (folder / f"{name}.control").open("w") as control,
        (folder / f"{name}.users").open("w") as users,
    ):
        fcntl.flock(control, fcntl.LOCK_EX)
        fcntl.flock(users, fcntl.LOCK_SH)
        try:
            address = server.ensure_running()
            fcntl.flock(control, fcntl.LOCK_UN)
            yield address
        finally:
            fcntl.flock(control, fcntl.LOCK_EX)
            try:
                fcntl.flock(users, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                pass
            else:
                server.stop()


def wait_until(condition: Callable[[], bool], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.02)
    return True


def package_folder(package: str, setting: str) -> Path:
    spec = importlib.util.find_spec(package)
    if spec is None or spec.origin is None:
        raise Unavailable(f"Set {setting}, or install trialbook-core[embedded].")
    return Path(spec.origin).parent


def last_lines(log: Path) -> str:
    return "\n".join(log.read_text(errors="replace").splitlines()[-8:])
