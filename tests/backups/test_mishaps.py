"""Wrong clocks, killed processes and full disks."""

import errno
import io
import os
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import contextmanager, suppress
from pathlib import Path
from unittest.mock import Mock

import psycopg
import pytest

from tests.backups.test_upkeep import DAY, as_owner, with_settings
from tests.support.backups import parts_of
from tests.support.forms import field, single_form
from tests.support.processes import Installation
from trialbook.base.settings import Settings
from trialbook.conduct.lifecycle import change_study_status
from trialbook.database.transaction import Transaction
from trialbook.files.hashed_zip import HashedZip
from trialbook.files.scratch import clear_scratch
from trialbook.runtime import bucket
from trialbook.runtime.platform import open_platform
from trialbook.testing import Trial
from trialbook_operations.backups import drafts, passphrases, reopening
from trialbook_operations.backups.archive import create_archive
from trialbook_operations.backups.backup import back_up
from trialbook_operations.backups.dumping import Snapshot
from trialbook_operations.backups.package import Writer, read_package, write_package
from trialbook_operations.backups.schedule import back_up_if_due
from trialbook_operations.diagnosis.storage import check_backups
from trialbook_operations.serving.vitals import read_vitals

PASSPHRASE = "four words for a test"
KILLED = """
import os, signal, sys
from pathlib import Path
from unittest.mock import Mock
from trialbook_operations.backups import drafts
if sys.argv[2] == "named":
    drafts._open_nameless = lambda folder: None
with drafts.drafting(Path(sys.argv[1])) as file:
    file.write(b"part")
    file.flush()
    os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.fixture
def scheduled(source, tmp_path):
    yield with_settings(source, backup_folder=str(tmp_path), backups_kept=2)
    as_owner(source, "delete from outbox where job = 'core.backup'")


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


def days_in(folder):
    return [name[10:18] for name in names_in(folder)]


def test_future_dated_backups_push_out_nothing_and_hide_nothing(source, scheduled, tmp_path):
    for day in ("19700301", "19700302", "29990101", "29990102"):
        (tmp_path / f"trialbook-{day}T000000Z.zip").touch()
    as_owner(source, "delete from outbox where job = 'core.backup'")
    as_owner(
        source,
        """insert into outbox (plugin, job, payload, key, state, created_at)
           values ('core', 'core.backup', '{}', 'period 61', 'done', now() + interval '1 day')""",
    )
    with scheduled.database.owner_connection() as owner:
        db = Transaction(owner)
        said = str(list(check_backups(scheduled.settings, db, read_vitals(db))))
    assert "No scheduled backup has been made" in said and "future are not deleted: 2" in said
    # The node that wrote this one had a clock of its own, which was ahead.
    as_owner(
        source,
        """insert into outbox (plugin, job, payload, key, state, created_at)
           values ('core', 'core.backup', '{}', 'period 61', 'done', now() - interval '9 days')""",
    )
    back_up_if_due(scheduled, 61 * DAY, threading.Event())
    assert days_in(tmp_path) == ["19700302", "19700303", "29990101", "29990102"]
    future = "select count(*) from outbox where job = 'core.backup' and created_at > now()"
    assert as_owner(source, future) == [0]


def test_a_database_that_takes_no_writes_is_backed_up_once_a_period(source, scheduled, tmp_path):
    with scheduled.database.owner_connection() as owner:
        setting = f'alter database "{owner.info.dbname}" set default_transaction_read_only = '
        owner.execute(setting + "on")
        try:
            for minute in (0, 1, 30):
                with pytest.raises(psycopg.errors.ReadOnlySqlTransaction):
                    back_up_if_due(scheduled, 70 * DAY + 60 * minute, threading.Event())
        finally:
            owner.execute(setting + "off")
    back_up_if_due(scheduled, 70 * DAY + 3600, threading.Event())
    assert days_in(tmp_path) == ["19700312"]
    assert as_owner(source, "select state from outbox where key = 'period 70'") == ["done"]


@pytest.mark.parametrize("kind", ["nameless", "named"])
def test_what_a_killed_backup_leaves_is_cleared_and_a_running_one_is_not(
    kind, tmp_path, monkeypatch
):
    killed = subprocess.run([sys.executable, "-c", KILLED, tmp_path / "killed", kind], check=False)
    assert killed.returncode == -signal.SIGKILL
    assert len(list(tmp_path.iterdir())) == (kind == "named")
    if kind == "named":
        monkeypatch.setattr(drafts, "_open_nameless", lambda folder: None)
    for name in (".slow[1]-abcd1234.unfinished", ".notes-1.unfinished"):
        (tmp_path / name).touch()
    with write_package(tmp_path / "slow[1]", "backup", None) as slow:
        with write_package(tmp_path / "quick", "backup", None) as quick:
            quick.finish({})
        slow.finish({})
    assert names_in(tmp_path) == [".notes-1.unfinished", "quick", "slow[1]"]


def test_an_encrypted_archive_is_at_no_moment_in_a_plain_file(source, tmp_path, monkeypatch):
    trial, file = Trial(source.platform, None, ["crf", "exports"]), tmp_path / "out" / "archive"
    file.parent.mkdir()
    single_form(trial, field("note", "textarea")).save({"note": "Zebediah"})
    with trial.as_operator() as ctx:
        change_study_status(ctx, {"status": "closed", "reason": "Ended"})
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(passphrases, "WORK", 10)
    home, seen = source.platform.settings.home, []

    def files():
        folders = [tmp_path, home / "scratch", *home.glob("*export-*")]
        return {path for each in folders for path in each.rglob("*") if path.is_file()}

    def watch(owner, name):
        """A kill just before this step would leave what is there now."""
        step = getattr(owner, name)
        monkeypatch.setattr(
            owner, name, lambda *args: (seen.append(files() - before), step(*args))[1]
        )

    before = files() | {file}
    watch(Writer, "add_file"), watch(HashedZip, "part"), watch(reopening, "verify_proof_in")
    with trial.as_operator() as ctx:
        create_archive(ctx, file, PASSPHRASE)
    assert "verified" in reopening.verify_archive(file, PASSPHRASE, None)
    assert len(seen) > 5 and not any(seen)
    with read_package(file, "archive", PASSPHRASE) as package:
        assert any("Zebediah" in package.text(name) for name in package.names("data"))
        assert {"data/codebook.csv", "data/load.do"} <= set(package.names("data"))


def test_the_folder_of_an_export_that_was_killed_is_cleared_in_time(tmp_path):
    for name in ("export-a1b2c3d4", "export-new45678", "exports"):
        (tmp_path / name).mkdir()
        if "new" not in name:
            os.utime(tmp_path / name, (0, 0))
    clear_scratch(Settings(tmp_path))
    assert names_in(tmp_path) == ["export-new45678", "exports"]


def test_a_snapshot_that_cannot_be_shared_gives_the_same_backup(source, tmp_path, monkeypatch):
    back_up(source.platform, tmp_path / "usual", None)
    rows = Snapshot.rows
    full = "do $$ begin raise disk_full; end $$"
    monkeypatch.setattr(
        Snapshot,
        "rows",
        lambda self, query, *values: rows(
            self, full if query == "select pg_export_snapshot()" else query, *values
        ),
    )
    back_up(source.platform, tmp_path / "full", None)
    usual, found = (
        parts_of(tmp_path / name) | {"manifest.json": b""} for name in ("usual", "full")
    )
    assert found == usual


def test_a_bucket_is_read_while_the_home_is_full(tmp_path, monkeypatch):
    def full(**options):
        raise OSError(errno.ENOSPC, "No space left on device")

    client = Mock(get_object=lambda **options: {"Body": io.BytesIO(b"scan")})
    monkeypatch.setattr(bucket, "Session", lambda: Mock(client=lambda *_, **__: client))
    monkeypatch.setattr(tempfile, "TemporaryFile", full)
    with bucket.BucketStore("s3://any/where", tmp_path).open("uploads/1/a") as file:
        assert file.read() == b"scan"


@contextmanager
def small_disk(folder: Path):
    folder.mkdir()
    command = ["mount", "-t", "tmpfs", "-o", "size=200m", "tmpfs", folder]
    if subprocess.run(command, check=False, capture_output=True).returncode:
        pytest.skip("It needs the right to mount a tmpfs.")
    try:
        yield folder
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


@pytest.mark.long
def test_a_full_home_is_backed_up_to_another_disk(plugin_registry, tmp_path):
    with (
        small_disk(tmp_path / "disk") as disk,
        open_platform(Settings(disk / "home"), plugin_registry) as platform,
    ):
        Trial(platform, None, []).add_participant()
        with (disk / "filler").open("wb", buffering=0) as filler, suppress(OSError):
            while True:
                filler.write(bytes(1 << 20))
        result = Installation(disk / "home").attempt("backup", tmp_path / "backup")
        (disk / "filler").unlink()
    assert result.returncode == 0, result.stderr
    with read_package(tmp_path / "backup", "backup", None) as package:
        assert len(package.text("tables/participants.csv").splitlines()) == 2
