"""Where files are kept that every node needs: the home, or a bucket."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Protocol

from trialbook.base.keys import sync_folder
from trialbook.base.settings import Settings


@dataclass(frozen=True)
class Kept:
    name: str
    size: int
    #: Seconds since 1970.
    written_at: float


class Store(Protocol):
    """Names are paths with `/` between their parts, and never come from a user."""

    def put(self, name: str, content: IO[bytes]) -> None:
        """It appears whole or not at all, in place of any other, and survives a power cut."""

    def open(self, name: str) -> IO[bytes]:
        """A real file, which can seek. Raises FileNotFoundError."""

    def list(self, folder: str) -> Iterator[Kept]:
        """At every depth."""

    def delete(self, name: str) -> None:
        """What is not there is no error."""


def store_of(settings: Settings) -> Store:
    if not settings.storage_url:
        return FolderStore(settings.home)
    from trialbook.runtime.bucket import bucket_store

    return bucket_store(settings.storage_url, settings.home)


class FolderStore:
    def __init__(self, root: Path) -> None:
        self._root = root

    def put(self, name: str, content: IO[bytes]) -> None:
        path = self._root / name
        self._make(path.parent)
        handle, draft = tempfile.mkstemp(dir=path.parent, prefix=".new-")
        try:
            with os.fdopen(handle, "wb") as file:
                shutil.copyfileobj(content, file)
                file.flush()
                os.fsync(handle)
            Path(draft).replace(path)
        finally:
            Path(draft).unlink(missing_ok=True)
        sync_folder(path.parent)

    def open(self, name: str) -> IO[bytes]:
        return (self._root / name).open("rb")

    def list(self, folder: str) -> Iterator[Kept]:
        for parent, _, names in os.walk(self._root / folder):
            for path in (Path(parent, name) for name in sorted(names)):
                with suppress(FileNotFoundError):
                    if not path.name.startswith(".new-"):
                        status, name = path.stat(), path.relative_to(self._root).as_posix()
                        yield Kept(name, status.st_size, status.st_mtime)

    def delete(self, name: str) -> None:
        (self._root / name).unlink(missing_ok=True)

    def _make(self, folder: Path) -> None:
        if not folder.is_dir():
            self._make(folder.parent)
            folder.mkdir(mode=0o700, exist_ok=True)
            sync_folder(folder.parent)
