import io

import pytest
import xlsxwriter

from tests.support.forms import Sheet, field, form
from trialbook.sdk import draft_design

OPTIONS = [{"code": "007", "label": "Été, chaud"}, {"code": "B", "label": "=1+1"}]


def workbook():
    packed = io.BytesIO()
    with xlsxwriter.Workbook(packed, {"strings_to_formulas": False}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([("Code", "Label"), *(each.values() for each in OPTIONS)]):
            sheet.write_row(number, 0, row)
    return packed.getvalue()


def upload(trial, content, name=""):
    data = {"label": "Terms", "file": (io.BytesIO(content), "terms.csv")}
    return trial.client("pi").post(f"design/option-lists/upload{name and '/'}{name}", data=data)


def stored(trial):
    with trial.as_role("pi") as ctx:
        return [item.body["options"] for item in draft_design(ctx).of_type("option_list")]


@pytest.mark.parametrize(
    "content",
    [
        'code,label\n007,"Été, chaud"\nB,=1+1\n'.encode(),
        "Our terms\r\n\r\nTERM;Value\r\nÉté, chaud; 007 \r\n;\r\n=1+1;B".encode("cp1252"),
        "code\tlabel\r007\tÉté, chaud\rB\t=1+1\r".encode("utf-16"),
        workbook(),
    ],
    ids=["clean", "windows", "utf-16", "xlsx"],
)
def test_a_file_as_people_save_it(trial, content):
    assert upload(trial, content).status_code == 302
    assert stored(trial) == [OPTIONS]


def test_every_fault_is_listed_and_nothing_is_stored(trial):
    reply = upload(trial, b"code,label\n1,One\n1,Again\n,Empty\n4,Too,many\n")
    places = ("row 3, column code", "row 4, column code", "row 5, column label")
    assert (reply.status_code, [place in reply.text for place in places]) == (422, [True] * 3)
    assert "needs a row of headings" in upload(trial, b"1,One\n2,Two\n").text
    assert stored(trial) == []


def test_an_entry_that_a_new_file_lacks_is_retired_and_no_longer_offered(trial):
    upload(trial, b"code,label\nA,Aspirin\nB,Atenolol\n")
    trial.publish(form={"f": form(field("drug", "lookup", settings={"options": "terms"}))})
    upload(trial, b"code,label\nB,Atenolol\n", "terms")
    trial.publish()
    assert stored(trial)[0][1] == {"code": "A", "label": "Aspirin", "retired": True}
    path = Sheet(trial, trial.add_participant()).path
    assert trial.client("pi").get(f"{path}/fields/drug/options?q=a").json == [
        {"code": "B", "label": "Atenolol"}
    ]
