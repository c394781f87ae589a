"""Settings and savepoints are sent late, and must act as if they had been sent at once."""

import signal
import threading

import psycopg
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from psycopg.conninfo import make_conninfo

from trialbook.database.pool import Database
from trialbook.database.transaction import Transaction

READ = "select coalesce(local_setting('sites'), '')"
VALUES = st.sampled_from(["", "all", "{1}", "it's \\ é; commit"])
STEPS = st.recursive(
    st.lists(
        st.one_of(st.just(("read",)), st.just(("write",)), st.tuples(st.just("set"), VALUES)),
        max_size=3,
    ),
    lambda inner: st.lists(
        st.one_of(
            st.tuples(st.sampled_from(["keep", "raise", "fail"]), inner),
            st.tuples(st.just("with"), inner, VALUES),
            st.just(("read",)),
            st.just(("write",)),
        ),
        max_size=4,
    ),
)


def play(db, steps, model):
    for kind, *more in steps:
        before = dict(model)
        if kind == "read":
            assert db.value(READ) == model["sites"]
            assert db.value("select count(*) from played") == model["rows"]
        elif kind == "write":
            db.run("insert into played default values")
            model["rows"] += 1
        elif kind == "set":
            db.set_local(sites=more[0])
            model["sites"] = more[0]
        elif kind == "with":
            with db.setting("sites", more[1]):
                model["sites"] = more[1]
                play(db, more[0], model)
            model["sites"] = before["sites"]
        else:
            try:
                with db.savepoint():
                    play(db, more[0], model)
                    if kind == "fail":
                        db.run("select 1 / 0")
                    if kind == "raise":
                        raise ZeroDivisionError
            except (ZeroDivisionError, psycopg.errors.DivisionByZero):
                model.update(before)


def test_any_nesting_of_settings_and_savepoints_acts_as_written(platform):
    with platform.database.owner_connection() as connection:
        connection.execute("create temporary table played ()")

        @settings(max_examples=300)
        @given(STEPS)
        def check(steps):
            connection.execute("rollback; delete from played")
            db, model = Transaction(connection), {"sites": "", "rows": 0}
            play(db, [*steps, ("read",)], model)
            db.commit()
            left = connection.execute(f"{READ}, count(*) from played").fetchall()
            assert left == [("", model["rows"])]

        check()


def test_a_stream_goes_on_under_its_own_settings(platform):
    with platform.database.begin() as db:
        db.set_local(sites="{1}")
        seen = set()
        for row in db.stream("select local_setting('sites' || '') from generate_series(1, 1200)"):
            seen.add(row[0])
            with db.setting("sites", "all"):
                db.value(READ)
        assert seen == {"{1}"}


def test_a_swallowed_failure_cannot_commit(platform):
    with platform.database.begin() as db:
        with pytest.raises(psycopg.errors.DivisionByZero):
            db.run("select 1 / 0")
        with pytest.raises(psycopg.errors.InFailedSqlTransaction):
            db.commit()


def test_a_connection_that_the_server_ended_is_replaced_before_use(platform):
    with platform.database.begin() as first, platform.database.begin() as second:
        ended = [db.value("select pg_backend_pid()") for db in (first, second)]
    with platform.database.owner_connection() as owner:
        owner.execute("select pg_terminate_backend(id, 60000) from unnest(%s) id", [ended])
    for _ in range(20):
        with platform.database.begin() as db:
            assert db.value("select pg_backend_pid()") not in ended


@pytest.fixture
def db(platform):
    """With the table `played`."""
    with platform.database.owner_connection() as connection:
        connection.execute("create temporary table played (n integer check (n >= 0), t text)")
        yield Transaction(connection)


@pytest.mark.parametrize("faulty", [0, 700, 1199])
def test_one_faulty_row_among_many_is_raised_and_undoes_them_all(db, faulty):
    rows = [{"n": number, "t": f"'é\\{number}"} for number in range(1200)]
    with pytest.raises(psycopg.errors.CheckViolation), db.savepoint():
        db.insert_all("played", (row | {"n": -1} if row["n"] == faulty else row for row in rows))
    db.insert_all("played", rows)
    assert [row._asdict() for row in db.rows("select * from played order by n")] == rows


def test_started_statements_give_their_own_rows_and_errors(db):
    query = "insert into played (n, t) values (%(n)s, %(t)s) returning n, t"
    first, second = (db.start_rows(query, n=n, t="é") for n in (1, 2))
    assert db.value("select count(*) from played") == 2
    assert (second(), first()) == ([(2, "é")], [(1, "é")])
    with pytest.raises(psycopg.errors.CheckViolation), db.savepoint():
        db.start_rows(query, n=-1, t="")()
    with pytest.raises(psycopg.errors.CheckViolation), db.savepoint():
        db.start_rows(query, n=-1, t="")
        db.value("select 1")


def test_a_text_is_one_statement_and_may_have_a_lone_percent_sign(db):
    assert db.value("select 'ab' like 'a%' and %(n)s = 1", n=1, unused=2)
    with pytest.raises(psycopg.errors.SyntaxError):
        db.run("select 1; insert into played values (1)")


def test_a_value_that_cannot_be_sent_leaves_the_transaction_usable(db):
    with pytest.raises(psycopg.DataError), db.savepoint():
        db.run("insert into played (t) values (%(t)s)", t="\0")
    assert db.is_usable
    assert db.value("select %(t)s || '%%' || %(t)s", t="%(t)s") == "%(t)s%%(t)s"


def test_a_large_value_goes_there_and_back(db):
    text = "é" * 3_000_000
    assert db.value("select %(text)s::text", text=text) == text


def test_a_prepared_statement_outlives_failures_and_follows_the_types_of_its_values(platform):
    for number in (1, 0, 0, 4, 2**40, 2**40, 0, 4, 4):
        with platform.database.begin() as db:
            if number:
                assert db.value("select 8 / %(n)s", n=number) == 8 // number
                continue
            for failure in (psycopg.errors.DivisionByZero, psycopg.errors.InFailedSqlTransaction):
                with pytest.raises(failure):
                    db.value("select 8 / %(n)s", n=number)


def test_a_statement_that_is_interrupted_ends_its_transaction(db):
    def interrupt(number, frame):
        raise TimeoutError

    before = signal.signal(signal.SIGUSR1, interrupt)
    threading.Timer(0.2, signal.pthread_kill, [threading.get_ident(), signal.SIGUSR1]).start()
    try:
        with pytest.raises(TimeoutError), db.savepoint():
            db.run("select pg_sleep(60)")
    finally:
        signal.signal(signal.SIGUSR1, before)
    with pytest.raises(psycopg.OperationalError):
        db.commit()


def test_a_waiting_request_is_served_when_the_database_returns(platform):
    with platform.database.owner_connection() as owner:
        owner.execute("create database away")
        database = Database(make_conninfo(platform.database.owner_address, dbname="away"), "secret")
        database.open()
        returning = threading.Timer(
            4, owner.execute, ["alter database away allow_connections true"]
        )
        try:
            with database.begin() as db:
                db.run("select")
            owner.execute("alter database away allow_connections false")
            owner.execute(
                "select pg_terminate_backend(pid, 999) from pg_stat_activity where datname = 'away'"
            )
            returning.start()
            with database.begin() as db:
                assert db.value("select 1") == 1
        finally:
            returning.cancel()
            database.close()
            owner.execute("drop database away with (force)")
            owner.execute("drop role away_login")
