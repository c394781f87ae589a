"""Clean environments, with only what their distributions declare."""

import os
import subprocess
import sys
from pathlib import Path

from tests.support.processes import Installation

ROOT = Path(__file__).parents[2]
UV = Path(sys.executable).with_name("uv")


def run(*command, cwd=None):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("TRIALBOOK_", "PYTEST_"))}
    result = subprocess.run(
        list(map(str, command)), cwd=cwd, env=inherited, capture_output=True, text=True, check=False
    )
    assert result.returncode == 0, result.stdout[-5000:] + result.stderr[-5000:]
    return result.stdout


def install(folder, *requirements, cwd=None):
    environment = folder / "environment"
    if not environment.exists():
        run(UV, "venv", "--python", sys.executable, environment)
    run(UV, "pip", "install", "--python", environment / "bin/python", *requirements, cwd=cwd)
    return Installation(folder / "home", environment / "bin/trialbook")
