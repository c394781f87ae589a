"""Public projects, compared with what the standard library reads from the same files."""

import base64
import csv
import io
import json
import os
import re
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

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
def test_project_imports_renders_and_comes_out_unchanged(project, reference_data, pycap, listed):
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
        read = pycap(project.trial).export_records(
            export_data_access_groups=True, export_survey_fields=True
        )
        stored = filled(dict(zip(expected[0], row, strict=True)) for row in expected[1:])
        assert stored <= filled(read)
        assert {cell[-1] for cell in filled(read) - stored} <= {"0"}
    assert report.values_read == report.values_stored

    participant, client = project.trial.add_participant(), project.trial.client("coordinator")
    study = project.study()
    visits = {
        form: visit.name for visit in study.schedule.visits.values() for _, form in visit.slots
    }
    assert len(visits) == report.forms
    for form, visit in visits.items():
        page = client.get(f"participants/{participant.id}/visits/{visit}/1/forms/{form}/1")
        assert page.status_code == 200


def filled(rows):
    """Each cell that is not empty, after its row's keys and its column."""
    keys = ("redcap_event_name", "redcap_repeat_instrument", "redcap_repeat_instance")
    return {
        (next(iter(row.values())), *(str(row.get(key, "")) for key in keys), column, str(text))
        for row in rows
        for column, text in row.items()
        if text != ""
    }


def xml_values(path):
    """How often each record has each value of each field."""
    values = Counter()
    for subject in ElementTree.parse(path).iterfind(".//{*}SubjectData"):
        for item in subject.iterfind(".//{*}ItemData"):
            text = re.sub(r"^(\d{4}-\d\d-\d\d)T(?=\d\d:)", r"\1 ", item.get("Value"))
            values[subject.get("SubjectKey"), item.get("ItemOID"), text] += bool(text)
    return +values


@pytest.mark.parametrize(
    "listed",
    [each for each in INDEX if "project.xml" in each["files"]],
    ids=lambda each: each["name"],
)
def test_pycap_reads_back_every_value_of_a_project_xml(project, reference_data, pycap, listed):
    path = reference_data / "redcap" / "projects" / listed["name"] / "project.xml"
    report, client = project.load(path), pycap(project.trial)
    assert (report.participants, report.values_read) == (
        listed["counts"]["xml_participants"],
        report.values_stored,
    )
    rows = client.export_records(export_data_access_groups=True, export_survey_fields=True)
    # A strict XML parser makes spaces of the line breaks that REDCap leaves in its attributes.
    read = Counter((cell[0], cell[-2], re.sub(r"\r?\n", " ", cell[-1])) for cell in filled(rows))
    assert list(xml_values(path) - read) == []
    files = [each["field_name"] for each in client.metadata if each["field_type"] == "file"]
    stored = [
        client.export_file(row[client.def_field], name)[0]
        for row in rows
        for name in files
        if row[name]
    ]
    assert sorted(stored) == sorted(
        base64.b64decode(each.text)
        for each in ElementTree.parse(path).iterfind(".//{*}ItemDataBase64Binary")
    )
