"""One client's connection. gunicorn speaks HTTP on it, and this adds the limits of patience."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from time import monotonic
from typing import Any

from gunicorn.asgi.protocol import ASGIProtocol

from trialbook.base.settings import MEGABYTE
from trialbook_operations.web_server.rooms import Rooms

#: To send a request's line and headers, counted from the connection or from the last reply.
HEAD_SECONDS = 20
#: A body may take any time, but may fall only this far behind the slowest pace.
BODY_SECONDS = 60
SLOWEST_BYTES_A_SECOND = 500
#: To take any of a reply. It is long because the kernel reports a slow reader's progress seldom.
REPLY_SECONDS = 300
#: The bytes that a connection may have in memory without being counted.
ALLOWANCE = 64 * 1024
#: What gunicorn may have read ahead from a client that sends requests and reads no replies.
_READ_AHEAD = MEGABYTE // 2
_TIMED_OUT = b"HTTP/1.1 408 Request Timeout\r\nConnection: close\r\nContent-Length: 0\r\n\r\n"


class Connection(ASGIProtocol):  # type: ignore[misc]
    transport: asyncio.Transport

    def __init__(self, worker: Any, rooms: Rooms) -> None:
        super().__init__(worker)
        self.app = partial(worker.asgi, self)
        self.rooms, self.address = rooms, ""
        self.is_being_served = self.is_lost = False
        self._has_request = self._is_unanswered = self._is_blocked = self._has_hung_up = False
        self._in_memory = self._unsent = 0
        self._deadline = monotonic() + HEAD_SECONDS

    def connection_made(self, transport: asyncio.Transport) -> None:
        super().connection_made(transport)
        self.address = (transport.get_extra_info("peername") or [""])[0]
        if not self.rooms.connections.hold(self, 1):
            self.drop()

    def data_received(self, data: bytes) -> None:
        self._is_unanswered = True
        self._in_memory += len(data)
        self._count_memory()
        super().data_received(data)

    def eof_received(self) -> bool:
        """A client may close its side, and still wait for the reply."""
        self._has_hung_up = True
        if not self._unsent:
            self._deadline = monotonic() + 1
        return self._is_unanswered or self._has_request

    def pause_writing(self) -> None:
        super().pause_writing()
        self._is_blocked = True
        self._count_memory()

    def resume_writing(self) -> None:
        super().resume_writing()
        self._is_blocked = False
        self._count_memory()

    def connection_lost(self, error: Exception | None) -> None:
        self.is_lost = True
        super().connection_lost(error)
        if not self._has_request:
            self._leave()

    @contextmanager
    def request(self) -> Iterator[None]:
        """From the end of its headers to the end of its reply."""
        self._has_request, self._deadline = True, monotonic() + BODY_SECONDS
        self.rooms.connections.hold(self, 1)
        try:
            yield
        finally:
            self._has_request = self._is_unanswered = False
            if self._in_memory <= 2 * ALLOWANCE:  # more may hold the start of another request
                self._in_memory = 0
                self._count_memory()
            self.rooms.disk.release(self)
            if self.is_lost:
                self._leave()

    def took(self, size: int, *, is_kept_in_memory: bool) -> None:
        """So many bytes of a body, which earn the client more time."""
        earned = self._deadline + size / SLOWEST_BYTES_A_SECOND
        self._deadline = min(earned, monotonic() + BODY_SECONDS)
        self.rooms.connections.hold(self, 1)
        if not is_kept_in_memory:
            self._in_memory -= size
            self._count_memory()

    def served(self) -> None:
        """It is the client's turn again."""
        self.is_being_served = self._is_unanswered = False
        self._unsent = 0
        self._deadline = monotonic() + (1 if self._has_hung_up else HEAD_SECONDS)

    def check(self, now: float) -> None:
        """Ends it if the client has kept us waiting too long."""
        if self.is_being_served or self.is_lost:
            return
        if (unsent := self.transport.get_write_buffer_size()) != self._unsent:
            self._unsent = unsent
            self._deadline = now + (REPLY_SECONDS if unsent else HEAD_SECONDS)
        elif now > self._deadline:
            if self._is_unanswered and not (unsent or self.transport.is_closing()):
                self.transport.write(_TIMED_OUT)
                self.transport.close()
            else:
                self.drop()

    def close_if_idle(self) -> None:
        if not self._has_request:
            self.transport.close()

    def drop(self) -> None:
        self.is_lost = True
        self.transport.abort()

    def _count_memory(self) -> None:
        size = self._in_memory
        if self._is_blocked:
            size += self.transport.get_write_buffer_size() + _READ_AHEAD
        if size > ALLOWANCE:
            self.rooms.memory.hold(self, size)  # it may overflow, or no large reply could be sent
        else:
            self.rooms.memory.release(self)

    def _leave(self) -> None:
        self.rooms.connections.release(self)
        self.rooms.memory.release(self)
