"""The file that a backup or an archive is: a ZIP whose manifest has the hash of every part."""

import hashlib
import json
import os
import re
import shutil
import tempfile
import threading
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import IO, Any

from trialbook.base.errors import Invalid
from trialbook.base.keys import sync_folder
from trialbook.base.settings import MEGABYTE
from trialbook.files.hashed_zip import HashedZip
from trialbook.runtime.discovery import core_version
from trialbook_operations.backups import envelope
from trialbook_operations.backups.drafts import drafting

#: Raise it when an older Trialbook could misread a package, and keep a sample of the new format.
FORMAT = 1
MANIFEST, SEAL = "manifest.json", "manifest.seal"
#: The ZIP's comment: this, and the hash of every byte before the hash.
_CHECKSUM = b"sha256:"
_HASH_LENGTH = 64
_PART_NAME = re.compile(r"[^/.\0][^/\0]*(/[^/.\0][^/\0]*)*")


class Stopped(Exception):
    """The process is ending, so the package was given up."""


class Writer(HashedZip):
    def __init__(self, package: zipfile.ZipFile, kind: str, stop: threading.Event) -> None:
        super().__init__(package)
        self._kind, self._stop = kind, stop

    def check_may_go_on(self) -> None:
        if self._stop.is_set():
            raise Stopped

    def entry(self, name: str) -> str:
        """A bare name is unpacked for its owner alone, as keys must be."""
        return name

    def add_folder(self, name: str, folder: Path) -> None:
        for path in sorted(folder.rglob("*")):
            inner = path.relative_to(folder).as_posix()
            if path.is_file() and _PART_NAME.fullmatch(inner):
                with path.open("rb") as file:
                    self.add_file(f"{name}/{inner}", file)

    def finish(self, details: Mapping[str, Any], seal: Callable[[str], str] | None = None) -> None:
        heading = {
            "kind": self._kind,
            "format": FORMAT,
            "trialbook": core_version(),
            "made_at": datetime.now(UTC).isoformat(timespec="seconds"),
        }
        text = json.dumps({**heading, **details, "files": self.hashes}, indent=1)
        self.archive.writestr(MANIFEST, text)
        if seal:
            self.archive.writestr(SEAL, seal(text))


@contextmanager
def write_package(
    destination: Path, kind: str, passphrase: str | None, stop: threading.Event | None = None
) -> Iterator[Writer]:
    with drafting(destination) as file:
        with ExitStack() as stack:
            sink = file
            if passphrase:
                sink = stack.enter_context(envelope.encrypting(file, passphrase))
            package = zipfile.ZipFile(sink, "w", zipfile.ZIP_DEFLATED, compresslevel=3)
            yield Writer(stack.enter_context(package), kind, stop or threading.Event())
        # A ZIP ends with the length of its comment, and then the comment.
        file.seek(-2, os.SEEK_END)
        file.write((len(_CHECKSUM) + _HASH_LENGTH).to_bytes(2, "little") + _CHECKSUM)
        file.write(_hash_of_first(file, file.tell()))


def _hash_of_first(file: IO[bytes], size: int) -> bytes:
    digest = hashlib.sha256()
    file.seek(0)
    while chunk := file.read(min(MEGABYTE, size - file.tell())):
        digest.update(chunk)
    return digest.hexdigest().encode()


@dataclass(frozen=True)
class Package:
    """Its parts have been checked against its manifest."""

    zip: zipfile.ZipFile
    manifest: Mapping[str, Any]

    def text(self, name: str) -> str:
        return self.zip.read(name).decode()

    def names(self, folder: str) -> list[str]:
        return [name for name in self.manifest["files"] if name.startswith(f"{folder}/")]

    def unpack(self, folder: str, home: Path) -> None:
        for name in self.names(folder):
            for parent in reversed(Path(name).parents):
                (home / parent).mkdir(mode=0o700, exist_ok=True)
            (home / name).touch(0o600)
            with self.zip.open(name) as source, (home / name).open("wb") as target:
                shutil.copyfileobj(source, target)
                target.flush()
                os.fsync(target.fileno())
            sync_folder((home / name).parent)


@contextmanager
def read_package(
    path: Path, kind: str, passphrase: str | None, scratch: Path | None = None
) -> Iterator[Package]:
    """An encrypted one is decrypted into a file that has no name, in `scratch`."""
    with ExitStack() as stack:
        file = stack.enter_context(path.open("rb"))
        try:
            package = zipfile.ZipFile(file)
            size = file.seek(0, os.SEEK_END) - _HASH_LENGTH
            # What `age` takes out of an encrypted package has no comment.
            if package.comment and package.comment != _CHECKSUM + _hash_of_first(file, size):
                raise Invalid(f"{path.name} has been altered or cut short: its checksum is wrong.")
            if envelope.is_encrypted(package):
                content = stack.enter_context(tempfile.TemporaryFile(dir=scratch))
                envelope.decrypt(package, path.name, passphrase, content)
                package = zipfile.ZipFile(content)
            manifest = _checked_manifest(package, path.name, kind)
        except (
            zipfile.BadZipFile,
            zlib.error,
            EOFError,
            RuntimeError,
            LookupError,
            TypeError,
            ValueError,
        ) as error:
            raise Invalid(
                f"{path.name} is not a Trialbook {kind}, or has been altered or cut short: {error}"
            ) from error
        yield Package(package, manifest)


def _checked_manifest(package: zipfile.ZipFile, name: str, kind: str) -> Any:
    manifest = json.loads(package.read(MANIFEST))
    if manifest["format"] > FORMAT:
        raise Invalid(
            f"{name} was written by a newer Trialbook, in format {manifest['format']}. "
            "Install that version."
        )
    if manifest["kind"] != kind:
        raise Invalid(f"{name} is no {kind}: it is a Trialbook {manifest['kind']}.")
    present = Counter(each.filename for each in package.infolist() if not each.is_dir())
    if added := present - Counter([*manifest["files"], MANIFEST, SEAL]):
        raise Invalid(f"{name} has been altered: {min(added)} was added.")
    for part, digest in dict(manifest["files"]).items():
        if not _PART_NAME.fullmatch(part):
            raise Invalid(f"{name} has been altered: “{part}” cannot be the name of a part.")
        with package.open(part) as file:
            if hashlib.file_digest(file, "sha256").hexdigest() != digest:  # type: ignore[call-overload]
                raise Invalid(f"{name} has been altered: {part} does not match its hash.")
    return manifest
