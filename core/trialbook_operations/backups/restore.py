"""Filling an empty home from a package. It is put together aside, and moved in once it verifies."""

import fcntl
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from trialbook.audit.heads import sign_heads
from trialbook.audit.verify import Verdict, verify
from trialbook.base.errors import Refusal
from trialbook.base.keys import sync_folder
from trialbook.base.settings import Settings
from trialbook.database.migrate import behind
from trialbook.database.pool import Database
from trialbook.files.uploads import Uploads
from trialbook.runtime.context import Actor
from trialbook.runtime.platform import Platform, histories_of, open_database, open_platform
from trialbook.runtime.registry import Registry
from trialbook.runtime.shared_folder import store_of
from trialbook_operations.backups.backup import BACKUP, HEADS, HOME_FOLDERS
from trialbook_operations.backups.loading import emptied_on_failure, loaded, refuse_newer_schema
from trialbook_operations.backups.package import Package, read_package

_ASIDE = ".restoring"
#: What a home may have and still be empty.
_HARMLESS = {_ASIDE, "logs", "lost+found"}
_IN_THE_STORE = ("uploads", HEADS)


@dataclass(frozen=True)
class Restored:
    made_at: str
    verdicts: list[Verdict]
    migrated: list[str]
    #: Plugins whose tables came back, and that are not installed.
    absent: list[str]


def restore(
    settings: Settings,
    registry: Registry,
    file: Path,
    passphrase: str | None,
    *,
    despite_trail: bool = False,
) -> Restored:
    with (
        new_home(settings) as aside,
        read_package(file, BACKUP, passphrase, aside.home) as package,
    ):
        refuse_newer_schema(package, histories_of(registry))
        for folder in HOME_FOLDERS:
            package.unpack(folder, aside.home)
        with new_database(aside) as database:
            with loaded(database, package):
                pass
            with brought_up(aside, registry, database, package) as (platform, restored):
                if not despite_trail:
                    refuse_differences(restored, " To restore it as it is, add --despite-trail.")
                with platform.acting_as(Actor.operator()) as ctx:
                    ctx.record("backup.restored", {"made_at": restored.made_at})
    return restored


@contextmanager
def new_home(settings: Settings) -> Iterator[Settings]:
    """Gives the settings of the home that is being put together."""
    home, aside = settings.home, settings.home / _ASIDE
    existed = home.exists()
    home.mkdir(mode=0o700, parents=True, exist_ok=True)
    with ExitStack() as stack:
        descriptor = os.open(home, os.O_RDONLY)
        stack.callback(os.close, descriptor)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise Refusal(f"Another command is filling {home}.") from None
        _require_empty(home)
        shutil.rmtree(aside, ignore_errors=True)  # one that was killed
        aside.mkdir(mode=0o700)
        try:
            # A pooler or a replica may not know the new database yet.
            staged = replace(settings, home=aside, pooler_url="", replica_url="")
            with _new_store(staged):
                yield staged
            home.chmod(0o700)
            for path in aside.iterdir():
                if path.name not in (*_HARMLESS, "run"):
                    path.rename(home / path.name)
            sync_folder(home)
        finally:
            shutil.rmtree(aside, ignore_errors=True)
            if not existed:
                with suppress(OSError):
                    home.rmdir()


def _require_empty(home: Path) -> None:
    if present := {path.name for path in home.iterdir()} - _HARMLESS:
        raise Refusal(
            f"This needs an empty home, and {home} has “{min(present)}” in it. "
            "Set TRIALBOOK_HOME to a new folder."
        )


@contextmanager
def _new_store(settings: Settings) -> Iterator[None]:
    store = store_of(settings)
    if any(any(store.list(folder)) for folder in _IN_THE_STORE):
        raise Refusal("TRIALBOOK_STORAGE_URL has another installation's files. Name a new prefix.")
    try:
        yield
    except BaseException:
        for folder in _IN_THE_STORE:
            for kept in list(store.list(folder)):
                store.delete(kept.name)
        raise


@contextmanager
def new_database(settings: Settings) -> Iterator[Database]:
    with ExitStack() as stack:
        # An embedded one goes with its folder. Another is checked before it meets our keys.
        if settings.database_url:
            stack.enter_context(emptied_on_failure(Database(settings.database_url, "")))
        yield stack.enter_context(open_database(settings))
        _require_empty(settings.home.parent)


@contextmanager
def brought_up(
    settings: Settings, registry: Registry, database: Database, package: Package
) -> Iterator[tuple[Platform, Restored]]:
    """With its uploads and signed heads, migrated, and verified."""
    uploads, histories = Uploads(settings), histories_of(registry)
    for name in package.names("uploads"):
        with package.zip.open(name) as file:
            uploads.put(int(name.split("/")[1]), file)
    for name in package.names(HEADS):
        with package.zip.open(name) as file:
            store_of(settings).put(name, file)
    migrated = list(behind(database, histories))
    absent = [name for name in package.manifest["revisions"] if name not in histories]
    with open_platform(settings, registry, migrates=True) as platform:
        verdicts = verify(platform, is_just_unpacked=True)
        yield platform, Restored(package.manifest["made_at"], verdicts, migrated, absent)
        sign_heads(platform)


def refuse_differences(restored: Restored, advice: str = "") -> None:
    for verdict in restored.verdicts:
        if verdict.difference:
            raise Refusal(
                f"The trail of {verdict.name} does not verify. {verdict.difference}{advice}"
            )
