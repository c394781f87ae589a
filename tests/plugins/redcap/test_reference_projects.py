"""Public projects, compared with what the standard library reads from the same files."""

import csv
import io
import json
import os
from pathlib import Path

import pytest

from tests.plugins.redcap.samples import parsed

pytestmark = pytest.mark.reference

PROJECTS = Path(os.environ.get("TRIALBOOK_REFERENCE_DATA", "")) / "redcap" / "projects"
INDEX = json.loads((PROJECTS / "index.json").read_text()) if PROJECTS.exists() else []
WITH_DICTIONARY = [each for each in INDEX if set(each["files"]) != {"project.xml"}]


def source_rows(path):
    text = path.read_bytes().decode("utf-8-sig")
    if path.suffix == ".json":
        return [list(row.values()) for row in json.loads(text)]
    csv.field_size_limit(10**9)
    separator = ";" if ";" in text[:40] else ","
    return list(csv.reader(io.StringIO(text, newline=""), delimiter=separator))[1:]


def first_difference(ours, theirs):
    for number, (left, right) in enumerate(zip(ours, theirs, strict=True), start=1):
        for column, (a, b) in enumerate(zip(left, right, strict=True), start=1):
            if a != b:
                return number, column, a[:200], b[:200]
    return None


@pytest.mark.parametrize("listed", WITH_DICTIONARY, ids=lambda each: each["name"])
def test_project_imports_renders_and_comes_out_unchanged(project, reference_data, listed):
    folder = reference_data / "redcap" / "projects" / listed["name"]
    files = sorted(folder / name for name in listed["files"] if name != "project.xml")
    report = project.load(*reversed(files))
    assert (report.forms, report.fields) == (listed["counts"]["forms"], listed["counts"]["fields"])

    from_r = listed["name"] == "redcapfiller-sample"
    given = [["" if from_r and c == "NA" else c for c in row[:18]] for row in source_rows(files[0])]
    exported = [list(row.values()) for row in project.table("dictionary")]
    if listed["name"] == "rarelink-cdm":
        # The quotes in this label are not doubled, and the standard library splits it in two.
        mended, _ = exported.pop(81), given.pop(81)
        assert mended[4].endswith("</ul></div>")
        assert mended[11] == "[measurement_category] = 'procedure'"
    assert first_difference(exported, given) is None

    if (records := folder / "records.csv").exists():
        expected = parsed(records.read_bytes().decode("utf-8-sig"))
        assert first_difference(parsed(project.text("records")), expected) is None

    participant, client = project.trial.add_participant(), project.trial.client("coordinator")
    study = project.study()
    visits = {
        form: visit.name for visit in study.schedule.visits.values() for _, form in visit.slots
    }
    assert len(visits) == report.forms
    for form, visit in visits.items():
        page = client.get(f"participants/{participant.id}/visits/{visit}/1/forms/{form}/1")
        assert page.status_code == 200
