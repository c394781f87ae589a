"""Reading a request's body to its end, before the application hears of the request."""

import asyncio
import io
import tempfile
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import IO, Any

from trialbook.base.errors import Unavailable
from trialbook.base.settings import Settings
from trialbook.web.bodies import largest_request
from trialbook_hookspecs import Phrase
from trialbook_operations.web_server.connection import ALLOWANCE, Connection

Receive = Callable[[], Awaitable[dict[str, Any]]]
_DISCARDING_SECONDS = 120


class _NotKept(io.BytesIO):
    """The application refuses when it comes to read this, in the form that its client expects."""

    def read(self, size: int | None = -1) -> bytes:
        raise Unavailable(
            Phrase("There is no room for this upload just now. Nothing was saved. Try again later.")
        )

    def readinto(self, buffer: Any) -> int:
        return len(self.read())


class Body:
    """A large one waits in the home, which the operator encrypts, in a file that has no name."""

    def __init__(self, connection: Connection, receive: Receive, settings: Settings) -> None:
        self._connection, self._receive, self._home = connection, receive, settings.home
        self._largest = largest_request(settings)
        self.file: IO[bytes] = io.BytesIO()
        self.size, self.has_more = 0, True

    async def read(self, declared_size: int) -> None:
        """It stops early if the body cannot be kept. The application then refuses the request."""
        if declared_size <= self._largest:
            while self._keep(await self._next()):
                if not self.has_more:
                    self.file.seek(0)
                    return
        self.close()
        self.file, self.size = _NotKept(), max(self.size, declared_size)

    def start(self) -> bytes:
        """As much as may be in memory, which leaves all of it to be read."""
        if isinstance(self.file, _NotKept):
            return b""
        start = self.file.read(ALLOWANCE)
        self.file.seek(0)
        return start

    async def discard_the_rest(self) -> None:
        """A browser reads no reply until it has sent all."""
        async with asyncio.timeout(_DISCARDING_SECONDS):
            while self.has_more:
                self._connection.took(len(await self._next()), is_kept_in_memory=False)

    def close(self) -> None:
        with suppress(OSError):  # what the disk would not take is flushed once more
            self.file.close()
        self._connection.rooms.disk.release(self._connection)

    async def _next(self) -> bytes:
        message = await self._receive()
        if message["type"] != "http.request" or self._connection.is_lost:
            raise ConnectionAbortedError
        chunk: bytes = message["body"]
        self.size += len(chunk)
        self.has_more = message["more_body"]
        return chunk

    def _keep(self, chunk: bytes) -> bool:
        connection, is_small = self._connection, self.size <= ALLOWANCE
        connection.took(len(chunk), is_kept_in_memory=is_small)
        if is_small:
            self.file.write(chunk)
            return True
        if self.size > self._largest:
            return False
        try:
            if not connection.rooms.disk.hold(connection, self.size):
                return False
            if isinstance(self.file, io.BytesIO):
                chunk = self.file.getvalue() + chunk
                self.file = tempfile.TemporaryFile(dir=self._home)  # noqa: SIM115
            self.file.write(chunk)
            self.file.flush()
        except OSError:
            return False
        return True
