"""Secrets kept outside the database, made on first use from one random seed."""

import base64
import hashlib
import hmac
import os
import secrets
import tempfile
from pathlib import Path

from trialbook.base.errors import Unavailable

SEED = "seed"
#: Gains a line whenever a key is added or replaced, so that an older copy can be told apart.
CHANGES = "changes"


class Keys:
    def __init__(self, home: Path) -> None:
        self._folder = home / "keys"
        try:
            home.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._folder.mkdir(mode=0o700, exist_ok=True)
        except OSError as error:
            raise Unavailable(f"Cannot use {home} as TRIALBOOK_HOME: {error.strerror}.") from error

    def get(self, name: str) -> str:
        """256 bits, as hexadecimal text."""
        path = self._folder / name
        try:
            return path.read_bytes().decode().strip()
        except FileNotFoundError:
            # So that nodes with copies of this folder agree on keys that are first used later.
            key = new_key() if name == SEED else _derive(self.get(SEED), name)
            write_durably(path, key.encode(), replace=False)
        return path.read_text().strip()

    def has(self, name: str) -> bool:
        return (self._folder / name).exists()

    def of_study(self, study_id: int, purpose: str = "") -> str:
        """A study's archive takes its key along, and that tells nothing of another study's."""
        own = f"study-{study_id}"
        key = self.get(own) if self.has(own) else _derive(self.get("studies"), str(study_id))
        return _derive(key, purpose) if purpose else key

    def token_for(self, name: str, nonce: str) -> str:
        """A link's secret that can be worked out again from its nonce, but only in this home."""
        digest = bytes.fromhex(_derive(self.get(name), f"token {nonce}"))
        return base64.urlsafe_b64encode(digest).decode().rstrip("=")

    def put(self, name: str, text: str) -> None:
        if name != CHANGES:
            self.renew(CHANGES)
        write_durably(self._folder / name, text.encode(), replace=True)

    def renew(self, name: str) -> None:
        """Put a new key on the first line. Older ones stay, for backups and writes in flight."""
        self.put(name, f"{new_key()}\n{self.get(name)}")


def new_key() -> str:
    return secrets.token_hex(32)


def _derive(key: str, label: str) -> str:
    return hmac.new(key.encode(), label.encode(), "sha256").hexdigest()


def write_durably(path: Path, content: bytes, *, replace: bool) -> None:
    """The file appears whole or not at all, and only its owner can read it."""
    handle, name = tempfile.mkstemp(dir=path.parent, prefix=".new-")
    scratch = Path(name)
    try:
        with os.fdopen(handle, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(handle)
        if replace:
            scratch.replace(path)
        else:
            path.hardlink_to(scratch)
        sync_folder(path.parent)
    except FileExistsError:
        pass  # another process was first, and its file stands
    finally:
        scratch.unlink(missing_ok=True)


def sync_folder(folder: Path) -> None:
    """A new name survives a power cut only once its folder has been written."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def token_hash(token: str) -> str:
    """What to store in place of a secret token. It is a fast hash, so it suits long random tokens
    and never passwords."""
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()
