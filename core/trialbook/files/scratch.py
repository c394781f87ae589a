"""Short-lived files: work in progress, and uploads that wait for one user's review."""

import io
import re
import secrets
import shutil
import time
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

from trialbook.base.errors import NotFound
from trialbook.base.settings import Settings
from trialbook.runtime.context import StudyContext
from trialbook.runtime.shared_folder import store_of
from trialbook_hookspecs import Phrase

LIFETIME = timedelta(days=2)


def scratch_folder(ctx: StudyContext) -> Path:
    """A folder on this machine for the work of one request or job. The next may run on another
    machine, so use `set_aside` for what must last until then."""
    folder = ctx.platform.settings.home / "scratch" / str(ctx.study.id)
    folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    _clear_folder(folder, LIFETIME)  # a node with only workers has no scheduler to do it
    return folder


def waiting_name(ctx: StudyContext, key: str) -> str:
    return f"waiting/{ctx.study.id}/{ctx.actor.user_id}-{key}"


def set_aside(ctx: StudyContext, content: bytes) -> str:
    """Keeps some bytes for two days, such as an upload between its preview and its import. It gives
    the key with which the same actor can `take_up` them on any machine."""
    key = secrets.token_hex(16)
    store_of(ctx.platform.settings).put(waiting_name(ctx, key), io.BytesIO(content))
    return key


def take_up(ctx: StudyContext, key: str) -> bytes:
    """The bytes that this actor `set_aside` under the key, or NotFound if they are no longer
    kept."""
    if re.fullmatch(r"[0-9a-f]{32}", key):
        with (
            suppress(FileNotFoundError),
            store_of(ctx.platform.settings).open(waiting_name(ctx, key)) as file,
        ):
            return file.read()
    raise NotFound(Phrase("This file is no longer kept. Upload it again."))


def clear_scratch(
    settings: Settings, older_than: timedelta = LIFETIME, study_id: int | None = None
) -> None:
    """What waits in the store, and what unfinished work has left on this node."""
    for folder in settings.home.glob(f"scratch/{study_id or '*'}"):
        _clear_folder(folder, older_than)
    if study_id is None:
        _clear_folder(settings.home, LIFETIME, "export-????????")  # of a trail or an archive
    store = store_of(settings)
    for kept in list(store.list(f"waiting/{study_id}" if study_id else "waiting")):
        if _has_passed(older_than, kept.written_at):
            store.delete(kept.name)


def _clear_folder(folder: Path, older_than: timedelta, names: str = "*") -> None:
    for path in folder.glob(names):
        with suppress(FileNotFoundError):
            if _has_passed(older_than, path.stat().st_mtime):
                shutil.rmtree(path) if path.is_dir() else path.unlink()


def _has_passed(span: timedelta, since: float) -> bool:
    # No span means everything, even if a bucket's clock is ahead of ours.
    return not span or since < time.time() - span.total_seconds()
