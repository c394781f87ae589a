"""Sharing a process's threads, so that one study's stalled requests cannot take them all."""

import re
import time
from asyncio import Semaphore
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, nullcontext
from weakref import WeakValueDictionary
from wsgiref.types import WSGIEnvironment

from trialbook.runtime.context import Study
from trialbook.web.gate import STALLED_SINCE

#: A study's pages or API. Requests of no study share by their first part, such as "login".
_PARTY = re.compile(r"/(?:org|api/v1/orgs)/([^/]+)/stud(?:y|ies)/([^/]+)|/?([^/]*)")


class _Share:
    def __init__(self, threads: int) -> None:
        # Writes are what waits on locks, so they leave one for the study's own pages.
        self.requests, self.writes = Semaphore(threads - 1), Semaphore(threads - 2)
        #: When one of them was last told to try again, by `time.monotonic`.
        self.stalled_at = 0.0


class Shares:
    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._shares = WeakValueDictionary[tuple[str, ...], _Share]()

    def needs_study(self, environ: WSGIEnvironment) -> bool:
        """Whether a token may tell what its address does not. A lone request is spared that."""
        may_have_token = environ["REQUEST_METHOD"] == "POST" or "HTTP_AUTHORIZATION" in environ
        return may_have_token and bool(self._shares) and not _party(environ)[0]

    @asynccontextmanager
    async def turn(self, environ: WSGIEnvironment, study: Study | None) -> AsyncIterator[_Share]:
        party = (study.organization, study.slug, "") if study else _party(environ)
        if (share := self._shares.get(party)) is None:
            share = self._shares[party] = _Share(self._threads)
        is_write = environ["REQUEST_METHOD"] not in ("GET", "HEAD")
        arrived = time.monotonic()
        async with share.writes if is_write else nullcontext(), share.requests:
            if share.stalled_at > arrived:  # a queue that is merely long keeps its patience
                environ[STALLED_SINCE] = arrived
            yield share


def _party(environ: WSGIEnvironment) -> tuple[str, ...]:
    return tuple(_PARTY.findall(environ["PATH_INFO"])[0])
