import pytest

from tests.support.forms import Sheet, field, form, single_form, visit
from trialbook.sdk import Invalid, NotFound


def test_a_study_with_no_schedule_has_one_implicit_visit(trial):
    trial.publish(form={"b": form(field("x"), position=1), "a": form(field("y"), position=2)})
    [implicit] = trial.api("pi").get("visits").json
    assert (implicit["name"], [each["name"] for each in implicit["activities"]]) == (
        "main",
        ["b", "a"],
    )


def test_repetition_belongs_to_the_pair(trial):
    later = {
        "label": "Later",
        "position": 2,
        "repeats": True,
        "activities": [{"name": "f", "repeats": True}],
    }
    trial.publish(
        form={"f": form(field("x")), "g": form(field("y"))},
        visit={"first": visit(1, "f", "g"), "later": later},
    )
    person = trial.add_participant()
    Sheet(trial, person, "f", "later", visit_instance=1, form_instance=2).save({"x": "1"})
    for absent in (
        Sheet(trial, person, "f", "first", form_instance=2),
        Sheet(trial, person, "g", "later"),
        Sheet(trial, person),
    ):
        with pytest.raises(NotFound):
            absent.read()
    page = trial.client("coordinator").get(f"participants/{person.id}").text
    assert "/visits/later/1/forms/f/3" in page
    assert "Start Later 2" in page
    assert (
        "/visits/later/1/forms/f/3"
        not in trial.client("monitor").get(f"participants/{person.id}").text
    )


@pytest.mark.parametrize(
    ("forms", "message"),
    [(["absent"], "visit v: The design has no form called “absent”"), (["f", "f"], "twice")],
)
def test_publishing_checks_the_schedule(trial, forms, message):
    with pytest.raises(Invalid, match=message):
        trial.publish(form={"f": form(field("x"))}, visit={"v": visit(1, *forms)})


def test_a_schedule_added_through_the_pages_keeps_earlier_answers_in_its_first_visit(trial):
    sheet = single_form(trial, field("x"))
    sheet.save({"x": "early"}, status="complete")
    pi = trial.client("pi")
    assert "No schedule" in pi.get("visits").text
    for position, label in enumerate(["Baseline", "Week 4"]):
        pi.post("visits/new", data={"label": label, "position": position, "activities": ["form/f"]})
    pi.post(
        "visits/week_4/edit",
        data={"label": "Month 1", "position": 5, "activities": ["form/f"], "repeating": ["form/f"]},
    )
    pi.post("design/publish", data={"note": "Add a schedule"})
    visits = trial.api("pi").get("visits").json
    assert [(v["name"], v["label"], v["activities"][0]["repeats"]) for v in visits] == [
        ("main", "Baseline", False),
        ("week_4", "Month 1", True),
    ]
    page = pi.get(f"participants/{sheet.address.participant_id}").text
    assert "1 of 1 complete" in page
    assert "No longer on the schedule" not in page
