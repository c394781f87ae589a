"""The files in audit-heads/ are what would show a cut chain, so their loss must show too."""

import errno
import shutil

import pytest

from tests.support.backups import postgres_15
from trialbook.audit import heads
from trialbook.audit.heads import sign_heads
from trialbook.audit.verify import verify
from trialbook.base.errors import Refusal
from trialbook.base.settings import Settings
from trialbook.conduct.lifecycle import change_study_status
from trialbook.database.transaction import Transaction
from trialbook.runtime.platform import open_platform
from trialbook.runtime.registry import Registry
from trialbook.testing import Trial
from trialbook_operations.backups.archive import create_archive
from trialbook_operations.backups.backup import back_up
from trialbook_operations.backups.dumping import take_snapshot
from trialbook_operations.backups.reopening import open_archive
from trialbook_operations.backups.restore import restore
from trialbook_operations.diagnosis.services import check_heads
from trialbook_operations.recovery import accept_recovery

NO_PLUGINS = Registry([])


@pytest.fixture(scope="module")
def new_database():
    with postgres_15() as make:
        yield make


@pytest.fixture(scope="module")
def own(tmp_path_factory, new_database):
    settings = Settings(tmp_path_factory.mktemp("heads"), new_database("heads"))
    with open_platform(settings, NO_PLUGINS) as platform:
        yield platform


@pytest.fixture
def study(own):
    study = Trial(own, None, [])
    assert alarms(own) == []
    assert sign_heads(own) == []
    study.file = own.settings.home / f"audit-heads/{study.study.id}.json"
    return study


def alarms(platform):
    """What `audit verify` says, which `doctor` must say too."""
    said = [each.difference for each in verify(platform) if each.difference]
    with platform.database.owner_connection() as owner:
        assert [each.text for each in check_heads(platform, Transaction(owner))] == said
    return said


@pytest.mark.parametrize(
    ("state", "lose"),
    [
        ("missing", lambda file, older: file.unlink()),
        ("damaged", lambda file, older: file.write_bytes(older[:40])),
        ("damaged", lambda file, older: shutil.copy(file.with_name("0.json"), file)),
        ("out of date", lambda file, older: file.write_bytes(older)),
    ],
)
def test_a_lost_file_is_named_until_it_is_put_back(own, study, state, lose):
    older = study.file.read_bytes()
    study.add_participant()
    sign_heads(own)
    newest = study.file.read_bytes()
    lose(study.file, older)
    study.add_participant()
    assert sign_heads(own) == [study.study.id]
    [alarm] = alarms(own)
    assert f"audit-heads/{study.study.id}.json is {state}" in alarm
    study.file.write_bytes(newest)
    assert (sign_heads(own), alarms(own)) == ([], [])


def test_a_lost_folder_is_named_until_the_trail_records_it(own, study):
    shutil.rmtree(study.file.parent)
    assert study.study.id in sign_heads(own)
    lost = accept_recovery(own, "The folder was deleted")
    assert {0, study.study.id} <= {each.study_id for each in lost}
    assert alarms(own) == []
    assert verify(own, study.study.id)[0].recoveries == 1
    with pytest.raises(Refusal, match="no recovery to accept"):
        accept_recovery(own, "Again")


def test_a_study_whose_file_is_lost_is_not_archived(own, study, tmp_path):
    with study.as_operator() as ctx:
        change_study_status(ctx, {"status": "closed", "reason": "Ended"})
    kept = study.file.rename(tmp_path / "kept")
    with pytest.raises(Refusal, match="is missing"), study.as_operator() as ctx:
        create_archive(ctx, tmp_path / "archive.zip", None)
    kept.rename(study.file)


def test_a_signing_that_fails_half_way_is_no_loss(own, study, monkeypatch):
    def fail(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    for step in ((heads, "_write"), (Transaction, "commit")):
        study.add_participant()
        with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
            patch.setattr(*step, fail)
            sign_heads(own)
        assert alarms(own) == []
    assert sign_heads(own) == []
    with own.database.owner_connection() as owner:
        newest = heads.stored_heads(Transaction(owner), study.study.id)[-1]
    assert newest == heads.outside_heads(own)[study.study.id]


def test_a_package_that_was_made_during_a_signing_raises_no_alarm(
    own, study, new_database, tmp_path, monkeypatch
):
    def after_a_signing(database):
        with study.as_operator() as ctx:
            ctx.record("trail.exported", {})
        Trial(own, None, [])
        sign_heads(own)
        return take_snapshot(database)

    for module in ("backup", "archive"):
        monkeypatch.setattr(f"trialbook_operations.backups.{module}.take_snapshot", after_a_signing)
    with study.as_operator() as ctx:
        change_study_status(ctx, {"status": "closed", "reason": "Ended"})
    back_up(own, tmp_path / "backup.zip", None)
    with study.as_operator() as ctx:
        create_archive(ctx, tmp_path / "archive.zip", None)
    restored, opened = (Settings(tmp_path / name, new_database(name)) for name in ("one", "two"))
    restore(restored, NO_PLUGINS, tmp_path / "backup.zip", None)
    open_archive(opened, NO_PLUGINS, tmp_path / "archive.zip", None, None)
    for settings in (restored, opened):
        with open_platform(settings, NO_PLUGINS) as platform:
            assert alarms(platform) == []
            (settings.home / "audit-heads" / study.file.name).unlink()
            assert sign_heads(platform) == [study.study.id]
