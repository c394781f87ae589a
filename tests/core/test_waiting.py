"""A change of state waits for the writes in flight, and a request does not wait for long."""

from contextlib import suppress
from dataclasses import replace

import psycopg
import pytest

from tests.core.test_write_guards import waiting
from tests.support.forms import Sheet, field, form, go_live
from trialbook.conduct.enabling import disable_plugin
from trialbook.conduct.lifecycle import change_study_status
from trialbook.database.failures import outage
from trialbook.design.content import begin_edit, save_draft
from trialbook.design.releases import publish
from trialbook.runtime.containment import contained
from trialbook.sdk import Refusal, add_participant, list_sites, lock_participant
from trialbook.studies.sites import update_site


def pause(ctx):
    change_study_status(ctx, {"status": "paused", "reason": "For the test"})


def close_site(ctx):
    [site] = [each for each in list_sites(ctx) if each.code == "main"]
    update_site(ctx, site.id, {"name": site.name, "code": site.code, "active": False})


def disable(ctx):
    disable_plugin(ctx, "reports")


def enrol(ctx):
    add_participant(ctx, {"site": "main"})


def apart(trial, act):
    with trial.as_operator() as ctx:
        act(ctx)


@pytest.fixture
def live(trial):
    trial.publish(form={"f": form(field("age", "integer"))})
    go_live(trial)
    return trial


@pytest.mark.parametrize("change", [pause, close_site, disable])
def test_a_change_of_state_waits_for_a_write_in_flight(live, change):
    with live.as_operator() as ctx:
        enrol(ctx)
        changing = waiting(live, apart, change)
    changing.result(30)


@pytest.mark.parametrize(
    ("change", "words"),
    [(pause, "is paused"), (close_site, "closed to enrolment"), (disable, "Try again")],
)
def test_a_write_that_was_admitted_before_a_change_of_state_meets_it(live, change, words):
    with live.as_operator() as ctx:
        change(ctx)
        enrolling = waiting(live, apart, enrol)
    error = enrolling.exception(30)
    refusal = outage(error) or error
    assert isinstance(refusal, Refusal)
    assert words in str(refusal)


@pytest.mark.parametrize(
    "write", [enrol, lambda ctx: ctx.db.run("update sites set name = 'Unchecked'")]
)
def test_work_that_meets_a_disabling_is_tried_again_and_not_skipped_or_blamed(trial, write):
    with pytest.raises(psycopg.OperationalError) as stopped, trial.as_operator() as ctx:
        apart(trial, disable)
        with contained(ctx, "A listener", pytest.fail), suppress(Refusal), ctx.db.savepoint():
            write(ctx)
    assert outage(stopped.value).code == "try_again"


def recruit(ctx):
    change_study_status(ctx, {"status": "recruiting", "reason": "For the test"})


def amend(ctx):
    save_draft(ctx, "form", "f", form(field("age", "integer"), field("note")))
    publish(ctx, "An amendment")


def test_recruiting_waits_for_a_version_that_is_being_published(live):
    apart(live, pause)
    with live.as_operator() as ctx:
        amend(ctx)
        recruiting = waiting(live, apart, recruit)
    recruiting.result(30)


def test_no_site_adopts_a_version_that_is_published_just_as_setup_ends(trial):
    trial.publish(form={"f": form(field("age", "integer"))})
    with trial.as_operator() as ctx:
        adopted = [each.release_id for each in list_sites(ctx)]
        go_live(trial)
        amend(ctx)
        assert [each.release_id for each in list_sites(ctx)] == adopted


def test_whoever_disables_a_plugin_may_go_on_writing(trial):
    with trial.as_operator() as ctx:
        enrol(disable_plugin(ctx, "reports"))


def test_a_design_edit_and_disabling_do_not_wait_for_each_other(trial):
    with trial.as_operator() as ctx:
        begin_edit(ctx)
        disabling = waiting(trial, apart, disable)
        save_draft(ctx, "form", "f", form(field("age")))
    disabling.result(30)


def test_a_request_gives_up_on_a_lock_and_can_be_sent_again(live, monkeypatch):
    hasty = replace(live.platform.settings, lock_wait_seconds=0.01)
    monkeypatch.setitem(live.app.extensions, "trialbook", replace(live.platform, settings=hasty))
    held, free = live.add_participant(), live.add_participant()
    client, api = live.client("coordinator"), live.api("coordinator")
    body, key = {"revision": 0, "answers": {"age": "40"}}, {"Idempotency-Key": "one"}
    headers = {"Accept": "application/json", **key}
    with live.as_operator() as ctx:
        lock_participant(ctx, held.id)
        replies = [
            client.post(Sheet(live, held).path, json=body, headers=headers),
            api.patch(Sheet(live, held).path, json=body, headers=key),
        ]
        assert client.post(Sheet(live, free).path, json=body).status_code == 200
    for reply in replies:
        assert (reply.status_code, reply.json["error"]["code"]) == (503, "try_again")
        assert "Nothing was saved" in reply.json["error"]["message"]
        assert reply.headers["Retry-After"]
    assert client.post(Sheet(live, held).path, json=body, headers=headers).json["revision"] == 1
