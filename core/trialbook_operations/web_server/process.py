"""One web process: gunicorn's asyncio worker, with our connections."""

import asyncio
import os
import resource
from time import monotonic
from typing import cast

from gunicorn.workers.gasgi import ASGIWorker

from trialbook_operations.web_server.connection import HEAD_SECONDS, Connection
from trialbook_operations.web_server.rooms import MOST_CONNECTIONS, Rooms

#: The settings of gunicorn on which the connections rely.
HTTP_OPTIONS = {
    "asgi_loop": "uvloop",
    "asgi_disconnect_grace_period": 0,
    "keepalive": HEAD_SECONDS // 2,
    "forwarder_headers": "",
}
#: Files that the application may need at once: database connections, logs, exports.
_OWN_FILES = 200


class WebProcess(ASGIWorker):  # type: ignore[misc]
    def run(self) -> None:
        self.loop.run_until_complete(self._accept_until_stopped())

    def handle_exit_signal(self) -> None:
        self.alive = False
        self.loop.call_soon(self._stop.set)

    handle_quit_signal = handle_exit_signal

    def init_process(self) -> None:
        self._stop = asyncio.Event()
        super().init_process()

    async def _accept_until_stopped(self) -> None:
        rooms = Rooms.of(self.app.settings, _most_connections())
        [listener] = self.sockets
        server = await self.loop.create_server(
            lambda: Connection(self, rooms), sock=listener.sock, backlog=self.cfg.backlog
        )
        watch = self.loop.create_task(self._watch(rooms))
        await self._stop.wait()
        server.close()
        deadline = monotonic() + self.cfg.graceful_timeout - 1
        while rooms.connections.held and monotonic() < deadline:
            await asyncio.sleep(0.1)  # for a request that is already on its way
            for each in _connections(rooms):
                each.close_if_idle()
        watch.cancel()

    async def _watch(self, rooms: Rooms) -> None:
        while True:
            self.notify()
            if os.getppid() != self.ppid:
                self.handle_exit_signal()
            await asyncio.sleep(1)
            now = monotonic()
            for each in _connections(rooms):
                each.check(now)


def _connections(rooms: Rooms) -> list[Connection]:
    return cast(list[Connection], list(rooms.connections.held))


def _most_connections() -> int:
    """Each may have a file open too. The usual limit of 1,024 is raised as far as it may be."""
    wanted = 2 * MOST_CONNECTIONS + _OWN_FILES
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    allowed = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
    if 0 <= soft < allowed:
        resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, hard))
    return max(allowed - _OWN_FILES, 2) // 2
