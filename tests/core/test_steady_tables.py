"""What is kept under a study's configuration revision must never be out of date, or another's."""

from contextlib import suppress
from dataclasses import dataclass

from hypothesis import given, settings
from hypothesis import strategies as st

from tests.core.test_effort import counting
from trialbook.database.transaction import Transaction
from trialbook.testing import Trial


@dataclass(frozen=True)
class Row:
    study_id: int
    event: str


RULES = "select * from alert_rules order by id"
ADD = """insert into alert_rules (study_id, event, roles, channels, site_ids, user_ids, concerned)
    values (current_study(), %(event)s, '{}', '{}', '{}', '{}', false)"""
#: Nothing in its text says that it writes.
HIDDEN = f"with added as ({ADD} returning id) select 1"


def kept(db):
    return db.steady(Row, "alert_rules", RULES)


def test_it_is_read_once_for_many_transactions(trial):
    with trial.as_operator() as ctx:
        kept(ctx.db)
    with trial.as_operator() as ctx, counting() as counts:
        kept(ctx.db)
    assert counts == []


def test_any_order_of_writes_undoings_and_locks_gives_what_the_table_holds(trial):
    @settings(max_examples=25)
    @given(st.lists(st.sampled_from(["own", "many", "undone", "other", "open"]), max_size=5))
    def check(steps):
        with trial.as_operator() as ctx, trial.as_operator() as unfinished:
            db = ctx.db
            for step in steps:
                kept(db)
                if step == "own":
                    db.run(HIDDEN, event=step)
                elif step == "many":
                    lists = dict.fromkeys(("roles", "channels", "site_ids", "user_ids"), ())
                    db.insert_all(
                        "alert_rules",
                        [{"study_id": ctx.study.id, "event": step, "concerned": False, **lists}],
                    )
                elif step == "undone":
                    with suppress(ZeroDivisionError), db.savepoint():
                        db.run(ADD, event=step)
                        assert kept(db)[-1].event == step
                        raise ZeroDivisionError
                elif step == "other":
                    with trial.as_operator() as other:
                        other.db.run(ADD, event=step)
                    db.lock("anything")
                else:
                    unfinished.db.run(ADD, event=step)
                    assert kept(unfinished.db) == unfinished.db.all(Row, RULES)
                assert kept(db) == db.all(Row, RULES)
        with trial.as_operator() as ctx:
            assert kept(ctx.db) == ctx.db.all(Row, RULES)

    check()


def test_rows_that_were_committed_later_are_not_kept_under_the_earlier_revision(trial):
    with trial.platform.acting_as(trial.user("pi").actor("test"), snapshot=True) as earlier:
        earlier.db.set_local(study_id=str(trial.study.id))
        earlier.db.run("select")
        with trial.as_operator() as ctx:
            with trial.as_operator() as other:
                other.db.run(ADD, event="later")
            assert [each.event for each in kept(ctx.db)] == ["later"]
        assert kept(earlier.db) == []


def test_a_table_that_is_not_declared_is_read_each_time(trial):
    @dataclass(frozen=True)
    class Person:
        number: str

    for count in range(3):
        with trial.as_operator() as ctx:
            assert len(ctx.db.steady(Person, "participants", "select * from participants")) == count
        trial.add_participant()


def test_what_the_owner_reads_through_the_walls_is_not_kept(trial):
    with Trial(trial.platform, trial.app).as_operator() as theirs:
        theirs.db.run(ADD, event="theirs")
    with trial.platform.database.owner_connection() as connection:
        owner = Transaction(connection)
        owner.set_local(study_id=str(trial.study.id))
        assert kept(owner)
    with trial.as_operator() as ctx:
        assert kept(ctx.db) == []
