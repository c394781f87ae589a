import re

import pytest

from tests.support.assessments import battery, new_sitter, step
from tests.support.cat import BANK_CSV, adaptive, answers_to, draft_bank, upload_bank
from tests.support.crawling import unpacked
from tests.support.forms import Sheet, adopt_newest, calculated, form, go_live, single_form, visit
from tests.support.portal import dataset_rows
from trialbook.design.releases import published_design
from trialbook.sdk import Refusal, get_participant
from trialbook_crf.amending.advance import Advance
from trialbook_hookspecs import Selection


@pytest.fixture
def sheet(quiet):
    upload_bank(quiet)
    made = single_form(
        quiet,
        adaptive() | {"required": True},
        calculated("is_high", "if({test.t_score} > 60, 1, 0)"),
    )
    made.bank = draft_bank(quiet)
    return made


def test_the_server_stores_its_own_result_and_every_step(sheet):
    answers = answers_to(sheet.bank, "4")
    value = sheet.save(
        {"test": {"answers": answers, "t_score": "1", "theta": "-9"}}, status="complete"
    ).answers.values["test"]
    assert float(value["t_score"]) == pytest.approx(
        50 + 10 * float(value["steps"][-1]["theta"]), abs=0.05
    )
    assert (value["disagreements"], value["bank_hash"], sheet.values["is_high"]) == (
        [],
        sheet.bank.hash,
        "1",
    )
    steps = dataset_rows(sheet.trial, "adaptive_steps", "statistician")
    assert [[each["step_item"], each["step_answer"]] for each in steps] == answers
    assert {each["step_item"]: each["step_category"] for each in steps}.get("Q3", "0") == "0"
    assert [each["step_theta_before"] for each in steps[1:]] == [
        each["step_theta"] for each in steps[:-1]
    ]
    assert (
        dataset_rows(sheet.trial, "adaptive_scores")[0]["test_t_score"]
        == dataset_rows(sheet.trial, "f")[0]["test_t_score"]
        == value["t_score"]
    )
    node = stored_form(sheet).nodes["test"]
    assert node.type.parse(value, node.spec) == value


def stored_form(sheet):
    with sheet.trial.as_operator() as ctx:
        return sheet.read().form(ctx)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda answers: answers, "estimate"),
        (lambda answers: answers[::-1], "item"),
        (lambda answers: answers[:2], "ending"),
    ],
)
def test_a_disagreement_is_flagged_and_the_answers_are_kept(sheet, change, expected):
    answers = change(answers_to(sheet.bank, "2"))
    entry = sheet.save(
        {"test": {"answers": answers, "device": {"theta": "3", "se": "0.1"}}}, status="complete"
    )
    value = entry.answers.values["test"]
    assert (expected in value["disagreements"], value["answers"], float(value["theta"]) < 1) == (
        True,
        answers,
        True,
    )
    client = sheet.trial.client("monitor")
    assert "T-001" in client.get("adaptive-tests?show=flagged").text
    assert "Differs from the device" in client.get(f"adaptive-tests/{entry.id}/test").text
    assert (
        sheet.trial.client("coordinator", "other")
        .get(f"adaptive-tests/{entry.id}/test")
        .status_code
        == 404
    )


def test_an_unfinished_test_is_kept_with_no_score(sheet):
    begun = {"test": {"answers": answers_to(sheet.bank, "4")[:2]}}
    assert sheet.refused(begun, status="complete") == {"test": "Finish the test first."}
    assert "t_score" not in sheet.save(begun).answers.values["test"]
    assert dataset_rows(sheet.trial, "f")[0]["test_theta"] is None


def test_skipping_every_question_does_not_satisfy_required(quiet):
    upload_bank(quiet)
    sheet = single_form(
        quiet,
        adaptive(allows_skipping=True) | {"required": True},
        adaptive("optional", allows_skipping=True),
    )
    skipped = {"answers": [[name, None] for name in draft_bank(quiet).places]}
    both = {"test": skipped, "optional": skipped}
    assert sheet.refused(both, status="complete") == {"test": "This is required."}


@pytest.mark.parametrize(
    "raw",
    [
        "55",
        ["Q1"],
        {"t_score": "55"},
        {"answers": [["Q9", "1"]]},
        {"answers": [["Q1", "0"]]},
        {"answers": [["Q1", None]]},
        {"answers": [["Q1", "1"]] * 2},
    ],
)
def test_what_is_no_test_is_refused(sheet, raw):
    assert list(sheet.refused({"test": raw})) == ["test"]


def test_a_new_bank_never_rescores_an_old_test(sheet):
    before = sheet.save({"test": {"answers": answers_to(sheet.bank, "3")}}, status="complete")
    go_live(sheet.trial)
    upload_bank(sheet.trial, BANK_CSV.replace(b"GRM,2.", b"GRM,1."), "bank")
    sheet.trial.publish()
    adopt_newest(sheet.trial)
    with sheet.trial.as_role("pi") as ctx:
        advance = Advance(ctx, published_design(ctx))
        [carried] = advance.carry_all(
            advance.casebook(get_participant(ctx, sheet.address.participant_id)), lambda doubt: None
        ).values()
    assert "another version of its bank" in str(carried.obstacles["test"])
    sheet.trial.run_jobs()
    assert sheet.read() == before


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"bank": "none"}, "no item bank"),
        ({"mode": "summed", "items": ["Q1", "Z"]}, "no item “Z”"),
        ({"stopping": "custom", "min_items": 9, "max_items": 5}, "fewest"),
        ({"balances": True, "shares": {"Z": 1}}, "no content area"),
    ],
)
def test_faulty_settings_cannot_be_published(quiet, settings, message):
    upload_bank(quiet)
    with pytest.raises(Refusal, match=message):
        single_form(quiet, adaptive(**settings))


def test_a_forms_role_limit_covers_its_tests(quiet):
    upload_bank(quiet)
    entry = single_form(quiet, adaptive(), roles=["pi"]).save(
        {"test": {"answers": answers_to(draft_bank(quiet), "2")}}, role="pi"
    )
    client = quiet.client("monitor")
    assert client.get(f"adaptive-tests/{entry.id}/test").status_code == 403
    assert "T-001" not in client.get("adaptive-tests").text


def test_the_score_is_in_every_export_and_the_trail(sheet):
    theta = sheet.save({"test": {"answers": answers_to(sheet.bank, "3")}}).answers.values["test"]
    client = sheet.trial.client("pi")
    for name in (
        "csv",
        "csv-wide",
        "json",
        "xlsx",
        "spss",
        "stata",
        "r",
        "odm",
        "redcap-records",
    ):
        assert theta["t_score"].removesuffix(".0") in unpacked(
            client.post(f"export/{name}").data
        ), name
    for path in ("trail", f"participants/{sheet.address.participant_id}/casebook.pdf"):
        assert f"T {theta['t_score']}" in unpacked(client.get(path).data)


def test_the_simulator_gives_a_short_forms_table(sheet):
    client, path = sheet.trial.client("statistician"), "item-banks/bank/simulation"
    assert (
        "The score of each sum"
        in client.post(path, data={"mode": "summed", "items": "Q1\nQ2"}).text
    )
    assert (
        client.post(
            path, data={"mode": "adaptive", "balances": "on", "shares": "Z = 1"}
        ).status_code
        == 422
    )


def test_a_test_that_is_not_required_must_still_be_finished_once_begun(trial):
    upload_bank(trial)
    sheet = single_form(trial, adaptive())
    begun = {"test": {"answers": answers_to(draft_bank(trial), "3")[:1]}}
    assert sheet.refused(begun, status="complete") == {"test": "Finish the test first."}
    assert sheet.save({}, status="complete").status == "complete"


def test_a_new_citation_strands_no_form(sheet):
    sheet.save({"test": {"answers": answers_to(sheet.bank, "3")}}, status="complete")
    go_live(sheet.trial)
    sheet.trial.publish(item_bank={"bank": {**sheet.bank.body, "citation": "Ours"}})
    adopt_newest(sheet.trial)
    with sheet.trial.as_role("pi") as ctx:
        advance = Advance(ctx, published_design(ctx))
        casebook = advance.casebook(get_participant(ctx, sheet.address.participant_id))
        assert not any(
            each.obstacles for each in advance.carry_all(casebook, lambda doubt: None).values()
        )


def test_tests_in_a_diary_and_a_battery_have_traces_and_rows(trial):
    upload_bank(trial)
    trial.publish(
        form={"daily": form(adaptive()), "m": form(adaptive("other"))},
        diary={"d": {"label": "Daily", "form": "daily"}},
        assessment_module={"m": {"label": "Tired", "kind": "adaptive", "form": "m"}},
        battery={"b": battery(step("m"))},
    )
    sitter, given = new_sitter(trial), {"answers": answers_to(draft_bank(trial), "3")}
    sitter.send(
        sitter.phone.event({"test": given}),
        sitter.start(),
        sitter.step("m", answers={"other": given}),
    )
    assert {
        (each["test_form"], each["visit"]) for each in dataset_rows(trial, "adaptive_scores")
    } == {("daily", "none"), ("m", "main")}
    assert len(dataset_rows(trial, "adaptive_steps", "statistician")) == 2 * len(given["answers"])
    traces = re.findall(
        r'href="([^"]*/adaptive-tests/of/[^"]*)"', trial.client("pi").get("adaptive-tests").text
    )
    assert [trial.client("statistician").get(each).status_code for each in traces] == [200, 200]
    assert trial.client("coordinator", "other").get(traces[0]).status_code == 404


def test_scores_from_two_calibrations_are_not_joined(trial):
    upload_bank(trial)
    trial.publish(
        form={"f": form(adaptive())},
        visit={name: visit(place, "f") for place, name in enumerate("ab")},
    )
    participant = trial.add_participant()
    for name in "ab":
        Sheet(trial, participant, visit=name).save(
            {"test": {"answers": answers_to(draft_bank(trial), "3")}}
        )
        if name == "a":
            go_live(trial)
            upload_bank(trial, BANK_CSV.replace(b"GRM,2.", b"GRM,1."), "bank")
            trial.publish()
            adopt_newest(trial)
    assert (
        trial.client("pi").get(f"participants/{participant.id}").text.count("The item bank changed")
        == 2
    )


def test_a_short_form_is_printed_with_its_questions(trial):
    upload_bank(trial)
    trial.publish(form={"f": form(adaptive(mode="summed", items=["Q2", "Q1"]), adaptive("other"))})
    with trial.as_role("pi") as ctx:
        [printout] = ctx.plugins.collect(
            "blank_printouts", ctx=ctx, selection=Selection(), language="en"
        )
    asked, items = [each for each in printout.lines if each.choices], draft_bank(trial).items
    assert [each.label for each in asked] == [items[1]["text"], items[0]["text"]]
    assert "on a screen" in printout.lines[-1].label
