"""Cookies, CSRF, response headers and rate limits."""

from dataclasses import dataclass

from flask import Flask, Response, g, request
from flask_limiter import Limiter
from flask_login import LoginManager, UserMixin
from flask_wtf import CSRFProtect
from werkzeug.middleware.proxy_fix import ProxyFix

from trialbook.accounts.sessions import resume_session
from trialbook.accounts.users import User
from trialbook.keys import token_hash
from trialbook.platform import Platform
from trialbook.settings import MEGABYTE
from trialbook.web.bodies import BoundedRequest
from trialbook.web.entrances import bearer_token, current_entrance
from trialbook.web.errors import is_api_request
from trialbook.web.gateways import current_gateway

CONTENT_SECURITY_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
    "font-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; "
    "manifest-src 'self'; frame-src 'self'; "
    "frame-ancestors 'none'"
)


@dataclass(eq=False)
class SignedIn(UserMixin):  # type: ignore[misc]
    user: User
    #: The session's token. It is what the cookie holds, in place of the user's id.
    id: str


def install_security(app: Flask, platform: Platform, redis_address: str) -> None:
    settings = platform.settings
    secret = platform.keys.get("cookie-signing")
    secure = settings.base_url.startswith("https://")
    app.request_class = BoundedRequest
    app.config.update(
        SECRET_KEY=secret,
        # Cookies ignore the port, so two installations on one host need different names.
        SESSION_COOKIE_NAME=f"trialbook_{token_hash(secret)[:8]}",
        SESSION_COOKIE_SAMESITE="Lax",
        SESSION_COOKIE_SECURE=secure,
        MAX_CONTENT_LENGTH=(settings.max_upload_mb + 1) * MEGABYTE,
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
    _limit_rates(app, platform, redis_address)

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
    user = resume_session(g.ctx, token, is_activity=is_activity) if "ctx" in g else None
    return SignedIn(user, token) if user else None


def _limit_rates(app: Flask, platform: Platform, redis_address: str) -> None:
    def is_program() -> bool:
        return bool(
            is_api_request() or current_gateway() or (current_entrance() and bearer_token())
        )

    def caller() -> str:
        if gateway := current_gateway():
            return token_hash(gateway[1].token())
        if is_program():
            return token_hash(bearer_token())
        return request.remote_addr or ""

    def limit() -> str:
        settings = platform.settings
        count = settings.api_requests_per_minute if is_program() else settings.sign_ins_per_minute
        return f"{count}/minute"

    def unlimited() -> bool:
        signing_in = request.blueprint == "providers" or (
            request.blueprint == "accounts" and request.method == "POST"
        )
        return not (is_program() or signing_in)

    app.extensions["trialbook.limiter"] = limiter = Limiter(
        caller,
        app=app,
        application_limits=[limit],
        storage_uri=redis_address.replace("unix://", "redis+unix://"),
        key_prefix=app.config["SESSION_COOKIE_NAME"],
        storage_options={"socket_timeout": 2, "socket_connect_timeout": 2},
        in_memory_fallback_enabled=True,
    )
    limiter.request_filter(unlimited)
