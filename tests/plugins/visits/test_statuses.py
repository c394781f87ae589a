"""A visit's status and flags are the same wherever they are shown."""

import pytest

from tests.plugins.visits.test_timeline import FORMS, WINDOW, ago, record, statuses, timeline
from tests.support.forms import Sheet, change, enrolled, field, form, visit
from tests.support.pages import opened
from tests.support.people import PASSWORD
from tests.support.portal import Phone, dataset_rows
from tests.support.randomization import randomized, start
from trialbook.sdk import Invalid, Refusal, get_participant, import_participants, list_sites
from trialbook_crf.api import Address, ImportedEntry, import_entries


def listed(trial, show=""):
    tasks = trial.api("pi").get(f"worklist?show={show}").json["items"]
    return [each["visit"] for each in tasks]


def conflicts(trial, participant):
    found = trial.api("pi").get(f"participants/{participant.id}/conflicts").json
    return [each["code"] for each in found]


def asked(act):
    with pytest.raises(Refusal) as caught:
        act()
    assert caught.value.code == "needs_confirmation"
    return caught.value.details


@pytest.fixture
def scheduled(trial):
    trial.publish(
        form=FORMS,
        visit={
            "screening": visit(1, "f"),
            "baseline": visit(2, "f", anchor="enrolment"),
            "week": visit(3, "f", anchor="visit:baseline", offset=7, **WINDOW),
            "final": visit(4, "f", "g", anchor="enrolment", offset=60, **WINDOW),
        },
    )
    return enrolled(trial, ago(30))


def test_an_appointment_outside_its_window_is_flagged_everywhere(trial, scheduled):
    record(trial, scheduled, "final", "planned", ago(-40))
    assert listed(trial, "out_of_window") == ["final"]
    assert "</svg>Out of window" in trial.client("pi").get("worklist?show=upcoming").text
    assert dataset_rows(trial, "visit_dates")[3]["visit_appointment_out_of_window"] == "1"


def test_batches_that_are_read_ahead_give_the_same_visits(trial, scheduled, monkeypatch):
    others = [enrolled(trial, ago(days)) for days in (0, 5, 70, 90)]
    record(trial, scheduled, "baseline", "held", ago(30))
    with trial.as_operator() as ctx:
        places = [(scheduled, "baseline"), (others[2], "screening"), (others[2], "final")]
        addresses = [Address(who.id, at, "f") for who, at in places]
        import_entries(ctx, [ImportedEntry(each, {}, "complete") for each in addresses])
    expected = dataset_rows(trial, "visit_dates")
    assert {"done", "partial", "overdue"} <= {row["visit_status"] for row in expected}
    monkeypatch.setattr("trialbook_visits.timelines.facts._BATCH", 2)
    monkeypatch.setattr("trialbook_crf.activities._MANY", 1)
    assert dataset_rows(trial, "visit_dates") == expected


def test_nobody_who_has_left_is_overdue(trial, scheduled):
    record(trial, scheduled, "baseline", "planned", ago(29))
    record(trial, scheduled, "final", "planned", ago(0))
    assert listed(trial, "overdue") == ["baseline"]
    change(trial, scheduled, status="withdrawn", leaving_reason="moved_away")
    assert (listed(trial, "overdue"), listed(trial)) == ([], ["final"])
    assert statuses(trial, scheduled)["baseline1"] == "missed"
    assert "</svg>Withdrawn" in trial.client("pi").get("worklist").text
    change(trial, scheduled, died_on=str(ago(0)))
    assert listed(trial) == listed(trial, "out_of_window") == []
    with pytest.raises(Refusal, match="has died"):
        record(trial, scheduled, "final", "planned", ago(-1))


def test_the_last_forms_of_someone_who_left_revive_no_visit(trial, scheduled):
    Sheet(trial, scheduled, visit="week").save({"x": "1"}, status="complete")
    change(trial, scheduled, status="withdrawn", reason="Moved away")
    Sheet(trial, scheduled, "g", "final").save({"y": "1"}, status="complete")
    for late in ("screening", "baseline"):
        Sheet(trial, scheduled, visit=late).save({"x": "1"}, status="complete")
    assert list(statuses(trial, scheduled).values()) == ["done", "done", "done", "cancelled"]
    assert "final" not in listed(trial)
    page = trial.client("pi").get(f"participants/{scheduled.id}")
    assert "begun after the participant left" in page.text
    assert record(trial, scheduled, "final", day=ago(0)).status == "partial"


def test_neither_a_survey_at_home_nor_an_empty_draft_begins_a_visit(trial):
    past = {"anchor": "enrolment", "offset": 1}
    trial.publish(
        form={"f": form(field("n", "integer")), "g": FORMS["g"]},
        visit={"clinic": visit(1, "f", "g", **past), "remote": visit(2, "f", **past)},
        survey={"s": {"label": "Survey", "form": "f"}},
    )
    participant = enrolled(trial, ago(3))
    for name in "fg":
        Sheet(trial, participant, name, "clinic").save()
    phone = Phone(trial, participant)
    assert not phone.records["surveys/clinic/1/f"]["is_done"]
    phone.sync(phone.survey({"n": 1}, visit="clinic"), phone.survey({"n": 2}, visit="remote"))
    assert (phone.held(), phone.records["surveys/clinic/1/f"]["is_done"]) == ([], True)
    assert Sheet(trial, participant, visit="clinic").read().is_self_reported
    assert statuses(trial, participant) == {"clinic1": "overdue", "remote1": "done"}
    assert record(trial, participant, "clinic", "missed", note="No-show").status == "missed"


def test_impossible_days_are_refused_whichever_is_entered_last(trial, scheduled):
    for name, day in (("baseline", ago(3650)), ("final", ago(31))):
        with pytest.raises(Invalid, match="before their enrolment"):
            record(trial, scheduled, name, day=day)
    record(trial, scheduled, "week", day=ago(23))
    with pytest.raises(Invalid, match="before Visit 2"):
        record(trial, scheduled, "baseline", day=ago(20))
    with pytest.raises(Invalid, match="before their enrolment"):
        change(trial, scheduled, enrolled_on=str(ago(10)), reason="Mistyped")
    with pytest.raises(Invalid, match="after their death"):
        change(trial, scheduled, status="died", died_on=str(ago(25)), reason="Told")
    assert conflicts(trial, scheduled) == []


def test_unlikely_days_are_confirmed_and_stay_flagged(trial, scheduled):
    details = asked(lambda: record(trial, scheduled, "screening", day=ago(3650)))
    assert timeline(trial, scheduled)["screening1"]["state"] == "open"
    record(trial, scheduled, "screening", day=ago(3650), **details)
    assert listed(trial, "to_check") == ["screening"]
    assert dataset_rows(trial, "visit_dates")[0]["visit_to_check"] == "1"
    assert "before their enrolment" in trial.client("pi").get(f"participants/{scheduled.id}").text
    record(trial, scheduled, "screening", day=ago(3650), note="Checked", reason="A note")
    asked(lambda: record(trial, scheduled, "baseline", day=ago(32)))
    record(trial, scheduled, "baseline", day=ago(30))
    asked(lambda: record(trial, scheduled, "screening", day=ago(29), reason="Mistyped"))
    record(trial, scheduled, "screening", day=ago(35), reason="Mistyped")
    assert listed(trial, "to_check") == []


def test_missing_a_visit_with_completed_forms_is_confirmed(trial, scheduled):
    Sheet(trial, scheduled, visit="baseline").save({"x": "1"}, status="complete")
    asked(lambda: record(trial, scheduled, "baseline", "missed", note="Away"))
    record(trial, scheduled, "final", "missed", note="Away")
    Sheet(trial, scheduled, visit="final").save({"x": "1"}, status="complete")
    assert conflicts(trial, scheduled) == ["has_forms.final-1"]


def test_stored_days_that_are_impossible_are_flagged_and_can_be_mended(trial, scheduled):
    record(trial, scheduled, "baseline", day=ago(30))
    days = {"status": "withdrawn", "enrolled_on": str(ago(5)), "left_on": str(ago(9))}
    with trial.as_operator() as ctx:
        ctx.db.run("update visit_records set day = '2001-01-01'")
        ids = import_participants(ctx, [("9", list_sites(ctx)[0])], details={"9": days})
        imported = get_participant(ctx, ids["9"])
    assert conflicts(trial, imported) == ["left_on.before_enrolment"]
    assert change(trial, imported, language="fr").left_on == ago(9)
    assert conflicts(trial, scheduled) == ["before_enrolment.baseline-1"]
    change(trial, scheduled, status="on_treatment")
    record(trial, scheduled, "baseline", day="2001-01-01", note="Ask the site", reason="A note")
    record(trial, scheduled, "baseline", day=ago(30), reason="Mistyped")
    assert conflicts(trial, scheduled) == []


def test_enrolling_by_randomizing_is_held_to_the_same_days(trial):
    start(trial, visit={"first": visit(1, "f"), "week": visit(2, anchor="enrolment", offset=28)})
    participant = trial.add_participant()
    record(trial, participant, "first", day=ago(3650))
    record(trial, participant, "week", day=ago(3))
    with pytest.raises(Invalid, match="before their enrolment"):
        randomized(trial, participant)
    client, address = trial.client("pi"), f"participants/{participant.id}/randomize/main"
    page = opened(client, address)
    assert ("before their enrolment" in page.text, page.forms) == (True, [])
    record(trial, participant, "week", "open", reason="The wrong visit")
    page = opened(client, address).send(password=PASSWORD)
    [doubt] = page.tree.xpath("//input[@name='confirmed']/@value")
    assert page.send(password=PASSWORD, confirmed=[doubt]).status == 302
    assert conflicts(trial, participant) == [doubt]


def test_two_people_who_each_record_a_new_unscheduled_visit_make_two(trial):
    trial.publish(form=FORMS, visit={"extra": visit(1, "f", repeats=True)})
    own = enrolled(trial, ago(30))

    def both(instance):
        address = f"participants/{own.id}/visits/extra/{instance}"
        return [opened(trial.client(role), address) for role in ("coordinator", "pi")]

    mine, theirs = both(1)
    mine = mine.send(day="")
    assert theirs.send(day=str(ago(5))).status == 302
    mine = mine.send(day=str(ago(-2)))
    assert (mine.status, mine.conflict) == (422, {})
    assert mine.send(day=str(ago(2))).status == 302
    assert [each["day"] for each in timeline(trial, own).values()] == [str(ago(5)), str(ago(2))]

    # Once it has a form, they both mean the same visit.
    Sheet(trial, own, visit="extra", visit_instance=3).save({"x": "1"})
    mine, theirs = both(3)
    theirs.send(day=str(ago(1)))
    assert mine.send(day=str(ago(0))).conflict == {"Day": (str(ago(1)), str(ago(0)))}
