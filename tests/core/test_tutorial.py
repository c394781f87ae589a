"""The tutorial in docs/plugins.md, followed with its own code and commands."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

TUTORIAL = (Path(__file__).parents[2] / "docs" / "plugins.md").read_text()
BIN = Path(sys.executable).parent


@pytest.mark.long
def test_the_tutorial_gives_a_plugin_that_passes_its_tests_and_can_be_enabled(tmp_path):
    target, package = tmp_path / "installed", tmp_path / "nhs_number"
    environment = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("TRIALBOOK_", "PYTEST_"))
    } | {"TRIALBOOK_HOME": str(tmp_path / "home"), "PYTHONPATH": str(target)}

    def run(program, *arguments, cwd=tmp_path):
        done = subprocess.run(
            [BIN / program, *arguments], cwd=cwd, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    scaffold, *enabling = map(shlex.split, re.findall(r"^trialbook .*", TUTORIAL, re.M))
    run(*scaffold)

    files = re.findall(r"^`([\w/.]+)`:\n\n```\w+\n(.*?)^```", TUTORIAL, re.M | re.S)
    assert len(files) == len(re.findall(r"^```(?:python|js)$", TUTORIAL, re.M)) == 3
    for name, code in files:
        assert (package / name).exists(), f"the scaffold has no {name} to replace"
        (package / name).write_text(code)

    # Into a folder of its own, so that no other test finds the plugin.
    run(
        "uv", "pip", "install", "--python", sys.executable, "--target", target, "--no-deps", package
    )
    report = run("pytest", "--quiet", "--basetemp", tmp_path / "tests", cwd=package)
    assert re.search(r"\b\d+ passed", report) and "skipped" not in report, report

    for command in enabling:
        run(*command)
    listed = run("trialbook", "plugins", "list", "--study", "pilot")
    assert re.search(r"^nhs_number\b.*\benabled", listed, re.M), listed
