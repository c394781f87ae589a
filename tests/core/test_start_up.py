"""A command imports no heavy library that it has no use for."""

import re

from tests.plugins.redcap.samples import FIXTURES
from tests.support.forms import field, form, visit
from tests.support.processes import Installation

HEAVY = {"flask", "werkzeug", "jinja2", "numpy", "segno", "yaml"}


def imported_by(installation, *arguments):
    result = Installation(installation.home, PYTHONPROFILEIMPORTTIME="1").attempt(*arguments)
    assert result.returncode == 0, result.stderr[-2000:]
    names = set(re.findall(r"^import time:.*\| +(\w+)", result.stderr, re.M))
    assert "trialbook_crf" in names
    return names


def test_an_export(installation, trial, tmp_path):
    trial.publish(form={"f": form(field("x"))}, visit={"v": visit(1, "f")})
    trial.add_participant()
    arguments = "export", trial.study.slug, "--format", "csv", "--output", tmp_path / "csv"
    assert not HEAVY & imported_by(installation, *arguments)


def test_a_redcap_import(installation, trial):
    files = FIXTURES / "records.csv", FIXTURES / "dictionary.csv"
    assert not HEAVY & imported_by(installation, "redcap", "import", trial.study.slug, *files)
