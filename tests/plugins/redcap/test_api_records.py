"""REDCap's API: exporting, importing and deleting records."""

import io
from xml.etree import ElementTree

import pypdf
import pytest

from tests.plugins.redcap.samples import parsed
from tests.support.forms import Sheet
from tests.support.redcap import Script

AT_SCREENING = {"pid": "1", "redcap_event_name": "screening_arm_1"}


def test_records_have_the_same_cells_in_each_format(script):
    rows = script.json("record", exportDataAccessGroups="True")
    assert list(rows[0])[:6] == [
        "pid",
        "redcap_event_name",
        "redcap_repeat_instrument",
        "redcap_repeat_instance",
        "redcap_data_access_group",
        "nickname",
    ]
    assert [list(each.values())[1:4] for each in rows] == [
        ["screening_arm_1", "", ""],
        ["screening_arm_1", "drugs", 1],
        ["screening_arm_1", "drugs", 2],
        ["week_4_arm_1", "", ""],
        ["call_arm_1", "", 1],
        ["call_arm_1", "", 2],
        ["screening_arm_2", "", ""],
    ]
    assert [each["race____99"] for each in rows] == ["0", "", "", "", "", "", "1"]
    assert (rows[0]["height"], rows[0]["scan"], rows[5]["weight"]) == (
        "1,60",
        "consent.txt",
        "72.50",
    )
    expected = [list(map(str, each.values())) for each in rows]
    assert parsed(script.text("record", format="csv", exportDataAccessGroups="1"))[1:] == expected
    root = ElementTree.fromstring(
        script.text("record", format="xml", exportDataAccessGroups="true")
    )
    assert [[cell.text or "" for cell in item] for item in root] == expected


def test_choosing_records_fields_forms_and_events(script):
    assert script.json("record", forms="drugs", events="week_4_arm_1", filterLogic="") == [
        {"drug": "None", "drugs_complete": "2"}
    ]
    indexed = script.json("record", **{"fields[0]": "pid", "fields[1]": "race", "records[0]": "2"})
    assert indexed == script.json("record", fields="pid,race", records="2")
    assert [each["race____99"] for each in indexed] == ["1"]
    assert script.json("record", records="99") == []
    for parameter in ("fields", "forms", "events"):
        assert "'absent'" in script.error("record", **{parameter: "absent"})


def test_labels_and_decimal_marks(script):
    first = script.json("record", rawOrLabel="label", exportDataAccessGroups="true")[0]
    assert {
        "redcap_event_name": "Screening (Arm 1: Cases)",
        "redcap_data_access_group": "North",
        "smokes": "Yes",
        "race___1": "Checked",
        "race___b1b": "Unchecked",
        "sleep": "Fair",
        "intake_complete": "Complete",
    }.items() <= first.items()
    assert script.cells("race___1", rawOrLabel="label", exportCheckboxLabel="true") == ["First"]
    assert script.text(
        "record", format="csv", fields="born,sleep", rawOrLabelHeaders="label", csvDelimiter=";"
    ).startswith("Date of birth;Sleep\n")
    assert script.cells("height", decimalCharacter=".") == ["1.60", "1.60"]
    assert script.cells("weight", decimalCharacter=",")[-1] == "72,50"


def test_eav(script):
    rows = script.json("record", type="eav", records="2", fields="race,nickname")
    assert [(each["record"], each["field_name"], each["value"]) for each in rows] == [
        ("2", "nickname", "Bo"),
        ("2", "race", "-99"),
    ]
    values = [
        {"record": "3", "field_name": name, "value": value}
        for name, value in (("race", "B1b"), ("race", "1"), ("nickname", "Al"))
    ]
    assert script.send("record", values, type="eav") == {"count": 1}
    assert {"race___1": "1", "race___b1b": "1", "nickname": "Al"}.items() <= script.json(
        "record", records="3"
    )[0].items()


@pytest.mark.parametrize(
    ("logic", "column", "expected"),
    [
        ("[weight] > 70", "weight", ["250", "72.50"]),
        ("[race(-99)] = '1'", "nickname", ["Bo"]),
        ("[screening_arm_1][smokes] = 1 and [drug] = 'None'", "drug", ["None"]),
        ("[height] < 1.7 and [vitals_complete] = 2", "weight", ["64"]),
        ("[weight] = 'UNK'", "redcap_event_name", ["call_arm_1"]),
    ],
)
def test_filter_logic(script, logic, column, expected):
    assert script.cells(column, filterLogic=logic) == expected


def test_date_ranges_and_gray_statuses(script):
    assert script.json("record", dateRangeEnd="2020-01-01 00:00:00") == []
    assert script.json("record", dateRangeBegin="2999-01-01 00:00:00") == []
    assert set(script.cells("pid", dateRangeBegin="2020-01-01 00:00:00")) == {"1", "2"}
    script.send("record", [{"pid": "3", "nickname": "Al"}])
    assert script.cells("vitals_complete", records="3") == ["0"]
    assert script.cells("vitals_complete", records="3", exportBlankForGrayFormStatus="TRUE") == []
    assert "absent" in script.error("record", filterLogic="[absent] = 1")


@pytest.mark.parametrize("kind", ["json", "csv", "xml"])
def test_an_export_can_be_sent_back_and_changes_nothing(moved, script, kind):
    before, text = (
        moved.entries(),
        script.text("record", format=kind, exportDataAccessGroups="true"),
    )
    assert script.json(
        "record", data=text, format=kind, returnFormat="json", overwriteBehavior="overwrite"
    ) == {"count": 2}
    assert moved.entries() == before


def test_a_change_recalculates_and_is_in_the_trail_with_its_reason(script):
    script.send("record", [AT_SCREENING | {"weight": "76.8", "sleep": "", "bmi": "1"}])
    assert (script.cells("bmi")[0], script.cells("sleep"), script.cells("vitals_complete")[0]) == (
        "30",
        ["1"],
        "2",
    )
    script.send(
        "record", [AT_SCREENING | {"sleep": ""}], overwriteBehavior="overwrite", reason="Wrong line"
    )
    assert script.cells("sleep") == []
    details = " ".join(
        each["details"] for each in script.json("log", record="1", logtype="record_edit")
    )
    assert "Reason: Wrong line" in details
    assert "Reason: Through the REDCap API" in details


def test_what_an_import_answers(script):
    data = "pid,born\n7,25/12/1980\n"

    def answer(**more):
        return script.text("record", data=data, format="csv", dateFormat="DMY", **more)

    assert answer() == "1"
    assert answer(returnFormat="xml") == '<?xml version="1.0" encoding="UTF-8" ?><count>1</count>'
    assert answer(returnContent="ids") == "id\n7\n"
    assert answer(returnContent="nothing") == ""
    assert (
        answer(returnContent="auto_ids", forceAutoNumber="True", returnFormat="json") == '["8,7"]'
    )
    assert script.cells("born", records="7,8") == ["1980-12-25"] * 2
    assert script.text("generateNextRecordName") == "9"


def test_new_instances_and_missing_data_codes(script):
    drug = AT_SCREENING | {"redcap_repeat_instrument": "drugs", "redcap_repeat_instance": "new"}
    call = {
        "pid": "1",
        "redcap_event_name": "call_arm_1",
        "redcap_repeat_instance": "new",
        "weight": "ND",
    }
    script.send("record", [drug | {"drug": "A"}, drug | {"drug": "B"}, call])
    assert script.cells("redcap_repeat_instance") == [1, 2, 3, 4, 1, 2, 3]
    assert script.cells("weight")[-1] == "ND"


def test_an_import_is_all_or_nothing_and_names_each_fault(script):
    before = script.json("record")
    faults = parsed(
        script.error(
            "record",
            [
                {"pid": "5", "nickname": "Sound"},
                AT_SCREENING | {"weight": "heavy", "sleep": "7", "race___1": "yes"},
                {"pid": "1", "redcap_event_name": "week_4_arm_1", "nickname": "Stray"},
                {"pid": "6", "redcap_event_name": "never_arm_1"},
            ],
        )
    )
    assert {tuple(each[:3]) for each in faults} == {
        ("1", "weight", "heavy"),
        ("1", "sleep", "7"),
        ("1", "race___1", "yes"),
        ("1", "nickname", "Stray"),
        ("6", "redcap_event_name", "never_arm_1"),
    }
    assert "week_4_arm_1" in next(each[3] for each in faults if each[2] == "Stray")
    assert "absent" in script.error("record", [{"pid": "5", "absent": "1"}])
    assert "has no pid" in script.error("record", [{"nickname": "Nobody"}])
    for data, kind in (
        ("[{", "json"),
        ("pid,born\n1\n", "csv"),
        ("<records>", "xml"),
        ('[{"pid":"5","nickname":"\\u0000"}]', "json"),
    ):
        assert script.error("record", data=data, format=kind, returnFormat="json")
    assert script.json("record") == before


def test_a_locked_form_takes_no_change(moved, script):
    Sheet(moved.trial, moved.participants()["1"], "intake", "screening_arm_1").bring_to("locked")
    before = script.json("record")
    assert "locked" in script.error("record", [AT_SCREENING | {"nickname": "New"}])
    assert "locked" in script.error("file", action="delete", record="1", field="scan")
    assert "locked" in script.error(
        "record", action="delete", records="1", event="screening_arm_1", instrument="intake"
    )
    assert "locked" in script.error("record", action="delete", records="1")
    assert script.json("record") == before


def test_deleting_is_a_removal(moved, script):
    assert (
        script.text(
            "record",
            action="delete",
            records="1",
            event="screening_arm_1",
            instrument="drugs",
            repeat_instance="1",
        )
        == "1"
    )
    script.text("record", action="delete", records="1", event="call_arm_1")
    assert (script.cells("drug"), script.cells("weight")) == (
        ['Tea, "strong"', "None"],
        ["64", "250"],
    )
    assert "99" in script.error("record", action="delete", records="2,99")
    assert script.text("record", action="delete", **{"records[0]": "2"}) == "1"
    assert script.cells("nickname") == ["Zoë"]
    script.send("record", [{"pid": "2", "nickname": "Another"}])
    assert script.cells("born") == ["1970-03-04"]
    with moved.trial.as_operator() as ctx:
        assert (
            ctx.db.value("select count(*) from form_entries where answers ->> 'nickname' = 'Bo'")
            == 1
        )


def test_a_sites_token_sees_and_writes_only_that_site(moved, script):
    south, before = (
        Script(moved.trial, "co_investigator", "south_end"),
        script.json("record", records="1"),
    )
    assert set(south.cells("pid")) == {"2"}
    assert south.json("record", records="1") == []
    assert [each["unique_group_name"] for each in south.json("dag")] == ["south_end"]
    assert "Zoë" not in south.text("log")
    south.error("record", [AT_SCREENING | {"nickname": "Taken"}])
    south.error("record", [{"pid": "9", "redcap_data_access_group": "north"}])
    south.error("record", [{"pid": "2", "redcap_data_access_group": "north"}])
    south.error("file", action="export", record="1", field="scan")
    south.error("dag", action="switch", dag="north")
    assert south.post("record", action="delete", records="1").status_code in (400, 403)
    south.send("record", [{"pid": "9", "nickname": "Ours"}])
    assert moved.participants()["9"].site == "south_end"
    assert script.json("record", records="1") == before


def test_rights_hold(moved, script):
    trial = moved.trial
    statistician = Script(trial, "statistician")
    assert not {"Zoë", "Aspirin"} & {
        cell for each in statistician.json("record") for cell in each.values()
    }
    assert "withheld" in statistician.error("record", status=403, filterLogic="[nickname] = 'Bo'")
    assert (
        statistician.error("record", [AT_SCREENING], 403)
        == "You do not have API Import/Update privileges"
    )
    for content, more in (
        ("file", {"action": "export", "record": "1", "field": "scan"}),
        ("user", {}),
        ("record", {"action": "delete", "records": "1"}),
    ):
        assert "do not have permission" in statistician.error(content, status=403, **more)
    trial.publish(
        form={"drugs": {**moved.study().forms["drugs"].item.body, "roles": ["pharmacist"]}}
    )
    for content in ("record", "metadata", "instrument", "exportFieldNames", "formEventMapping"):
        assert "drug" not in script.text(content)
    assert "Aspirin" not in script.text("log")


def test_files(script):
    place = {"record": "2", "field": "scan", "event": "screening_arm_2"}
    assert "no file" in script.error("file", action="export", **place)
    script.text("file", action="import", file=(io.BytesIO(b"\x00\xff"), "a b.png"), **place)
    reply = script.post("file", action="export", **place)
    assert (reply.data, reply.content_type) == (
        b"\x00\xff",
        'image/png; charset=UTF-8; name="a b.png"',
    )
    script.text("file", action="delete", **place)
    assert script.cells("scan") == ["consent.txt"]
    assert (
        script.post("file", action="export", record="1", field="x", format="csv").text
        == "ERROR: The field 'x' does not exist or is not a 'file' field"
    )


def test_an_instance_with_no_value_is_kept(script):
    rows = [
        AT_SCREENING
        | {
            "pid": "6",
            "redcap_repeat_instrument": "drugs",
            "redcap_repeat_instance": "1",
            "drugs_complete": "0",
        },
        {
            "pid": "1",
            "redcap_event_name": "call_arm_1",
            "redcap_repeat_instance": "3",
            "vitals_complete": "0",
        },
    ]
    for _ in range(2):
        script.send("record", rows)
    assert script.cells("redcap_repeat_instance", records="1", events="call_arm_1") == [1, 2, 3]
    assert script.cells("redcap_repeat_instrument", records="6") == ["drugs"]


def test_a_filter_may_read_a_repeating_form_that_is_not_asked_for(script):
    assert script.cells("pid", fields="pid,weight", filterLogic="[drug] = 'Aspirin'") == ["1"]


def test_a_deleted_event_takes_no_more_values(script):
    script.text("event", action="delete", events="week_4_arm_1")
    assert "no longer" in script.error(
        "record", [{"pid": "1", "redcap_event_name": "week_4_arm_1", "weight": "77"}]
    )


def test_a_form_that_is_mapped_again_repeats_again(script):
    mapping, repeating = script.json("formEventMapping"), script.json("repeatingFormsEvents")
    script.send("formEventMapping", [each for each in mapping if each["form"] != "drugs"])
    script.send("formEventMapping", mapping)
    assert script.json("repeatingFormsEvents") == repeating


def test_a_statistician_gets_shifted_dates(moved, script):
    column = next(
        each["field_name"]
        for each in script.json("metadata")
        if each["text_validation_type_or_show_slider_number"].startswith("datetime")
    )
    true, shifted = script.cells(column), Script(moved.trial, "statistician").cells(column)
    assert (
        len(true) == len(shifted) > 0 and shifted[0] < true[0] and shifted[0][10:] == true[0][10:]
    )


def test_an_imported_report_runs(script):
    rows = script.json("report", report_id="R-HEAVY")
    weights = [float(each["weight"]) for each in rows]
    assert weights == sorted(weights, reverse=True) and len(weights) > 1 and min(weights) > 70
    assert "height" not in rows[0]


@pytest.mark.parametrize(
    "parameters",
    [
        {},
        {"record": "1"},
        {"record": "1", "event": "week_4_arm_1", "instrument": "vitals"},
        {"allRecords": "True"},
    ],
)
def test_pdfs(script, parameters):
    text = " ".join(
        page.extract_text()
        for page in pypdf.PdfReader(io.BytesIO(script.post("pdf", **parameters).data)).pages
    )
    assert "Weight" in text
    assert ("Casebook of 1" in text, "Casebook of 2" in text) == (
        bool(parameters),
        "allRecords" in parameters,
    )


def test_an_empty_file_is_a_file(script):
    script.post(
        "file",
        action="import",
        record="1",
        field="scan",
        event="screening_arm_1",
        file=(io.BytesIO(), "empty.txt"),
    )
    reply = script.post("file", action="export", record="1", field="scan", event="screening_arm_1")
    assert (reply.status_code, reply.data) == (200, b"")
