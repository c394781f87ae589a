"""Uploads, stored under their SHA-256. The row in `files` is audited and walled."""

import hashlib
import os
import re
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from trialbook.context import StudyContext
from trialbook.errors import TooLarge, Unavailable
from trialbook.settings import MEGABYTE, Settings
from trialbook.studies.participants import Participant
from trialbook.studies.sites import Site
from trialbook_hookspecs import Phrase


@dataclass(frozen=True)
class StoredFile:
    id: int
    participant_id: int | None
    owner: str
    name: str
    size: int
    sha256: str


def store_file(
    ctx: StudyContext,
    holder: Participant | Site | None,
    owner: str,
    name: str,
    content: IO[bytes],
    *,
    is_upload: bool = True,
) -> StoredFile:
    """`owner` says what the file is for. With no holder, it belongs to the whole study.

    The caller checks rights, here and when serving it.
    """
    settings = ctx.platform.settings
    folder = _folder(settings, ctx.study.id)
    folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    digest, size = hashlib.sha256(), 0
    with tempfile.NamedTemporaryFile(dir=folder, prefix=".new-") as scratch:
        while chunk := content.read(MEGABYTE):
            size += len(chunk)
            if is_upload and size > settings.max_upload_mb * MEGABYTE:
                raise TooLarge(
                    Phrase(
                        "An upload may be at most {max_upload_mb} MB.",
                        max_upload_mb=settings.max_upload_mb,
                    )
                )
            digest.update(chunk)
            scratch.write(chunk)

        scratch.flush()
        os.fsync(scratch.fileno())
        try:
            (folder / digest.hexdigest()).hardlink_to(scratch.name)
        except FileExistsError:
            _intact_path(ctx, digest.hexdigest())
    _sync_folder(folder)
    name = re.sub(r"[\x00-\x1f\x7f]", "", re.split(r"[/\\]", name)[-1])[-200:] or "file"
    participant_id = holder.id if isinstance(holder, Participant) else None
    file_id = ctx.db.insert(
        "files",
        study_id=ctx.study.id,
        site_id=holder.site_id if isinstance(holder, Participant) else holder and holder.id,
        participant_id=participant_id,
        owner=owner,
        name=name,
        size=size,
        sha256=digest.hexdigest(),
    )
    return StoredFile(file_id, participant_id, owner, name, size, digest.hexdigest())


def find_file(ctx: StudyContext, file_id: int) -> StoredFile | None:
    return ctx.db.one(StoredFile, "select * from files where id = %(id)s", id=file_id)


def open_file(ctx: StudyContext, file: StoredFile) -> IO[bytes]:
    # Unbuffered: gunicorn sends from the descriptor's position, which a buffered seek leaves alone.
    return _intact_path(ctx, file.sha256).open("rb", buffering=0)


def _intact_path(ctx: StudyContext, digest: str) -> Path:
    if stored_digest(ctx.platform.settings, ctx.study.id, digest) != digest:
        raise Unavailable(
            Phrase("The stored copy of this file is missing or damaged. Tell the operator.")
        )
    return _folder(ctx.platform.settings, ctx.study.id) / digest


def stored_digest(settings: Settings, study_id: int, name: str) -> str | None:
    try:
        with (_folder(settings, study_id) / name).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except FileNotFoundError:
        return None


def _folder(settings: Settings, study_id: int) -> Path:
    return settings.home / "uploads" / str(study_id)


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
