"""Sharing a process's threads, so that one study's stalled requests cannot take them all."""

import re
from asyncio import Semaphore
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, nullcontext
from weakref import WeakValueDictionary
from wsgiref.types import WSGIEnvironment

#: A study's pages or API. Other addresses share by their first part, such as "portal".
_PARTY = re.compile(r"/(?:org|api/v1/orgs)/([^/]+)/stud(?:y|ies)/([^/]+)|/?([^/]*)")


class _Share:
    def __init__(self, threads: int) -> None:
        # Writes are what waits on locks, so they leave one for the study's own pages.
        self.requests, self.writes = Semaphore(threads - 1), Semaphore(threads - 2)


class Shares:
    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._shares = WeakValueDictionary[tuple[str, ...], _Share]()

    @asynccontextmanager
    async def turn(self, environ: WSGIEnvironment) -> AsyncIterator[None]:
        party = _PARTY.findall(environ["PATH_INFO"])[0]
        if (share := self._shares.get(party)) is None:
            share = self._shares[party] = _Share(self._threads)
        is_write = environ["REQUEST_METHOD"] not in ("GET", "HEAD")
        async with share.writes if is_write else nullcontext(), share.requests:
            yield
