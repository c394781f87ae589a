"""Cookies, CSRF and response headers."""

from dataclasses import dataclass
from functools import cache
from typing import Any

from flask import Flask, Response, g, request
from flask.sessions import SecureCookieSessionInterface, SessionMixin
from flask_login import LoginManager, UserMixin
from flask_wtf import CSRFProtect
from werkzeug.middleware.proxy_fix import ProxyFix

from trialbook.accounts.users import User
from trialbook.base.keys import token_hash
from trialbook.base.settings import MEGABYTE
from trialbook.runtime.platform import Platform
from trialbook.studies.admitting import Admission, admit_session
from trialbook.web.bodies import BoundedRequest, largest_request

CONTENT_SECURITY_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
    "font-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; "
    "manifest-src 'self'; frame-src 'self'; "
    "frame-ancestors 'none'"
)


@dataclass(eq=False)
class SignedIn(UserMixin):  # type: ignore[misc]
    admission: Admission
    #: The session's token. It is what the cookie holds, in place of the user's id.
    id: str

    @property
    def user(self) -> User:
        return self.admission.user


class _Cookies(SecureCookieSessionInterface):
    def save_session(self, app: Flask, session: SessionMixin, response: Any) -> None:
        # It would add `Vary: Cookie`, and each new cookie would have a browser ask for its files.
        if session.modified or not response.cache_control.immutable:
            super().save_session(app, session, response)


def install_security(app: Flask, platform: Platform) -> None:
    settings = platform.settings
    secret = platform.keys.get("cookie-signing")
    secure = settings.base_url.startswith("https://")
    cookies = app.session_interface = _Cookies()
    # Flask would build its signer twice for each request.
    cookies.get_signing_serializer = cache(cookies.get_signing_serializer)  # type: ignore[method-assign]
    app.request_class = BoundedRequest
    app.config.update(
        SECRET_KEY=secret,
        # Cookies ignore the port, so two installations on one host need different names.
        SESSION_COOKIE_NAME=f"trialbook_{token_hash(secret)[:8]}",
        SESSION_COOKIE_SAMESITE="Lax",
        SESSION_COOKIE_SECURE=secure,
        MAX_CONTENT_LENGTH=largest_request(settings),
        MAX_FORM_MEMORY_SIZE=4 * MEGABYTE,
        MAX_FORM_PARTS=10_000,
        WTF_CSRF_CHECK_DEFAULT=False,  # the gate checks, once it knows who is asking
        WTF_CSRF_TIME_LIMIT=None,
    )
    if hops := settings.trusted_proxies:
        app.wsgi_app = ProxyFix(app.wsgi_app, hops, hops, hops)  # type: ignore[method-assign]
    CSRFProtect(app)
    logins = LoginManager(app, add_context_processor=False)
    logins.session_protection = None
    logins.user_loader(_resume)

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.setdefault("Content-Security-Policy", CONTENT_SECURITY_POLICY)
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers["Referrer-Policy"] = "same-origin"
        is_lasting = request.blueprint == "branding" and response.status_code == 200
        if request.endpoint not in ("asset", "messages") and not is_lasting:
            response.headers["Cache-Control"] = "no-store"
        if secure:
            response.headers["Strict-Transport-Security"] = "max-age=31536000"
        return response


def _resume(token: str) -> SignedIn | None:
    # A page that refreshes by itself must not keep an unattended browser signed in.
    is_activity = "X-Background" not in request.headers
    if "ctx" not in g:
        return None
    admission = admit_session(g.ctx, token, g.get("study_name", ("", "")), is_activity=is_activity)
    return SignedIn(admission, token) if admission else None
