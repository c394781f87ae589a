"""Writing the parts of a ZIP whose manifest will have the hash of each."""

import hashlib
import time
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO

from trialbook.base.settings import MEGABYTE


class HashedZip:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.archive = archive
        self.hashes: dict[str, str] = {}

    def check_may_go_on(self) -> None:
        """It is asked before each megabyte, and raises to give the file up."""

    @contextmanager
    def part(self, name: str) -> Iterator[Callable[[bytes | bytearray | memoryview], None]]:
        digest, waiting = hashlib.sha256(), bytearray()
        with self.archive.open(self.entry(name), "w", force_zip64=True) as file:

            def flush() -> None:
                self.check_may_go_on()
                digest.update(waiting)
                file.write(waiting)
                waiting.clear()

            def write(data: bytes | bytearray | memoryview) -> None:
                waiting.extend(data)
                if len(waiting) > MEGABYTE:
                    flush()

            yield write
            flush()
        self.hashes[name] = digest.hexdigest()

    def entry(self, name: str) -> zipfile.ZipInfo | str:
        """It is unpacked as an ordinary file of today."""
        entry = zipfile.ZipInfo(name, time.localtime()[:6])
        entry.compress_type, entry.external_attr = zipfile.ZIP_DEFLATED, 0o100644 << 16
        return entry

    def add_text(self, name: str, text: str) -> None:
        with self.part(name) as write:
            write(text.encode())

    def add_file(self, name: str, file: IO[bytes]) -> str:
        """Gives its hash."""
        with self.part(name) as write:
            while chunk := file.read(MEGABYTE):
                write(chunk)
        return self.hashes[name]
