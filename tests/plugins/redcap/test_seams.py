"""An import of files meets locks, stored calculations and redaction as any other write does."""

import pytest

from tests.plugins.redcap.samples import dictionary, row
from tests.support.forms import Sheet, field, form, visit
from tests.support.people import IDENTITY, give_password
from trialbook.audit.redaction import redact
from trialbook.audit.verify import verify
from trialbook_visits.api import record_visit

FIELDS = dictionary(
    row("a", validation="integer"),
    row("total", "calc", choices="sum([a], [b])"),
    row("b", form="g", validation="integer"),
    row("c", form="h"),
    row("twice", "calc", form="h", choices="[b] * 2"),
)
MAPPING = "unique_event_name,form\n" + "".join(f"v_arm_1,{name}\n" for name in "fgh")


def later(column, value):
    return f"id,redcap_event_name,{column}\n1,v_arm_1,{value}\n"


@pytest.fixture
def sheet(project):
    project.load(FIELDS, MAPPING, later("a,total,f_complete", "1,1,2"))
    return Sheet(project.trial, project.participants()["1"], "f", "v_arm_1")


def test_a_later_batch_updates_the_calculations_that_read_it(project, sheet):
    project.load(later("b,twice", "5,99"))
    assert str(sheet.values["total"]) == "6"
    assert str(sheet.at(form="h").values["twice"]) == "99"  # what arrives is kept, and flagged


def test_a_later_batch_cannot_outdate_a_locked_calculation(project, sheet):
    sheet.bring_to("locked")
    assert "locked" in project.refusal(later("b", "5"))


def test_a_locked_visit_takes_no_imported_form(project):
    trial = project.trial
    trial.publish(
        form={"f": form(field("x")), "log": form(field("y"), repeats=True)},
        visit={"v": visit(1, "f", "log")},
    )
    sheet = Sheet(trial, participant := trial.add_participant(), visit="v")
    sheet.save({"x": "1"}, status="complete")
    sheet.bring_to("locked")
    with trial.as_role("pi") as ctx:
        held = {"state": "held", "day": "2024-01-01", "revision": 0}
        record_visit(ctx, participant.id, "v", 1, held)
    header = "record_id,redcap_event_name,redcap_repeat_instrument,redcap_repeat_instance,y"
    assert "forms are locked" in project.refusal(f"{header}\n{participant.number},v_arm_1,log,1,x")


def test_a_redaction_reaches_what_an_import_keeps(project):
    report = project.load(FIELDS, "id,a,c,stray,f_complete\n1,Zebedee, Zebedee,Zebedee,Zebedee\n")
    give_password(project.trial, "pi")
    with project.trial.as_role("pi") as ctx:
        redact(ctx, {**IDENTITY, "text": "Zebedee", "reason": "A name"})
        assert not ctx.db.rows("select 1 from audit_entries e where e::text like '%%Zebedee%%'")
    page = project.trial.client("pi").get(f"redcap/reports/{report.id}").text
    for text in (page, project.text("records")):
        assert "[redacted]" in text and "Zebedee" not in text
    assert not verify(project.trial.platform, project.trial.study.id)[0].difference
