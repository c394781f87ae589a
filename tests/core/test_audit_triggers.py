"""The trigger that records a statement's rows at once, beside the one that records each row."""

import re
from contextlib import contextmanager
from pathlib import Path

import pytest

import trialbook
from trialbook.audit.verify import verify
from trialbook.database.statistics import analyze_changed_tables
from trialbook.database.transaction import Transaction
from trialbook.sdk import import_participants, list_sites
from trialbook_operations.diagnosis.protections import check_triggers

_FIRST = (Path(trialbook.__file__).parent / "migrations" / "0001_audit.sql").read_text()
_FIRST_APPEND = re.search(r"function audit_append\(.*?\nend \$\$;", _FIRST, re.S)[0]
_TABLE = """create table specimens (
        id bigint primary key, study_id bigint not null, site_id bigint not null,
        participant_id bigint not null, reason text, actor jsonb, at timestamptz, a numeric[],
        token text);
    select protect_table('specimens', 'participant', secret => '{%s}')"""
_ROWS = r"""insert into specimens
    select n, study_id, site_id, id, e'"é\\ \n\t\u0001 😀' || n,
        '{"b": [1.50, null, {"": "\u2028"}], "aa": 1e3}', '2024-01-02 03:04+05', '{1.0,NaN}'
    from participants, generate_series(1, 3) n where id = %s"""
# Chance and the clock stand still, until the transaction is undone.
_STEADY = """\
    create or replace function pg_catalog.gen_random_uuid() returns uuid language sql
        return md5(pg_current_xact_id()::text)::uuid;
    create or replace function pg_catalog.clock_timestamp() returns timestamptz language sql
        return '2024-05-06 07:08:09.12+00'::timestamptz;
    alter sequence audit_entries_id_seq restart 9000000000;
    set local timezone = 'Asia/Tokyo'; set local trialbook.reason = 'a "reason"\\';
    set local trialbook.role = 'pi'; set local trialbook.user_id = 7"""


@contextmanager
def rehearsal(platform, secret=""):
    with (
        platform.database.owner_connection() as owner,
        owner.transaction(force_rollback=True),
    ):
        owner.execute("set local trialbook.actor = 'Zoë'")
        owner.execute(_TABLE % secret)
        yield owner


def triggers(owner):
    owner.execute("select choose_audit_triggers()")
    query = """select tgfoid::regproc::text from pg_trigger
               where tgrelid = 'specimens'::regclass and tgname ~ '^audit' and tgtype & 4 = 4"""
    return [name for (name,) in owner.execute(query)]


def test_every_trigger_writes_what_the_first_row_trigger_wrote(platform, participant):
    written = []
    with rehearsal(platform) as owner:
        for change in (f"create or replace {_FIRST_APPEND}", "", "select choose_audit_triggers()"):
            with owner.transaction(force_rollback=True):
                owner.execute(f"{_STEADY}; {change}")
                owner.execute(_ROWS, [participant.id])
                owner.execute("update specimens set reason = 'other' where id < 3")
                query = "select e::text from audit_entries e where id >= 9e9 order by id"
                written.append(owner.execute(query).fetchall())
        assert triggers(owner) == ["audit_inserts"]
    assert len(written[0]) == 5
    assert written[0] == written[1] == written[2]


def test_a_table_keeps_the_row_trigger_where_the_order_or_a_secret_matters(platform):
    with rehearsal(platform, "token") as owner:
        assert triggers(owner) == ["audit_row"]
    with rehearsal(platform) as owner:
        assert triggers(owner) == ["audit_inserts"]
        owner.execute(
            "create trigger own after insert on specimens "
            "for each row execute function refuse_change()"
        )
        assert triggers(owner) == ["audit_row"]


def test_doctor_misses_the_statement_trigger(platform):
    with rehearsal(platform) as owner:
        triggers(owner)
        owner.execute("drop trigger audit_inserts on specimens")
        faults = [each for each in check_triggers(Transaction(owner)) if each.state == "fault"]
    assert "No trigger records insert on the table specimens." in str(faults)


def test_one_statement_can_write_to_several_chains(platform, trial, new_trial):
    ids = [trial.study.id, new_trial([]).study.id]
    with platform.database.owner_connection() as owner, owner.transaction():
        owner.execute("set local trialbook.actor = 'Migration'")
        owner.execute(
            """insert into sites (study_id, code, name)
               select id, 'x' || n, 'X' || n
               from generate_series(1, 2) n, unnest(%s::bigint[]) id""",
            [ids],
        )
    assert [each.difference for study in ids for each in verify(platform, study)] == [None, None]


def test_an_insert_needs_an_actor(platform, participant):
    with rehearsal(platform) as owner:
        triggers(owner)
        owner.execute("set local trialbook.actor = ''")
        owner.execute(_ROWS, [0])  # no row
        with pytest.raises(Exception, match="a write needs an actor"):
            owner.execute(_ROWS, [participant.id])


def test_a_table_is_analyzed_once_after_a_bulk_write(platform, trial):
    with trial.as_operator() as ctx:
        site = list_sites(ctx)[0]
        count = 510 + int(
            ctx.db.value("select reltuples / 50 from pg_class where oid = 'participants'::regclass")
        )
        import_participants(ctx, [(f"n{n}", site) for n in range(count)])
        ctx.db.run("select pg_stat_force_next_flush()")
    analyze_changed_tables(platform.database)
    with platform.database.owner_connection() as owner:
        query = "select pg_stat_get_mod_since_analyze('participants'::regclass)"
        assert owner.execute(query).fetchone()[0] < 500
    assert "participants" not in analyze_changed_tables(platform.database)
