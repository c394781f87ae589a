"""Files that wait a short while for one user: prepared exports, and uploads under review."""

import re
import secrets
import shutil
import time
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

from trialbook.context import StudyContext
from trialbook.errors import NotFound
from trialbook.keys import write_durably
from trialbook_hookspecs import Phrase

LIFETIME = timedelta(days=2)


def scratch_folder(ctx: StudyContext) -> Path:
    folder = ctx.platform.settings.home / "scratch" / str(ctx.study.id)
    folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    return folder


def set_aside(ctx: StudyContext, content: bytes) -> str:
    """Gives the key with which the same actor gets it back."""
    key = secrets.token_hex(16)
    write_durably(scratch_folder(ctx) / f"{ctx.actor.user_id}-{key}", content, replace=False)
    return key


def take_up(ctx: StudyContext, key: str) -> bytes:
    with suppress(FileNotFoundError):
        if re.fullmatch(r"[0-9a-f]{32}", key):
            return (scratch_folder(ctx) / f"{ctx.actor.user_id}-{key}").read_bytes()
    raise NotFound(Phrase("This file is no longer kept. Upload it again."))


def clear_scratch(folder: Path, older_than: timedelta = LIFETIME) -> None:
    for path in folder.iterdir():
        with suppress(FileNotFoundError):
            if path.stat().st_mtime < time.time() - older_than.total_seconds():
                shutil.rmtree(path) if path.is_dir() else path.unlink()
