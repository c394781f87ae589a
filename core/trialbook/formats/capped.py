"""Running a script in a short-lived child, with its memory and its time capped.

A library that is written in Rust aborts when it cannot have memory, and keeps what it has had. This
file is also where the child starts, so it imports only the standard library.
"""

import os
import resource
import runpy
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

#: The exit status of a child that has found by itself that it would pass its cap.
TOO_LARGE = 4
#: On a busy machine, a child waits for most of its time.
_PATIENCE = 5


class PastCap(Exception):
    pass


def run_capped(
    script: Path, given: bytes, *arguments: str, memory: int, seconds: int
) -> subprocess.CompletedProcess[bytes]:
    """`given` is its standard input, `memory` is in bytes, and `seconds` are of processor time."""
    command = [sys.executable, "-P", __file__, str(memory), str(seconds), str(script), *arguments]
    try:
        result = subprocess.run(
            command,
            input=given,
            capture_output=True,
            check=False,
            timeout=seconds * _PATIENCE,
            env={**os.environ, "RAYON_NUM_THREADS": "1"},  # or it would take every core
        )
    except subprocess.TimeoutExpired:
        raise PastCap from None
    if result.returncode == TOO_LARGE or result.returncode < 0:
        raise PastCap
    return result


def _start(memory: str, seconds: str, *command: str) -> None:
    for kind, most in (
        (resource.RLIMIT_CORE, 0),
        (resource.RLIMIT_DATA, int(memory)),
        (resource.RLIMIT_CPU, int(seconds)),
    ):
        with suppress(ValueError):  # it is lower already
            resource.setrlimit(kind, (most, most))
    sys.argv = list(command)
    try:
        runpy.run_path(command[0], run_name="__main__")
    except MemoryError:
        sys.exit(TOO_LARGE)


if __name__ == "__main__":
    _start(*sys.argv[1:])
