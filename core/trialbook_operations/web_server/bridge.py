"""Between gunicorn's event loop, which waits for clients, and the application's threads."""

import asyncio
import contextvars
import sys
import time
from collections.abc import Awaitable, Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from functools import partial
from http import HTTPStatus
from io import BytesIO
from typing import Any
from urllib.parse import unquote_to_bytes
from wsgiref.types import WSGIApplication, WSGIEnvironment

from werkzeug.wsgi import FileWrapper

from trialbook.base.settings import Settings
from trialbook.runtime.context import Study
from trialbook_operations.web_server.bodies import Body, Receive
from trialbook_operations.web_server.connection import Connection
from trialbook_operations.web_server.shares import Shares

Send = Callable[[dict[str, Any]], Awaitable[None]]
StudyOf = Callable[[WSGIEnvironment], Study | None]

# Each request may hold two of the pool's 16 connections, so this must stay under half of that.
THREADS = 6
#: A thread makes this much of a reply, and the next piece only when the client has taken it.
_PIECE = 256 * 1024


class Bridge:
    def __init__(self, app: WSGIApplication, settings: Settings, study_of: StudyOf) -> None:
        self._app, self._settings, self._study_of = app, settings, study_of
        self._threads, self._shares = ThreadPoolExecutor(THREADS), Shares(THREADS)

    async def __call__(
        self, connection: Connection, scope: dict[str, Any], receive: Receive, send: Send
    ) -> None:
        if scope["type"] != "http":
            await send({"type": "websocket.close"})
            return
        environ = _environ(scope)
        connection.address = _client_address(environ, self._settings.trusted_proxies)
        with connection.request(), closing(Body(connection, receive, self._settings)) as body:
            try:
                await body.read(int(environ.get("CONTENT_LENGTH", 0)))
            except ConnectionAbortedError:
                connection.drop()
                return
            environ["wsgi.input"] = body.file
            if environ.pop("HTTP_TRANSFER_ENCODING", None):
                environ["CONTENT_LENGTH"] = str(body.size)
            reply = _Reply(self._app, environ)
            try:
                await self._answer(connection, reply, body, send)
            finally:
                if not reply.is_over:
                    await self._in_thread(connection, reply, reply.close)

    async def _answer(
        self, connection: Connection, reply: "_Reply", body: Body, send: Send
    ) -> None:
        study = None
        if self._shares.needs_study(reply.environ):
            start = body.start()
            copy = reply.environ | {"wsgi.input": BytesIO(start), "CONTENT_LENGTH": str(len(start))}
            study = await self._in_thread(connection, reply, partial(self._study_of, copy))
        connection.is_being_served = True
        async with self._shares.turn(reply.environ, study) as share:
            piece = await self._in_thread(connection, reply, reply.next_piece)
            if reply.status == HTTPStatus.SERVICE_UNAVAILABLE:
                share.stalled_at = time.monotonic()
        headers = reply.headers + [(b"Connection", b"close")] * body.has_more
        await send({"type": "http.response.start", "status": reply.status, "headers": headers})
        while not (reply.is_over or connection.is_lost):
            await send({"type": "http.response.body", "body": piece, "more_body": True})
            piece = await self._in_thread(connection, reply, reply.next_piece)
        await send({"type": "http.response.body", "body": piece, "more_body": body.has_more})
        if body.has_more:
            with suppress(ConnectionAbortedError, TimeoutError):
                await body.discard_the_rest()
            await send({"type": "http.response.body"})

    async def _in_thread(
        self, connection: Connection, reply: "_Reply", step: Callable[[], Any]
    ) -> Any:
        connection.is_being_served = True
        outcome = asyncio.get_running_loop().run_in_executor(self._threads, reply.context.run, step)
        while not outcome.done():
            # gunicorn cancels when the client goes, but the thread is still using the body.
            with suppress(asyncio.CancelledError, Exception):
                await asyncio.shield(outcome)
        connection.served()
        return outcome.result()


class _Reply:
    """The application's side of one request. Each step may run in another thread."""

    def __init__(self, app: WSGIApplication, environ: WSGIEnvironment) -> None:
        self._app, self.environ = app, environ
        self.context = contextvars.Context()
        self.status, self.headers, self.is_over = 500, list[tuple[bytes, bytes]](), False
        self._body: Iterable[bytes] = ()
        self._chunks: Iterator[bytes] | None = None
        self._written = list[bytes]()
        self._length = self._made = 0

    def next_piece(self) -> bytes:
        if self._chunks is None:
            self._body = self._app(self.environ, self._start)
            self._chunks = iter(self._body)
        goal = self._made + _PIECE
        for chunk in self._chunks:
            self._written.append(chunk)
            self._made += len(chunk)
            # A reply of unknown length is a stream, whose chunks must not wait for each other.
            if goal <= self._made < self._length or (chunk and not self._length):
                break
        else:
            self.close()
        piece = b"".join(self._written)
        self._written.clear()
        return piece

    def close(self) -> None:
        self.is_over = True
        if close := getattr(self._body, "close", None):
            close()

    def _start(self, status: str, headers: list[tuple[str, str]], error: Any = None) -> Any:
        if error and self._made:
            raise error[1]
        self.status = int(status[:3])
        self.headers = [(name.encode("latin-1"), text.encode("latin-1")) for name, text in headers]
        lengths = (int(text) for name, text in headers if name.lower() == "content-length")
        self._length = next(lengths, 0)
        return self._written.append


def _environ(scope: dict[str, Any]) -> WSGIEnvironment:
    """gunicorn has checked the headers, and dropped those with an underscore in their name."""
    path = scope["raw_path"]
    if not path.startswith(b"/"):  # a whole URL, as is sent to a proxy
        path = b"/" + path.partition(b"://")[2].partition(b"/")[2]
    environ = {
        "REQUEST_METHOD": scope["method"],
        "SCRIPT_NAME": "",
        "PATH_INFO": unquote_to_bytes(path).decode("latin-1"),
        "QUERY_STRING": scope["query_string"].decode("latin-1"),
        "SERVER_PROTOCOL": f"HTTP/{scope['http_version']}",
        "SERVER_NAME": scope["server"][0],
        "SERVER_PORT": str(scope["server"][1]),
        "REMOTE_ADDR": (scope["client"] or [""])[0],
        "wsgi.version": (1, 0),
        "wsgi.url_scheme": scope["scheme"],
        "wsgi.errors": sys.stderr,
        "wsgi.multithread": True,
        "wsgi.multiprocess": True,
        "wsgi.run_once": False,
        "wsgi.file_wrapper": _in_pieces,
    }
    for name, value in scope["headers"]:
        key, text = name.decode("latin-1").upper().replace("-", "_"), value.decode("latin-1")
        if key not in ("CONTENT_TYPE", "CONTENT_LENGTH"):
            key = f"HTTP_{key}"
        separator = "; " if key == "HTTP_COOKIE" else ","
        environ[key] = f"{environ[key]}{separator}{text}" if key in environ else text
    return environ


def _in_pieces(file: Any, block_size: int = 0) -> FileWrapper:
    return FileWrapper(file, _PIECE)


def _client_address(environ: WSGIEnvironment, proxies: int) -> str:
    """As ProxyFix will find it, which runs too late to share out the rooms."""
    forwarded = environ.get("HTTP_X_FORWARDED_FOR", "").split(",")
    named = forwarded[-proxies].strip() if 0 < proxies <= len(forwarded) else ""
    return str(named or environ["REMOTE_ADDR"])
