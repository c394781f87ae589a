import io

import pytest

from tests.support.forms import Sheet, calculated, field, form, single_form
from trialbook.datasets.access import readable_datasets
from trialbook.sdk import Forbidden


def upload(client, sheet, name, content=b"<script>alert(1)</script>", file_name="../scan é.html"):
    return client.post(
        f"{sheet.path}/fields/{name}/files", data={"file": (io.BytesIO(content), file_name)}
    )


def everything_seen_by(trial, role, *sheets):
    with trial.as_operator() as ctx:
        ctx.db.run("update roles set permissions = permissions || '{trail.read}'")
    client, api = trial.client(role), trial.api(role)
    person = f"participants/{sheets[0].address.participant_id}"
    replies = [client.get("trail"), client.get(person), api.get(f"{person}/entries")]
    for sheet in sheets:
        replies += [
            client.get(sheet.path),
            api.get(sheet.path),
            api.patch(sheet.path, json={"revision": 99}),
        ]
    with trial.as_role(role) as ctx:
        tables = [list(dataset.rows()) for dataset in readable_datasets(ctx)]
    return " ".join([*(reply.text for reply in replies), str(tables)])


def test_a_form_limited_to_roles_leaks_through_nothing(trial):
    trial.publish(
        form={
            "private": form(field("score", "integer"), roles=["pi"]),
            "open": form(field("follow_up", show_if="{score} > 10"), field("note")),
        }
    )
    person = trial.add_participant()
    private, public = Sheet(trial, person, "private"), Sheet(trial, person, "open")
    private.save({"score": "987654"}, role="pi", reason="The chart says 987654")
    public.save({"follow_up": "asked"})
    assert "987654" in everything_seen_by(trial, "pi", private, public)
    seen = everything_seen_by(trial, "coordinator", private, public)
    assert ("987654" in seen, "asked" in seen) == (False, True)
    with pytest.raises(Forbidden):
        private.save({"score": "1"})


def test_a_statistician_sees_no_identifier_or_free_text(trial):
    sheet = single_form(
        trial,
        field("born", "date", identifier=True),
        field("remark"),
        field("copy", "calculated", settings={"expression": "upper({remark})", "result": "text"}),
        calculated("year", "year({born}) + 100000"),
    )
    sheet.save({"born": "1961-04-12", "remark": "lives at the mill"}, status="complete")
    sheet.save({"remark": "lives at the forge"}, reason="She rang from the forge")
    seen = everything_seen_by(trial, "statistician", sheet).lower()
    assert [word for word in ("1961-04-12", "mill", "forge", "101961") if word in seen] == [
        "101961"
    ]


def test_a_tighter_rule_covers_entries_made_before_it(trial):
    sheet = single_form(trial, field("code", "integer"))
    sheet.save({"code": "555123"})
    trial.publish(
        form={"f": form(field("code", "integer", identifier=True), roles=["pi", "statistician"])}
    )
    for role in ("statistician", "monitor"):
        assert "555123" not in everything_seen_by(trial, role, sheet)


def test_uploads_are_served_only_to_those_who_may_read_the_form(trial):
    trial.publish(
        form={
            "f": form(field("scan", "file"), roles=["pi", "coordinator", "statistician"]),
            "g": form(field("other", "file")),
        }
    )
    person = trial.add_participant()
    sheet, open_sheet = Sheet(trial, person), Sheet(trial, person, "g")
    coordinator = trial.client("coordinator")
    file = upload(coordinator, sheet, "scan").json
    sheet.save({"scan": {**file, "name": "renamed"}})
    assert sheet.values["scan"]["name"] == "scan é.html"
    address = f"{sheet.path}/fields/scan/files/{file['id']}"
    reply = coordinator.get(address)
    assert (reply.data, reply.mimetype) == (
        b"<script>alert(1)</script>",
        "application/octet-stream",
    )
    assert reply.headers["Content-Disposition"].startswith("attachment")
    assert trial.api("pi").get(address).data == reply.data
    assert trial.client("coordinator", "other").get(address).status_code == 404
    for role in ("monitor", "statistician", "pharmacist"):
        assert trial.client(role).get(address).status_code == 403
    assert (
        trial.client("monitor")
        .get(f"{open_sheet.path}/fields/other/files/{file['id']}")
        .status_code
        == 404
    )
    assert list(open_sheet.refused({"other": file})) == ["other"]
    assert list(Sheet(trial, trial.add_participant()).refused({"scan": file})) == ["scan"]


def test_bad_uploads_are_refused(trial):
    sheet = single_form(trial, field("scan", "file", settings={"accept": [".pdf"]}), field("note"))
    api = trial.api("pi")
    assert "ends in .pdf" in upload(api, sheet, "scan").json["error"]["message"]
    assert "empty" in upload(api, sheet, "scan", b"", "a.pdf").json["error"]["message"]
    assert (
        "50 MB"
        in upload(api, sheet, "scan", b"x" * (50 * 2**20 + 1), "a.PDF").json["error"]["message"]
    )
    assert upload(api, sheet, "note").status_code == 404
