"""An id, a line, a measurement and a span for each request, from outside the application."""

import logging
import os
import re
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from trialbook.observability.discretion import error_fields
from trialbook.observability.logs import log_event, request_id
from trialbook.observability.tracing import end_span, start_span

#: Hexadecimal or a UUID. A proxy may pass on what the client sent, so there is no room for words.
_WELL_FORMED = re.compile(r"[0-9A-Fa-f-]{16,64}")
_METHODS = frozenset({"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"})
#: Where an application that is not Flask names its route.
ROUTE = "trialbook.route"

#: Given the method, the route, the status and the seconds.
Measure = Callable[[str, str, int, float], None]


class Observed:
    def __init__(self, app: WSGIApplication, *, has_proxy: bool, measure: Measure | None) -> None:
        self._app, self._has_proxy, self._measure = app, has_proxy, measure

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        given = parent = ""
        if self._has_proxy:
            given, parent = (
                environ.get("HTTP_X_REQUEST_ID", ""),
                environ.get("HTTP_TRACEPARENT", ""),
            )
        own_id = given if given and _WELL_FORMED.fullmatch(given) else os.urandom(16).hex()
        environ["trialbook.request_id"] = own_id
        request_id.set(own_id)
        exchange = _Exchange(environ, start_response, self._measure, start_span("SERVER", parent))
        try:
            body: Any = self._app(environ, exchange.start_response)
        except BaseException as error:
            exchange.fail(error)
            exchange.close()
            raise
        exchange.body, exchange.close_body = body, getattr(body, "close", None)
        return exchange


class _Exchange:
    """It ends when the server closes it, so a download's time and failure count."""

    body: Iterable[bytes] = ()
    close_body: Callable[[], None] | None = None

    def __init__(
        self, environ: WSGIEnvironment, start: StartResponse, measure: Measure | None, span: Any
    ) -> None:
        self._environ, self._start, self._measure, self._span = environ, start, measure, span
        self._started, self._status, self._route = time.perf_counter(), 500, "unmatched"
        self._error: BaseException | None = None

    def start_response(self, status: str, headers: list[tuple[str, str]], error: Any = None) -> Any:
        environ = self._environ
        # Flask forgets the request as soon as this returns.
        rule = getattr(environ.get("werkzeug.request"), "url_rule", None)
        self._status = int(status[:3])
        self._route = rule.rule if rule else environ.get(ROUTE, self._route)
        headers = [*headers, ("X-Request-ID", environ["trialbook.request_id"])]
        return self._start(status, headers, error)

    def __iter__(self) -> Iterator[bytes]:
        try:
            for chunk in self.body:  # noqa: UP028 (`yield from` would close the body a second time)
                yield chunk
        except Exception as error:
            self.fail(error)
            raise

    def fail(self, error: BaseException) -> None:
        self._status, self._error = 500, error

    def close(self) -> None:
        try:
            if self.close_body:
                self.close_body()
        finally:
            self._report(time.perf_counter() - self._started)
            request_id.set(None)

    def _report(self, seconds: float) -> None:
        method, route, status = self._environ["REQUEST_METHOD"], self._route, self._status
        if method not in _METHODS:
            method = "OTHER"
        fields: dict[str, Any] = {
            "method": method,
            "route": route,
            "status": status,
            "ms": round(seconds * 1000, 1),
        }
        if self._error:
            fields["error"] = error_fields(self._error)
        if self._measure:
            self._measure(method, route, status, seconds)
        if self._span:
            attributes = {
                "http.request.method": method,
                "http.route": route,
                "http.response.status_code": status,
                "trialbook.request_id": request_id.get(),
            }
            failure = str(status) if status >= 500 else None
            fields["trace_id"] = end_span(self._span, f"{method} {route}", attributes, failure)
        log_event(logging.ERROR if status >= 500 else logging.INFO, "request", fields)
