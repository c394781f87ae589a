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
        "kind": "unscheduled",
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
    for label in ("Baseline", "Month 1"):
        assert pi.post("design/save/visit", json={"body": {"label": label}}).status_code == 200
    pi.post("visits", data={"main/form/f": "required", "month_1/form/f": "optional_repeats"})
    pi.post("versions/publish", data={"note": "Add a schedule", "version": "2"})
    visits = trial.api("pi").get("visits").json
    assert [(v["name"], v["label"], v["activities"][0]["repeats"]) for v in visits] == [
        ("main", "Baseline", False),
        ("month_1", "Month 1", True),
    ]
    page = pi.get(f"participants/{sheet.address.participant_id}").text
    assert "Done" in page
    assert "No longer on the schedule" not in page


def test_retiring_a_form_takes_it_off_the_grid(trial):
    trial.publish(
        form={"f": form(field("x")), "g": form(field("y"))}, visit={"v": visit(1, "f", "g")}
    )
    pi = trial.client("pi")
    pi.post("design/items/form/f/retire")
    assert pi.post("versions/publish", data={"note": "Less", "version": "2"}).status_code == 302
    assert [each["name"] for each in trial.api("pi").get("visits").json[0]["activities"]] == ["g"]


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ({"anchor": "visit:b"}, "counted from itself"),
        ({"anchor": "field:x"}, "not a date that this design can count from"),
        ({"anchor": "moon:full"}, "not a date that this design can count from"),
        ({"depends_on": "b"}, "earlier in the schedule"),
        ({"arms": ["absent"]}, "no arm called"),
        ({"period": "absent"}, "no period called"),
        ({"offset": 3}, "needs a date to count from"),
        ({"kind": "repeating", "anchor": "enrolment"}, "interval: A repeating visit needs this"),
        ({"kind": "unscheduled", "anchor": "enrolment"}, "Only scheduled and repeating"),
    ],
)
def test_faulty_timing_is_refused(trial, second, message):
    with pytest.raises(Invalid, match=message):
        trial.publish(
            form={"f": form(field("x"))}, visit={"a": visit(1, "f"), "b": visit(2, **second)}
        )


def test_a_blinded_design_refuses_a_visit_for_one_arm(trial):
    with pytest.raises(Invalid, match="give the arm away"):
        trial.publish(
            protocol={"protocol": {"label": "P", "blinding": "blinded"}},
            arm={"a": {"label": "A"}, "b": {"label": "B"}},
            visit={"v": visit(1, arms=["a"])},
        )
