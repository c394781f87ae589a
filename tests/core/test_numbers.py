"""Participant numbers that differ only in case or Unicode form are one number."""

import importlib
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest
import sqlalchemy
from alembic.migration import MigrationContext
from alembic.operations import Operations

from tests.support.backups import in_study, postgres_15
from tests.support.forms import field, form
from tests.support.redcap import Script
from trialbook.audit.verify import verify
from trialbook.base.settings import Settings
from trialbook.participants.enrolment.adding import add_participant
from trialbook.participants.enrolment.changing import change_participant
from trialbook.runtime.platform import open_platform
from trialbook.runtime.registry import Registry
from trialbook.sdk import (
    Invalid,
    Refusal,
    import_participants,
    list_participants,
    list_sites,
    release_number,
    remove_participant,
)
from trialbook.testing import Trial
from trialbook_operations.backups.backup import back_up
from trialbook_operations.backups.restore import restore

TWINS = {
    "Ab-1": "aB-1",
    "\u00c9-1": "e\u0301-1",
    "K7": "\uff4b\uff17",
    "\uff31\uff18": "q8",
    "Stra\u00dfe": "STRASSE",
    "z9": "z\u200b9",
}


def imported(trial, *numbers):
    with trial.as_operator() as ctx:
        return import_participants(ctx, [(each, list_sites(ctx)[0]) for each in numbers])


def test_a_twin_is_refused_and_the_first_is_named(trial):
    imported(trial, *TWINS)
    for first, twin in TWINS.items():
        with pytest.raises(Invalid, match=f"counts as the same as {first},"):
            trial.add_participant(number=twin)
    with pytest.raises(Invalid) as refused:
        imported(trial, "new", *TWINS.values())
    assert [each.where for each in refused.value.problems] == list(TWINS.values())
    assert len(imported(trial, "new", "E-1", "Ab-01", "Ab 1")) == 4


def test_an_import_cannot_bring_both(trial):
    with pytest.raises(Invalid) as refused:
        imported(trial, "\u00c91", "\u00e91")
    [problem] = refused.value.problems
    assert (problem.where, "same number as \u00c91" in problem.message) == ("\u00e91", True)


def test_pages_and_apis_refuse_and_name_only_their_own_sites_participants(trial):
    trial.publish(form={"f": form(field("age", "integer"))})
    trial.add_participant("main", "Here-1")
    trial.add_participant("other", "Away-1")
    page, api = trial.client("coordinator"), trial.api("coordinator", "main")
    script = Script(trial, "coordinator", "main")
    for ask in (
        lambda number: page.post("participants/new", data={"number": number}).text,
        lambda number: api.post("participants", json={"number": number}).text,
        lambda number: script.error("record", [{"record_id": number, "age": "1"}]),
    ):
        assert "HERE-1 counts as the same as Here-1" in ask("HERE-1")
        away = ask("AWAY-1")
        assert ("is in use" in away, "Away-1" in away) == (True, False)
    with trial.as_operator() as ctx:
        assert len(list_participants(ctx)) == 2


def test_the_next_number_passes_a_twin_and_a_released_number_is_free(trial):
    imported(trial, "t-001", "\uff34-002")
    assert trial.add_participant().number == "T-003"
    gone = trial.add_participant(number="\u00c91")
    with trial.as_operator() as ctx:
        remove_participant(ctx, gone.id, {"reason": "By mistake"})
        with pytest.raises(Invalid, match="in use"):
            add_participant(ctx, {"number": "\u00e91", "site": "main"})
        release_number(ctx, gone.id)
    assert trial.add_participant(number="\u00e91").number == "\u00e91"


def test_twins_cannot_come_at_once(trial):
    with ThreadPoolExecutor(1) as pool:
        with trial.as_operator() as ctx:
            import_participants(ctx, [("\u00c91", list_sites(ctx)[0])])
            adding = pool.submit(trial.add_participant, number="\u00e91")
            with pytest.raises(TimeoutError):
                adding.result(0.2)
        with pytest.raises(Invalid, match="in use"):
            adding.result(30)


def store_before_the_rule(trial, numbers):
    """Takes the migration back, adds these, and runs it again."""
    database = trial.platform.database
    with database.owner_connection() as owner:
        owner.execute("drop schema past cascade; alter table participants drop folded_number")
    with trial.as_operator() as ctx:
        row = {"study_id": ctx.study.id, "site_id": list_sites(ctx)[0].id, "enrolled": False}
        for number in numbers:
            ctx.db.insert("participants", number=number, status="screening", **row)
    [file] = trial.platform.core_folders[0].glob("migrations/*_folded_numbers.py")
    with database.owner_connection() as owner:
        before = owner.execute("select max(id) from audit_entries").fetchone()[0]
    engine = sqlalchemy.create_engine(
        "postgresql+psycopg://",
        creator=lambda: psycopg.connect(database.owner_address),
        poolclass=sqlalchemy.NullPool,
    )
    with engine.begin() as connection, Operations.context(MigrationContext.configure(connection)):
        connection.exec_driver_sql("set local trialbook.actor = 'Trialbook'")
        importlib.import_module(f"trialbook.migrations.{file.stem}").upgrade()
        connection.exec_driver_sql("select build_past()")
    return before


@pytest.mark.long
def test_twins_from_before_stay(tmp_path):
    numbers, plugins = ["ab", "AB", "\u00c91", "e\u03011", "Plain"], Registry([])
    with postgres_15() as new_database:
        with open_platform(Settings(tmp_path / "old", new_database("old")), plugins) as platform:
            trial = Trial(platform, None, [])
            before = store_before_the_rule(trial, numbers)
            with trial.as_operator() as ctx:
                written = "select new ->> 'number' from audit_entries where id > %(id)s order by id"
                assert [row[0] for row in ctx.db.rows(written, id=before)] == numbers[1:4]
                people = list_participants(ctx)
                for each in people:
                    change_participant(ctx, each.id, {"language": "fr", "revision": 1})
                ctx.db.set_local(past_last_id=str(before), past_late="{}")
                past = ctx.db.rows("select number, language from past.participants order by id")
                assert past == [(number, "") for number in numbers]
            back_up(platform, tmp_path / "backup", None)
        moved = Settings(tmp_path / "new", new_database("new"))
        restore(moved, plugins, tmp_path / "backup", None)
        with open_platform(moved, plugins) as platform:
            assert {each.difference for each in verify(platform)} == {None}
            with in_study(platform, trial.study.slug) as ctx:
                assert list_participants(ctx, limit=9)[0].language == "fr"
                for number in ("aB", "\u00e91", "PLAIN"):
                    with pytest.raises(Invalid, match="in use"):
                        add_participant(ctx, {"number": number, "site": "main"})
                first = min(each.id for each in people)
                remove_participant(ctx, first, {"reason": "The same person"})
                with pytest.raises(Refusal, match="in use"):
                    release_number(ctx, first)
