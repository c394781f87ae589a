"""Two web nodes and two workers, behind PgBouncer, with a replica and a bucket."""

import io
import os
import re
import shutil
import time
import zipfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import timedelta
from urllib.parse import urlsplit

import psycopg
import pytest

from tests.support.cluster import POOL_SIZE, Member
from tests.support.processes import eventually
from tests.support.servers import free_ports
from trialbook.audit.heads import outside_heads
from trialbook.base.keys import Keys
from trialbook.datasets.prepared import delete_expired_exports
from trialbook.files.scratch import clear_scratch
from trialbook.jobs.outbox import enqueue
from trialbook.runtime.shared_folder import store_of

pytestmark = pytest.mark.long

REPORT = {
    "label": "Weights",
    "is_shared": True,
    "columns": [{"variable": "f.weight"}],
    "figures": [{"kind": "histogram", "value": {"variable": "f.weight"}}],
}


def drain(cluster):
    eventually(lambda: not cluster.primary.sql("select 1 from outbox where state = 'pending'"), 120)


def catch_up(cluster):
    [(written,)] = cluster.primary.sql("select pg_current_wal_flush_lsn()")
    eventually(lambda: cluster.replica.sql(f"select pg_last_wal_replay_lsn() >= '{written}'")[0][0])


def runs(cluster):
    return [tuple(line.split()) for line in cluster.runs.read_text().splitlines()]


def said(reply):
    assert reply.status_code == 200, reply.text
    return set(re.findall(r"said-(\w+-\w+)", reply.text))


@contextmanager
def statements(server):
    """Afterwards, holds what the server was asked meanwhile."""
    start, asked = server.log.stat().st_size, io.StringIO()
    yield asked
    asked.write(server.log.read_bytes()[start:].decode(errors="replace"))


@pytest.fixture(scope="module")
def red(cluster):
    return cluster.trials[0]


@pytest.fixture(scope="module")
def pi(cluster, red):
    return Member(cluster.webs[0], red, "pi")


@pytest.fixture(scope="module")
def report(red):
    return f"reports/{red.api('pi').post('reports', json=REPORT).json['id']}"


def test_the_servers_are_the_ones_meant(cluster):
    assert cluster.primary.sql("show server_version")[0][0].startswith("15.")
    assert cluster.primary.sql("select rolsuper from pg_roles where rolname = 'owner'") == [
        (False,)
    ]
    assert cluster.primary.sql("select state from pg_stat_replication") == [("streaming",)]
    [(held,)] = cluster.primary.sql(
        "select count(*) from pg_stat_activity where usename = 'trialbook_login'"
    )
    assert 0 < held <= POOL_SIZE


def test_a_session_begun_on_one_node_holds_and_ends_on_both(cluster, red):
    one, two = cluster.webs
    member = Member(one, red, "monitor")
    assert "RED-MAIN" in member.at(two, "participants").text
    cookies = member.cookies.copy()
    member.at(two, "/logout", {})
    member.cookies = cookies
    assert "RED-MAIN" not in member.at(one, "participants").text


def test_an_upload_made_on_one_node_is_served_by_the_other(cluster, red, pi):
    one, two = cluster.webs
    sheet, content = red.sheets["main"], os.urandom(9_000_000)  # more than one part
    file = pi.at(one, f"{sheet.path}/fields/scan/files", files={"file": ("a.bin", content)}).json()
    sheet.save({"scan": file}, role="pi", reason="Scanned")
    address = f"{sheet.path}/fields/scan/files/{file['id']}"
    assert pi.at(two, address).content == content

    store = store_of(cluster.platform.settings)
    [kept] = store.list(f"uploads/{red.study.id}")
    store.put(kept.name, io.BytesIO(b"altered"))
    assert pi.at(two, address).status_code == 503
    store.delete(kept.name)
    assert pi.at(two, address).status_code == 503
    store.put(kept.name, io.BytesIO(content))


def test_an_import_changes_node_at_each_step(cluster, red, pi):
    one, two = cluster.webs
    table = {"file": ("weights.csv", "participant,weight\nRED-OTHER,84\n")}
    review = urlsplit(pi.at(one, "spreadsheet", files=table).url).path
    preview = pi.at(two, review, {"reason": "From the scales"})
    seen = re.search(r'name="seen" value="([^"]+)"', preview.text)[1]
    pi.at(one, review, {"reason": "From the scales", "seen": seen, "store": ""})
    assert str(red.sheets["other"].values["weight"]) == "84"
    assert Member(two, red, "data_manager").at(two, review).status_code == 404
    clear_scratch(cluster.platform.settings)
    assert pi.at(two, review).ok
    clear_scratch(cluster.platform.settings, timedelta(0))
    assert pi.at(two, review).status_code == 404


def test_a_background_export_is_served_by_either_node_until_it_expires(cluster, pi):
    one, two = cluster.webs
    drain(cluster)
    assert pi.at(one, "export/csv", {"later": ""}).ok
    [address] = eventually(
        lambda: re.findall(r'href="([^"]+/export/jobs/\d+)"', pi.at(two, "export").text), 120
    )
    for node in (one, two):
        exported = zipfile.ZipFile(io.BytesIO(pi.at(node, address).content))
        assert b"said-red-other" in exported.read("f.csv")
    delete_expired_exports(cluster.platform.settings, time.time())
    assert pi.at(two, address).ok
    delete_expired_exports(cluster.platform.settings, time.time() + 31 * 86_400)
    assert pi.at(two, address).status_code == 404


def test_no_home_holds_what_another_node_needs(cluster):
    for node in cluster.nodes:
        for name in ("uploads", "waiting", "exports", "audit-heads", "address", "postgres"):
            assert not (node.home / name).exists()
        assert not list(node.home.glob("scratch/*/*"))
    assert cluster.platform.address in [each.url for each in cluster.webs]
    assert len({Keys(node.home).get("first-used-now") for node in cluster.nodes}) == 1


def test_each_scheduled_job_fires_once_though_both_nodes_ask(cluster):
    for trial in cluster.trials:
        asked = f"$1 = '{trial.study.id}', $2 = 'tally', $3 = 'tally.daily'"
        eventually(lambda asked=asked: cluster.primary.log.read_text().count(asked) >= 2, 90)
    drain(cluster)
    periods = cluster.primary.sql(
        """select study_id::text, count(distinct (created_at at time zone 'UTC')::date)
           from outbox where job = 'tally.daily' group by 1"""
    )
    assert len(periods) == 2
    assert Counter(study for study, mark, _ in runs(cluster) if mark == "scheduled") == dict(
        periods
    )


def test_each_outbox_job_runs_once_however_often_it_is_offered(cluster, red):
    marks = [f"job-{number}" for number in range(40)]
    with red.as_operator() as ctx:
        for mark in marks:
            enqueue(ctx, "tally.once", {"mark": mark})
    # Both schedulers offer their line to every worker, each second, until none is left.
    drain(cluster)
    eventually(lambda: not cluster.redis.keys("rq:queue:*"))
    done = [(mark, int(process)) for _, mark, process in runs(cluster) if mark != "scheduled"]
    assert sorted(mark for mark, _ in done) == sorted(marks)
    assert {each.pid for each in cluster.workers} < {process for _, process in done}


@contextmanager
def one_server_connection(cluster):
    drain(cluster)
    with psycopg.connect(cluster.console, autocommit=True, prepare_threshold=None) as console:
        for command in ("pause trialbook", "set default_pool_size = 1", "resume trialbook"):
            console.execute(command)
        try:
            yield
        finally:
            console.execute(f"set default_pool_size = {POOL_SIZE}")


def test_the_walls_hold_when_everyone_shares_one_server_connection(cluster):
    members = {
        (trial, site): Member(cluster.webs[0], trial, "coordinator", site)
        for trial in cluster.trials
        for site in trial.sheets
    }

    def browse(trial, site):
        own = f"{'red' if trial is cluster.trials[0] else 'blue'}-{site}"
        for node in cluster.webs * 4:
            member = members[trial, site]
            listed = re.findall(r"(?:RED|BLUE)-[A-Z]+", member.at(node, "participants").text)
            assert set(listed) == {own.upper()}
            assert said(member.at(node, trial.sheets[site].path)) == {own}
            for sheet in (sheet for each in cluster.trials for sheet in each.sheets.values()):
                if sheet is not trial.sheets[site]:
                    assert member.at(node, sheet.path).status_code == 404
            with trial.as_role("coordinator", site) as ctx:
                notes = ctx.db.rows("select answers->>'note' as note from form_entries")
                assert notes == [(f"said-{own}",)]
                backends.add(ctx.db.value("select pg_backend_pid()"))

    def look_with_no_settings():
        address = cluster.platform.database.app_address
        with psycopg.connect(address, autocommit=True, prepare_threshold=None) as bare:
            while not all(each.done() for each in browsing):
                [(backend, *seen)] = bare.execute(
                    """select pg_backend_pid(), (select count(*) from participants),
                              (select count(*) from form_entries),
                              (select count(*) from audit_entries where study_id <> 0),
                              local_setting('actor'), local_setting('sites'), pg_sleep(0.005)"""
                )
                assert seen[:5] == [0, 0, 0, None, None]
                bare_backends.add(backend)

    backends, bare_backends = set(), set()
    with one_server_connection(cluster), ThreadPoolExecutor(4) as threads:
        browsing = [threads.submit(browse, *key) for key in members]
        look_with_no_settings()
        for each in browsing:
            each.result()
    assert len(backends) == 1
    assert bare_backends == backends


def test_reports_are_read_on_the_replica_and_rights_on_the_primary(cluster, red, pi, report):
    drain(cluster)
    token = red.api("pi")
    figures = f"{token.base}/{report}/figures"
    bearer = {"Authorization": token.environ_base["HTTP_AUTHORIZATION"]}
    for path, options in (
        ("data/f", {}),
        (report, {}),
        (f"{report}/figures/0/0", {}),
        ("reports/review", {"json": {"body": REPORT}}),
        (figures, {"headers": bearer}),
    ):
        catch_up(cluster)
        with statements(cluster.replica) as replica, statements(cluster.primary) as primary:
            reply = pi.at(cluster.webs[1], path, **options)
        assert reply.ok
        assert re.search(r"RED-MAIN|Mean \(SD\)", reply.text), path
        assert "form_entries" in replica.getvalue(), path
        assert "form_entries" not in primary.getvalue(), path
        assert "memberships" in primary.getvalue(), path
        assert "memberships" not in replica.getvalue(), path


def test_the_replica_keeps_to_the_readers_sites_and_rights(cluster, red, pi):
    node = cluster.webs[0]
    for member, expected in (
        (pi, {"red-main", "red-other"}),
        (Member(node, red, "coordinator", "other"), {"red-other"}),
        (Member(node, red, "statistician"), set()),
    ):
        catch_up(cluster)
        with statements(cluster.replica) as replica:
            reply = member.at(node, "data/f")
        assert said(reply) == expected
        assert "RED-OTHER" in reply.text
        assert "form_entries" in replica.getvalue()


def test_a_lagging_replica_shows_nothing_stale(cluster, red, pi):
    cluster.replica.sql("select pg_wal_replay_pause()")
    try:
        red.sheets["main"].save({"note": "said-red-later"}, role="pi", reason="Corrected")
        assert said(pi.at(cluster.webs[0], "data/f")) == {"red-later", "red-other"}
        assert "said-red-later" not in str(cluster.replica.sql("select answers from form_entries"))
    finally:
        cluster.replica.sql("select pg_wal_replay_resume()")


def test_losing_the_replica_in_the_middle_of_a_report_loses_no_page(cluster, pi, report):
    one, two = cluster.webs
    expected = said(pi.at(one, "data/f"))
    locks = "select 1 from pg_locks where relation = 'form_entries'::regclass and {}"
    with cluster.primary.connect() as holder, ThreadPoolExecutor(1) as threads:
        with holder.transaction():
            holder.execute("lock table form_entries")  # the replica repeats it, so the page waits
            cluster.primary.sql("select pg_switch_wal()")
            eventually(lambda: cluster.replica.sql(locks.format("granted")))
            catch_up(cluster)
            page = threads.submit(pi.at, one, "data/f")
            eventually(lambda: cluster.replica.sql(locks.format("not granted")))
            cluster.replica.crash()
        assert said(page.result()) == expected
    for node in (one, two):
        assert said(pi.at(node, "data/f")) == expected
        assert "RED-OTHER" in pi.at(node, report).text


def test_the_trail_verifies_from_either_node(cluster, red):
    one, two, *_ = cluster.nodes
    one.run("participants", "add", red.study.slug, "LAST", "--site", "main")
    position = outside_heads(cluster.platform)[red.study.id].position
    for node in (one, two):
        assert re.search(
            rf"{red.study.slug}: verified .* signed through link {position}\.",
            node.run("audit", "verify"),
        )


def test_a_node_with_other_keys_is_refused_and_locks_nobody_out(cluster, pi):
    password = "select rolpassword from pg_authid where rolname = 'trialbook_login'"
    before, stranger = cluster.primary.sql(password), cluster.new_node("stranger")
    shutil.rmtree(stranger.home / "keys")
    assert "keys are not those of this database" in stranger.refused("serve", "--port", "0")
    assert cluster.primary.sql(password) == before
    assert pi.at(cluster.webs[0], "participants").ok


def test_a_store_that_cannot_be_reached_is_named_and_is_no_sign_of_tampering(cluster, red):
    cut_off = cluster.new_node("cut-off", AWS_ENDPOINT_URL=f"http://127.0.0.1:{free_ports(1)[0]}")
    refusal = cut_off.refused("audit", "verify")
    assert "The file store cannot be reached" in refusal
    assert "does not verify" not in refusal
    added = cut_off.attempt("participants", "add", red.study.slug, "CUT-OFF", "--site", "main")
    assert added.returncode == 0
    assert "not signed yet" in added.stderr
