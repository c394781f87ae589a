"""Raw SQL, connected as the application's own role."""

from contextlib import contextmanager

import psycopg
import pytest
from psycopg.errors import ForeignKeyViolation, InsufficientPrivilege

from tests.support.forms import Sheet, field, form
from trialbook.testing import Trial

# They hold no study data, so they have no trail. Those with a study_id are still walled.
BOOKKEEPING = {
    "configuration_marks",
    "outbox",
    "notifications",
    "idempotency_keys",
    "presences",
    "export_jobs",
    "key_fingerprints",
    "bottle_numbers",
}
# They are worked out from tables that have a trail.
DERIVED = {"summary_editions", "summary_parts", "summary_items"}
ABOVE_STUDIES = {"users", "organizations", "operator_tokens", "outside_identities"}
SIGN_IN_STATE = {
    "account_links",
    "browser_sessions",
    "sign_in_failures",
    "used_codes",
    "identity_proofs",
    # A user's, in or out of a study, and encrypted with a key that only their page holds.
    "page_writes",
}


@contextmanager
def raw(trial, **settings):
    with psycopg.connect(trial.platform.database.app_address) as connection:
        for name, value in settings.items():
            connection.execute("select set_config(%s, %s, true)", [f"trialbook.{name}", str(value)])
        yield connection
        connection.rollback()


@pytest.fixture(scope="module")
def world(platform, app):
    """Our participant, one at another site, and one in another study; each has an answer."""
    ours, theirs = Trial(platform, app), Trial(platform, app)
    people = []
    for trial, sites in ((ours, ["main", "other"]), (theirs, ["main"])):
        trial.publish(form={"f": form(field("note"))})
        for site in sites:
            people.append(trial.add_participant(site))
            Sheet(trial, people[-1]).save({"note": f"secret {len(people)}"}, role="pi")
    at_our_site = {"study_id": ours.study.id, "sites": f"{{{people[0].site_id}}}", "actor": "raw"}
    return ours, theirs, people, at_our_site


def test_the_role_owns_nothing_and_bypasses_nothing(world):
    with raw(world[0]) as db:
        flags = """select rolsuper or rolbypassrls or rolcreaterole from pg_roles
                   where pg_has_role(oid, 'member')"""
        assert {row[0] for row in db.execute(flags)} == {False}
        assert not db.execute("select from pg_class where pg_has_role(relowner, 'member')").rowcount


def test_only_own_site_is_read(world):
    ours, _, (own, *_), scope = world
    with raw(ours, **scope) as db:
        assert db.execute("select id from participants").fetchall() == [(own.id,)]
        assert db.execute("select answers from form_entries").fetchall() == [
            ({"note": "secret 1"},)
        ]
        assert db.execute("select id from sites").fetchall() == [(own.site_id,)]
        assert db.execute("select id from studies").fetchall() == [(ours.study.id,)]
        trail = str(db.execute("select old, new from audit_entries").fetchall())
    assert "secret 1" in trail
    assert "secret 2" not in trail
    assert "secret 3" not in trail


def test_no_table_shows_another_study_and_none_shows_anything_unscoped(world):
    ours, _, _, scope = world
    with ours.platform.database.owner_connection() as owner:
        tables = owner.execute(
            """select attrelid::regclass::text from pg_attribute join pg_class c on c.oid = attrelid
               where attname = 'study_id' and relkind = 'r'
                 and has_table_privilege('trialbook_app', attrelid, 'select')"""
        ).fetchall()
    assert len(tables) > 10
    for (table,) in tables:
        with raw(ours, **{**scope, "sites": "all"}) as db:
            assert set(db.execute(f"select study_id from {table}")) <= {(ours.study.id,)}, table
        with raw(ours) as db:
            assert db.execute(f"select count(*) from {table}").fetchone() == (0,), table


@pytest.mark.parametrize("stranger", [1, 2], ids=["other site", "other study"])
def test_strangers_rows_cannot_be_written(world, stranger):
    ours, theirs, people, scope = world
    own, other = people[0], people[stranger]
    study = (ours, theirs)[stranger - 1].study.id
    with raw(ours, **scope) as db:
        change = "update form_entries set answers = '{}' where participant_id = %s"
        assert db.execute(change, [other.id]).rowcount == 0
        assert db.execute(change, [own.id]).rowcount == 1
    add_file = """insert into files (study_id, site_id, participant_id, owner, name, size, sha256)
                  values (%s, %s, %s, '', '', 1, '')"""
    for statement, values, error in [
        (add_file, [study, other.site_id, other.id], InsufficientPrivilege),
        (add_file, [ours.study.id, own.site_id, other.id], ForeignKeyViolation),
        ("update participants set site_id = %s", [other.site_id], InsufficientPrivilege),
    ]:
        with raw(ours, **scope) as db, pytest.raises(error):
            db.execute(statement, values)


def test_a_participant_actor_is_confined_to_their_own_rows(world):
    ours, _, (_, other, _), scope = world
    with raw(ours, **{**scope, "sites": "all", "participant_id": other.id}) as db:
        for table in ("form_entries", "audit_entries"):
            assert set(db.execute(f"select participant_id from {table}")) == {(other.id,)}


@pytest.mark.parametrize(
    "statement",
    [
        "update audit_entries set actor = 'x'",
        "delete from audit_entries",
        "truncate audit_entries",
        "insert into audit_entries overriding system value select * from audit_entries",
        "update audit_links set hash = ''",
        "delete from audit_links",
        "delete from audit_heads",
        "insert into audit_open_batches values (pg_current_xact_id(), 1, gen_random_uuid())",
        "select audit_append(1, 'update', 'participants', 1, null, null, null, '{}')",
        "delete from form_entries",
        "delete from participants",
        "alter table form_entries disable trigger all",
        "alter table form_entries disable row level security",
        "set session_replication_role = replica",
        "update protected_tables set blinded = '{}'",
        "create table planted (id int)",
        "update content_versions set body = '{}'",
        "update releases set note = ''",
    ],
)
def test_the_trail_and_its_guards_cannot_be_changed(world, statement):
    with raw(world[0], **{**world[3], "sites": "all"}) as db, pytest.raises(InsufficientPrivilege):
        db.execute(statement)


def test_a_write_needs_an_actor(world):
    with (
        raw(world[0], **{**world[3], "actor": ""}) as db,
        pytest.raises(InsufficientPrivilege, match="actor"),
    ):
        db.execute("update participants set status = 'enrolled'")


def test_every_table_has_its_wall_and_its_trail(probed):
    with probed.platform.database.owner_connection() as owner:
        tables = owner.execute(
            """select relname, relrowsecurity,
                   exists (select from pg_attribute where attrelid = c.oid
                           and attname = 'study_id'),
                   exists (select from pg_trigger where tgrelid = c.oid and tgenabled = 'O'
                           and tgfoid = 'audit_row'::regproc)
               from pg_class c where relkind in ('r', 'p') and relnamespace = 'public'::regnamespace
                 and relname !~ '^(audit|alembic)_' and relname <> 'protected_tables'"""
        ).fetchall()
    assert {"form_entries", "probe_notes"} < {name for name, *_ in tables}
    for name, walled, has_study, audited in tables:
        assert audited or name in BOOKKEEPING | DERIVED | SIGN_IN_STATE, name
        assert walled or (not has_study and name in SIGN_IN_STATE | ABOVE_STUDIES), name


def test_scope_does_not_outlive_its_transaction(world):
    ours = world[0]
    for _ in range(5):
        with ours.as_role("pi") as ctx:
            assert ctx.db.value("select count(*) from participants") == 2
        with ours.platform.database.begin() as db:
            assert db.value("select count(*) from participants") == 0


def test_study_wide_scope_ends_with_its_block(world):
    with world[0].as_role("coordinator") as ctx:
        with ctx.study_wide():
            assert ctx.db.value("select count(*) from participants") == 2
        assert ctx.db.value("select count(*) from participants") == 1
