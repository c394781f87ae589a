"""Long imports, which run as jobs, and how many statements an import takes."""

import io
import re
from datetime import timedelta
from unittest.mock import patch

import pytest

from tests.core.test_effort import counting
from tests.support.forms import Sheet, field, form, visit
from tests.support.redcap import PROJECT_XML, Script
from trialbook.files import import_jobs
from trialbook.files.scratch import clear_scratch
from trialbook.sdk import import_participants, list_participants, list_sites
from trialbook_crf.bulk.importing import import_table, open_table


@pytest.fixture
def always_long(monkeypatch):
    monkeypatch.setattr("trialbook.web.pages.importing.LONG_BYTES", 0)


def waiting_files(trial):
    folder = trial.platform.settings.home / "waiting" / str(trial.study.id)
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def told(trial, browser):
    trial.run_jobs()
    trial.run_jobs()  # the notification has a job of its own
    page = browser.get("/notifications").text
    words = {
        "preview": "Nothing is stored yet.",
        "stored": "Your import has ended.",
        "failed": "Your import failed, and nothing was stored.",
    }
    return {kind for kind, text in words.items() if text in page}


def start_project(browser, **options):
    files = io.BytesIO(PROJECT_XML.read_bytes()), "project.xml"
    return browser.post("redcap/import", data={"files": files, **options}).location


@pytest.fixture
def review(trial, participant, always_long):
    """A browser, and the page of a spreadsheet that it has uploaded."""
    trial.publish(form={"f": form(field("age", "integer"), field("size", "integer"))})
    browser, content = trial.client("data_manager"), f"id,years\n{participant.number},40\n"
    file = io.BytesIO(content.encode()), "ages.csv"
    return browser, browser.post("spreadsheet", data={"file": file}).location


def test_a_long_spreadsheet_is_previewed_and_stored_by_jobs(trial, participant, review):
    (browser, page), sheet = review, Sheet(trial, participant)
    options = {"reason": "From the laboratory", "column-1": "age"}
    job = browser.post(page, data=options).location
    waiting = browser.get(job).text
    assert "<progress" in waiting and "Preparing the preview" in waiting
    assert "Importing" not in waiting
    trial.run_jobs()
    assert told(trial, browser) == {"preview"}
    assert "See the result" in browser.get(f"{job}&state").text
    preview = browser.get(job).text
    assert "2 changes in 1 form" in preview
    assert re.search(r'value="age" selected', preview) and "From the laboratory" in preview
    options |= {"seen": re.search(r'value="([0-9a-f]{64})"', preview)[1], "store": ""}
    job, repeat = (browser.post(page, data=options).location for _ in range(2))
    assert sheet.values == {} and "Importing" in browser.get(job).text
    trial.run_jobs()
    assert "1 form was changed" in browser.get(job, follow_redirects=True).text
    assert "no longer those that you previewed" in browser.get(repeat).text
    assert (sheet.values, sheet.read().revision) == ({"age": "40"}, 1)
    with trial.as_operator() as ctx:
        [entry] = ctx.db.rows("select * from audit_entries where table_name = 'form_entries'")
    assert (entry.user_id, entry.role) == (trial.user("data_manager").id, "data_manager")
    assert told(trial, browser) == {"preview", "stored", "failed"}


def test_a_job_has_the_rights_that_its_requester_has_by_then(trial, participant, review):
    (browser, page), options = review, {"reason": "x", "column-1": "age"}
    earlier = browser.post(page, data=options).location
    trial.run_jobs()
    later = browser.post(page, data=options).location
    with trial.as_operator() as ctx:
        other = [each.id for each in list_sites(ctx) if each.code == "other"]
        ctx.db.run("update memberships set site_ids = %(ids)s", ids=other)
    trial.run_jobs()
    assert browser.get(earlier).status_code == 404
    assert "There is no participant" in browser.get(later).text


def test_a_project_shows_its_progress_and_is_not_imported_twice(trial, always_long):
    browser, seen, put = trial.client("pi"), [], import_jobs._put
    job = start_project(browser)
    assert trial.client("data_manager").get(job).status_code == 404

    def watched(ctx, key, part, content):
        put(ctx, key, part, content)
        seen.extend([int(content)] if part == ".percent" else [])

    # The worker fails once the import has committed, and so runs the job again.
    with patch.object(import_jobs, "_put", watched), patch.object(import_jobs, "emit") as emit:
        emit.side_effect = RuntimeError
        trial.run_jobs()
    assert len(seen) > 2 and seen == sorted(seen)
    with trial.as_operator() as ctx:
        ctx.db.run("update outbox set run_after = now() where job = 'redcap.import_project'")
        assert list_participants(ctx)
    trial.run_jobs()
    assert "The import is done." in browser.get(job, follow_redirects=True).text


def test_a_job_that_breaks_stores_nothing_and_says_so(trial, always_long):
    job = start_project(browser := trial.client("pi"))
    with patch("trialbook_redcap.moving_in.jobs._result", side_effect=KeyError("answer")):
        trial.run_jobs()
    assert "could not finish this" in browser.get(job).text
    with trial.as_operator() as ctx:
        assert list_participants(ctx) == []


def test_a_dry_run_is_not_taken_for_the_import(trial, always_long):
    job = start_project(browser := trial.client("pi"), dry_run="on")
    assert "Preparing the preview" in browser.get(job).text
    assert told(trial, browser) == {"preview"}
    assert "Mark all as read" in browser.get("/notifications").text
    assert "dry run" in browser.get(job).text
    assert "Mark all as read" not in browser.get("/notifications").text


@pytest.mark.parametrize(
    "change", ["update studies set status = 'closed'", "update memberships set ended_at = now()"]
)
def test_nothing_is_stored_if_the_study_closes_or_its_requester_leaves(trial, always_long, change):
    start_project(trial.client("data_manager"))
    with trial.as_operator() as ctx:
        ctx.db.run(change)
    trial.run_jobs()
    [outcome] = [each for name, each in waiting_files(trial).items() if name.endswith("outcome")]
    assert (b"closed" if "closed" in change else b"not a member") in outcome
    with trial.as_operator() as ctx:
        assert list_participants(ctx) == []


def test_a_file_that_keeps_killing_the_worker_is_given_up(trial, always_long):
    job = start_project(browser := trial.client("pi"))
    with patch("trialbook_redcap.moving_in.jobs.import_project", side_effect=SystemExit):
        for _ in range(3):
            with pytest.raises(SystemExit):
                trial.run_jobs()
        assert told(trial, browser) == {"failed"}
    assert "was interrupted several times" in browser.get(job).text
    assert len(waiting_files(trial)) == 2  # what was asked, and the outcome


def test_whoever_waits_is_told_if_their_files_have_gone(trial, always_long):
    start_project(browser := trial.client("pi"))
    clear_scratch(trial.platform.settings, timedelta(), trial.study.id)  # as a redaction does
    assert told(trial, browser) == {"failed"}
    assert waiting_files(trial) == {}


def test_the_token_of_a_live_project_is_gone_when_its_job_ends(trial):
    browser, token = trial.client("pi"), "A1" * 16
    job = browser.post("redcap/pull", data={"url": "http://127.0.0.1:9/api/", "token": token})
    assert not any(token.encode() in each for each in waiting_files(trial).values())
    trial.run_jobs()
    assert not any(name.endswith(".secret") for name in waiting_files(trial))
    page = browser.get(job.location)
    assert (page.status_code, token in page.text) == (422, False)


def test_an_import_takes_no_statement_for_each_form(trial):
    visits = {f"v{n}": visit(n, "f") for n in range(8)}
    trial.publish(form={"f": form(field("age", "integer"))}, visit=visits)
    with trial.as_operator() as ctx:
        import_participants(ctx, [(number, list_sites(ctx)[0]) for number in "abcdefgh"])
    script = Script(trial)

    def by_api(numbers, names):
        rows = [
            {"record_id": n, "redcap_event_name": f"{v}_arm_1", "age": "1"}
            for n in numbers
            for v in names
        ]
        with counting() as counts:
            assert script.send("record", rows) == {"count": len(numbers)}
        return len(counts)

    def by_spreadsheet(numbers, names):
        lines = ["id,visit,age", *(f"{n},{v},2" for n in numbers for v in names)]
        with trial.as_role("pi") as ctx, counting() as counts:
            table = open_table(ctx, "ages.csv", "\n".join(lines).encode())
            outcome = import_table(ctx, *table, {"reason": "x"})
        assert outcome.count == len(outcome.changes) >= len(lines) - 1
        return len(counts)

    by_api("a", ["v0"])
    assert by_api("b", ["v0"]) <= 7
    assert by_api("cd", visits) == by_api("ef", ["v0"])
    assert by_spreadsheet("gh", visits) == by_spreadsheet("gh", ["v0"])
