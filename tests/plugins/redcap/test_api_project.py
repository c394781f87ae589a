"""REDCap's API: transport, the design, groups, people and the file repository."""

import io
from xml.etree import ElementTree

import pytest
import redcap

from tests.plugins.redcap.samples import DICTIONARY, parsed
from tests.support.forms import field, form, go_live
from tests.support.redcap import PROJECT_XML, Script
from trialbook.sdk import draft_design
from trialbook.testing import Trial
from trialbook_crf.api import forms_of

EXPORTS = (
    "project",
    "metadata",
    "exportFieldNames",
    "instrument",
    "arm",
    "event",
    "formEventMapping",
    "repeatingFormsEvents",
    "dag",
    "userDagMapping",
    "user",
    "userRole",
    "userRoleMapping",
    "log",
)


def test_every_export_comes_in_each_format(script):
    for content in EXPORTS:
        rows = script.json(content)
        rows = [rows] if content == "project" else rows
        header, *lines = parsed(script.text(content, format="csv"))
        items = ElementTree.fromstring(script.text(content, format="xml"))
        assert list(rows[0]) == header == [cell.tag for cell in items[0]], content
        assert len(rows) == len(lines) == len(items), content


def test_errors_are_worded_as_clients_expect(project):
    project.load(DICTIONARY.replace("medication", "presentation"))
    script = Script(project.trial)
    for content, message in {
        "arm": "You cannot export arms for classic projects",
        "event": "You cannot export events for classic projects",
        "formEventMapping": "You cannot export form/event mappings for classic projects",
        "repeatingFormsEvents": (
            "You cannot export repeating instruments and events because the project does not "
            "contain any repeating instruments and events"
        ),
        "nonsense": 'The value of the parameter "content" is not valid',
    }.items():
        reply = script.post(content, format="csv")
        assert (reply.status_code, reply.text) == (400, f"ERROR: {message}")
    assert "<error>" in script.post("arm", format="").text
    assert (
        Script(project.trial, token="F" * 32).error("version", status=403)
        == "You do not have permissions to use the API"
    )
    assert (
        project.trial.client("pi").post("/redcap/api/", data={"content": "version"}).status_code
        == 403
    )
    assert script.json("record", **{f"fields[{n}]": "subjid" for n in range(8000)}) == []
    assert "not been enabled as a survey" in script.error(
        "surveyLink", record="1", instrument="presentation"
    )


def test_survey_calls_name_the_plugin_that_they_need(platform, app):
    trial = Trial(platform, app, ["crf", "redcap"])
    trial.publish(form={"f": form(field("a"))})
    number = trial.add_participant().number
    assert "“portal”" in Script(trial).error("surveyLink", record=number, instrument="f")


def test_a_study_without_the_plugin_does_not_answer(platform, app):
    reply = Script(Trial(platform, app, ["crf"])).post("metadata")
    assert reply.status_code != 200
    assert "error" in reply.json


def test_the_design_as_redcap_tells_it(script):
    assert {
        "is_longitudinal": 1,
        "has_repeating_instruments_or_events": 1,
        "in_production": 0,
        "missing_data_codes": "UNK, Unknown | ND, Not done",
    }.items() <= script.json("project").items()
    assert script.json("arm") == [
        {"arm_num": 1, "name": "Cases"},
        {"arm_num": 2, "name": "Controls"},
    ]
    assert [each["unique_event_name"] for each in script.json("event", arms="2")] == [
        "screening_arm_2"
    ]
    assert [list(each.values()) for each in script.json("repeatingFormsEvents")] == [
        ["screening_arm_1", "drugs", "[drug]"],
        ["call_arm_1", "", ""],
    ]
    names = [each["export_field_name"] for each in script.json("exportFieldNames")]
    assert names[0] == "pid"
    assert {"race____99", "bmi", "vitals_complete"} <= set(names) and "scan" not in names
    assert [
        each["field_name"] for each in script.json("metadata", fields="born", forms="drugs")
    ] == ["born", "drug"]


def test_a_dictionary_is_published_in_setup_and_a_draft_once_live(moved, script):
    rows, before = script.json("metadata"), moved.study().design.release_id
    assert script.send("metadata", rows) == len(rows)
    assert moved.study().design.release_id == before
    rows.append(rows[-1] | {"field_name": "dose", "field_label": "Dose"})
    script.send("metadata", rows)
    script.send("record", [{"pid": "1", "redcap_event_name": "week_4_arm_1", "dose": "5"}])
    assert (script.json("metadata"), script.cells("dose")) == (rows, ["5"])

    go_live(moved.trial)
    script.send("metadata", [*rows, rows[-1] | {"field_name": "route"}])
    assert script.json("metadata") == rows
    with moved.trial.as_operator() as ctx:
        assert "route" in forms_of(draft_design(ctx)).fields
    assert "do not have permission" in Script(moved.trial, "data_manager").error(
        "metadata", rows, 403
    )


@pytest.mark.parametrize(
    ("label", "name"),
    [
        ("Deadline to opt out of study", "deadline_to_opt_ou_arm_2"),
        ("Screening & Enrollment", "screening__enrollm_arm_2"),
        ("Follow-up", "followup_arm_2"),
        ("Screening!", "screening_arm_2b"),
    ],
)
def test_a_new_event_gets_redcaps_unique_name(script, label, name):
    assert script.send("event", [{"event_name": label, "arm_num": 2}], action="import") == 1
    assert script.json("event")[-1]["unique_event_name"] == name


def test_arms_events_mappings_and_repetition_can_be_changed(script):
    assert script.send("arm", [{"arm_num": 3, "name": "Extra"}], action="import", override="0") == 1
    script.send(
        "event", [{"event_name": name, "arm_num": 3} for name in ("One", "Two")], action="import"
    )
    mapping = [
        *script.json("formEventMapping"),
        {"arm_num": 3, "unique_event_name": "one_arm_3", "form": "drugs"},
    ]
    assert script.send("formEventMapping", mapping, action="import") == len(mapping)
    repeating = [
        *script.json("repeatingFormsEvents"),
        {"event_name": "one_arm_3", "form_name": "drugs", "custom_form_label": "x"},
    ]
    assert script.send("repeatingFormsEvents", repeating) == 3
    assert (script.json("formEventMapping"), script.json("repeatingFormsEvents")) == (
        mapping,
        repeating,
    )
    assert script.json("event", action="delete", events="two_arm_3") == 1
    assert script.json("arm", action="delete", arms="3") == 1
    assert [each["arm_num"] for each in script.json("event")] == [1, 1, 1, 2]
    assert script.cells("weight") == ["64", "250", "UNK", "72.50"]


def test_groups(script):
    assert (
        script.send(
            "dag", [{"data_access_group_name": "New DAG", "unique_group_name": ""}], action="import"
        )
        == 1
    )
    assert script.json("dag")[-1]["unique_group_name"] == "new_dag"
    assert script.json("dag", action="delete", dags="new_dag") == 1
    assert "still has records" in script.error("dag", action="delete", dags="north")
    assert script.text("dag", action="switch", dag="north") == "1"
    assert set(script.cells("pid")) == {"1"}
    script.text("dag", action="switch", dag="")
    assert set(script.cells("pid")) == {"1", "2"}


def test_users_and_roles(moved, script):
    name = f"newcomer@{moved.trial.study.slug}.example"

    def own(content):
        return next((each for each in script.json(content) if each["username"] == name), None)

    assert script.send("user", [{"username": name, "logging": 1, "expiration": "2999-01-01"}]) == 1
    assert {"logging": 1, "design": 0, "data_export": 0, "expiration": "2999-01-01"}.items() <= own(
        "user"
    ).items()
    script.send(
        "userDagMapping", [{"username": name, "redcap_data_access_group": "north"}], action="import"
    )
    assert own("userDagMapping")["redcap_data_access_group"] == "north"
    assert script.send("userRole", [{"role_label": "Readers", "data_export": 2}]) == 1
    role = script.json("userRole")[-1]["unique_role_name"]
    script.send("userRoleMapping", [{"username": name, "unique_role_name": role}], action="import")
    assert (own("userRoleMapping")["unique_role_name"], own("user")["data_export"]) == (role, 2)
    assert script.error("userRole", action="delete", roles=role)
    assert (
        script.json("user", action="delete", users=name)
        == script.json("userRole", action="delete", roles=role)
        == 1
    )
    assert own("user") is None
    assert {"Add user", "Delete user"} <= {
        each["action"] for each in script.json("log", logtype="user")
    }


def test_the_file_repository_keeps_a_groups_folder_to_it(moved, script):
    north = next(each for each in script.json("dag") if each["unique_group_name"] == "north")
    [folder] = script.json(
        "fileRepository",
        action="createFolder",
        name="North's",
        dag_id=north["data_access_group_id"],
    )
    script.text("fileRepository", action="import", file=(io.BytesIO(b"Log"), "log.txt"), **folder)
    [document] = script.json("fileRepository", action="list", **folder)
    assert (
        Script(moved.trial, "coordinator", "north").text(
            "fileRepository", action="export", doc_id=document["doc_id"]
        )
        == "Log"
    )
    south = Script(moved.trial, "coordinator", "south_end")
    assert south.json("fileRepository", action="list") == []
    for action in ("export", "delete"):
        assert "no such file" in south.error(
            "fileRepository", action=action, doc_id=document["doc_id"]
        )
    assert "log.txt" in moved.trial.client("pi").get(f"files?folder={folder['folder_id']}").text
    script.text("fileRepository", action="delete", doc_id=document["doc_id"])
    assert script.json("fileRepository", action="list", **folder) == []


def test_an_operators_token_creates_a_project_that_pycap_can_use(installation, server, trial):
    operator = Script(trial, token=installation.run("token", "operator").strip())
    creation = {
        "format": "xml",
        "data": "<item><project_title>Made</project_title><purpose>0</purpose></item>",
        "odm": PROJECT_XML.read_text("utf-8"),
    }
    assert Script(trial).post("project", **creation).status_code == 400
    assert "only create" in operator.error("record", status=403)
    made = redcap.Project(f"{server.url}/redcap/api/", operator.text("project", **creation))
    assert (
        made.export_project_info()["project_title"],
        made.is_longitudinal,
        made.redcap_version.major,
    ) == ("Made", True, 14)
    assert made.import_records([{"pid": "3", "weight": 80}]) == {"count": 1}
    frame = made.export_records(format_type="df", fields=["weight"])
    assert frame.index.names == ["pid", "redcap_event_name"]
    made.import_file("3", "scan", "s.txt", io.StringIO("Signed"), event="screening_arm_1")
    assert made.export_file("3", "scan", event="screening_arm_1") == (
        b"Signed",
        {"name": "s.txt", "charset": "UTF-8"},
    )
    assert made.delete_records(["3"]) == 1
    with pytest.raises(redcap.RedcapError, match="heavy"):
        made.import_records([{"pid": "3", "weight": "heavy"}])
    installation.run("token", "operator", "--revoke")
    assert operator.post("project", **creation).status_code == 403
