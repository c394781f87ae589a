import pytest

from tests.support.forms import Sheet, change, choices, field, form, visit
from trialbook.sdk import Forbidden, Invalid, list_participants
from trialbook_crf.eligibility import standings_of

FORM = form(
    field("age", "integer", missing_codes=choices("UNK")),
    field("born", "date", settings={"allow_partial": True}),
    field("pregnant", "radio", settings={"choices": choices("yes", "no")}, show_if="{age} < 55"),
    field("ills", "checkbox", settings={"choices": choices("heart", "lung")}),
)


def criterion(expression, kind="inclusion", label="A criterion"):
    return {"label": label, "kind": kind, "expression": expression}


@pytest.mark.parametrize(
    ("expression", "answers", "status", "expected"),
    [
        ("{age} >= 18", None, None, None),
        ("{age} >= 18", {"age": "18"}, "draft", True),
        ("{age} >= 18", {"age": "17"}, "draft", False),
        ("not {age} < 18", {}, "complete", None),
        ("{age} != 5", {}, "complete", None),
        ('{age} >= 18 and {pregnant} = "no"', {"age": "17"}, "draft", False),
        ('{age} >= 18 and {pregnant} = "no"', {"age": "30"}, "draft", None),
        ('{age} >= 18 or {pregnant} = "no"', {"age": "30"}, "draft", True),
        ('{pregnant} = "yes"', {"age": "70"}, "complete", False),
        ('{pregnant} = "yes"', {}, "draft", None),
        ('"heart" in {ills}', {}, "complete", False),
        ('"heart" in {ills}', {}, "draft", None),
        ('"heart" in {ills}', {"ills": ["heart"]}, "draft", True),
        ('age({born}, "2020-01-01") >= 18', {"born": "1980"}, "complete", None),
        ("isblank({age})", {}, "draft", True),
        ("if({age} > 60, true, {born} > '2000')", {"age": "61"}, "draft", True),
    ],
)
def test_met_not_met_or_unknown(trial, expression, answers, status, expected):
    trial.publish(form={"f": FORM}, criterion={"c": criterion(expression)})
    participant = trial.add_participant()
    if answers is not None:
        Sheet(trial, participant).save(answers, status=status)
    with trial.as_role("coordinator") as ctx:
        assert [each.is_met for each in standings_of(ctx, participant)] == [expected]


@pytest.fixture
def screened(trial):
    criteria = {
        "adult": criterion("{age} >= 18", label="Adult"),
        "heart": criterion('"heart" in {ills}', "exclusion", "Heart disease"),
    }
    trial.publish(form={"f": FORM}, criterion=criteria, visit={"a": visit(1), "b": visit(2, "f")})
    participant = trial.add_participant()
    return participant, Sheet(trial, participant, visit="b")


def test_enrolment_checks_the_criteria_by_every_route(trial, screened):
    participant, sheet = screened
    sheet.save({"ills": ["heart"]}, missing={"age": "UNK"})
    for status in ("eligible", "enrolled", "on_treatment"):
        with pytest.raises(Invalid) as caught:
            change(trial, participant, status=status)
        assert list(map(str, caught.value.problems)) == [
            "Adult: Not known yet.",
            "Heart disease: This excludes them.",
        ]
    reply = trial.api("coordinator").post(
        "participants", json={"status": "enrolled", "site": "main"}
    )
    assert reply.json["error"]["code"] == "not_eligible"
    page = trial.client("coordinator").get(f"participants/{participant.id}").text
    assert all(f"</svg>{word}<" in page for word in ("Unknown", "Met", "Not eligible"))
    sheet.save({"age": "40", "ills": ["lung"]})
    assert change(trial, participant, "coordinator", status="enrolled").enrolled
    with trial.as_role("pi") as ctx:
        assert len(list_participants(ctx)) == 1


def test_only_the_investigator_waives_and_the_trail_says_what(trial, screened):
    participant, _ = screened
    with pytest.raises(Forbidden):
        change(trial, participant, "coordinator", status="enrolled", waive=True, reason="Asked")
    with pytest.raises(Invalid, match="reason"):
        change(trial, participant, status="enrolled", waive=True)
    change(trial, participant, status="enrolled", waive=True, reason="Enrolled in error")
    assert "Criteria waived. Adult: Not known yet." in trial.client("pi").get("trail").text


def test_a_criterion_that_names_no_field_stops_publishing(trial):
    with pytest.raises(Invalid, match=r"criterion c: \{weight\} names no field"):
        trial.publish(form={"f": FORM}, criterion={"c": criterion("{weight} > 1")})
