"""How the work grows. Time itself is measured by `make bench`."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from unittest.mock import patch

import pytest

from tests.support import randomization
from tests.support.forms import Sheet, field, form, go_live, visit
from tests.support.redcap import add_absent_redcap
from trialbook.database.transaction import Transaction
from trialbook.sdk import Invalid, emit, export, import_participants, list_sites
from trialbook.worker import due_jobs, run_next
from trialbook_crf.api import Address, ImportedEntry, import_entries
from trialbook_hookspecs import Event


@contextmanager
def counting():
    """The number of rows that each statement gives."""
    counts, execute = [], Transaction._execute

    def counted(self, *arguments):
        result = execute(self, *arguments)
        counts.append(len(result[0]))
        return result

    with patch.object(Transaction, "_execute", counted):
        yield counts


@pytest.mark.parametrize(("is_busy", "most"), [(False, 7), (True, 11)])
def test_a_save_takes_few_queries_however_long_the_form(trial, is_busy, most):
    """A busy study has a randomization scheme, query rules and a REDCap connection."""
    names = [f"f{number}" for number in range(200)]
    long = {"long": form(*map(field, names))}
    rule = {"label": "Lacking", "kind": "missing", "field": "f0"}
    if is_busy:
        randomization.start(trial, form=long, query_rule={"r": rule})
        add_absent_redcap(trial)
    else:
        trial.publish(form=long)
    client = trial.client("coordinator")
    body = {"revision": 0, "status": "complete", "answers": dict.fromkeys(names, "x")}
    for participant in [trial.add_participant() for _ in range(2)]:
        path, key = Sheet(trial, participant, form="long").path, {"Idempotency-Key": "new"}
        with counting() as counts:
            assert client.post(path, json=body, headers=key).status_code == 200
    assert len(counts) <= most + 1  # the session may have been due


def test_a_page_reads_no_more_as_the_study_grows(trial):
    pages = ("", "overview", "participants", "participants/grid", "search?q=T-00", "trail")
    pages += ("worklist", "missing-data", "site-comparison")
    window = {"anchor": "enrolment", "offset": 1, "window_after": 3}
    randomization.start(trial, visit={"v": visit(1, "f", **window)})
    client, efforts = trial.client("pi"), {page: [] for page in pages}
    for count in (60, 120):
        for page, person in zip(pages, randomization.fill(trial, count), strict=False):
            client.get(page)
            Sheet(trial, person, visit="v").save({"age": "40"})
            with counting() as counts:
                assert client.get(page).status_code == 200
            efforts[page].append((len(counts), sum(counts)))
    for page, ((queries, rows), (later_queries, later_rows)) in efforts.items():
        assert later_queries <= queries + 1, page  # the session may have been due
        assert later_rows < rows + 20, page


@pytest.mark.parametrize("name", ["csv", "csv-wide", "odm"])
@pytest.mark.parametrize("deidentified", [False, True])
def test_an_export_takes_no_query_for_each_form(trial, tmp_path, name, deidentified):
    trial.publish(form={"f": form(field("seen", "date"))})
    efforts = []
    for count in (1, 39):
        with trial.as_operator() as ctx:
            arrivals = [(f"{count}-{number}", list_sites(ctx)[0]) for number in range(count)]
            ids = import_participants(ctx, arrivals).values()
            answers = {"seen": "2024-03-01"}
            import_entries(ctx, [ImportedEntry(Address(i, "main", "f"), answers) for i in ids])
        with trial.as_operator() as ctx, counting() as counts:
            export(ctx, name, tmp_path / str(count), {"deidentified": deidentified})
        efforts.append(len(counts))
    assert efforts[1] <= efforts[0]


def test_an_import_keeps_nobody_else_waiting(trial, participant):
    trial.publish(form={"f": form(field("age", "integer"))})
    go_live(trial)
    trial.user("coordinator")
    with ThreadPoolExecutor(1) as pool, trial.as_operator() as ctx:
        ids = import_participants(ctx, [("far-1", list_sites(ctx)[0])])
        import_entries(ctx, [ImportedEntry(Address(ids["far-1"], "main", "f"), {"age": "1"})])
        assert pool.submit(trial.add_participant).result(30).number == "T-002"
        assert pool.submit(Sheet(trial, participant).save, {"age": "2"}).result(30).revision == 1


@pytest.mark.parametrize("number", ["", "T-001"])
def test_a_number_that_an_import_holds_is_not_given_twice(trial, number):
    with ThreadPoolExecutor(1) as pool:
        with trial.as_operator() as ctx:
            import_participants(ctx, [("T-001", list_sites(ctx)[0])])
            adding = pool.submit(trial.add_participant, number=number)
            with pytest.raises(TimeoutError):
                adding.result(0.5)
        if number:
            with pytest.raises(Invalid, match="in use"):
                adding.result(30)
        else:
            assert adding.result(30).number == "T-002"


def test_a_job_takes_few_queries_and_a_backlog_is_offered_as_one_line(quiet):
    quiet.user("pi")
    with quiet.as_operator() as ctx:
        for _ in range(60):
            emit(ctx, Event("randomization.interim", "Due", is_urgent=True))
    [line] = [each for each in due_jobs(quiet.platform) if each.study_id == quiet.study.id]
    with counting() as counts:
        assert run_next(quiet.platform, line)
    assert len(counts) <= 12
