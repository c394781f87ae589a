"""One error shape for programs, and one error page for people."""

from typing import Any
from urllib.parse import urlsplit

import psycopg
from flask import (
    Flask,
    Response,
    current_app,
    g,
    jsonify,
    redirect,
    render_template,
    request,
    session,
    url_for,
)
from flask.typing import ResponseReturnValue
from flask_limiter import RateLimitExceeded
from flask_wtf.csrf import CSRFError
from werkzeug.exceptions import HTTPException

from trialbook.base.errors import (
    Invalid,
    NeedsSecondFactor,
    Refusal,
    TooLarge,
    TryAgain,
    Unauthenticated,
    Unavailable,
)
from trialbook.base.validation import problems_in, too_deep
from trialbook.database.failures import outage
from trialbook.jobs.failures import safe_error_text
from trialbook.web.bodies import FormTooLarge
from trialbook.web.entrances import current_entrance
from trialbook.web.language import translate
from trialbook.web.rest.gateways import current_gateway
from trialbook_hookspecs import ItemProblem, Phrase, Problem

API_PREFIX = "/api/v1"
_TITLES = {
    403: Phrase("Not allowed"),
    404: Phrase("Not found"),
    500: Phrase("Something went wrong"),
    503: Phrase("Unavailable"),
}


def is_api_request() -> bool:
    return request.path.startswith(f"{API_PREFIX}/")


def is_page_form() -> bool:
    """Whether the page's script sent this form, and keeps it on the screen if it fails."""
    return "X-Page-Form" in request.headers


def install_error_handlers(app: Flask) -> None:
    app.register_error_handler(Refusal, _answer)
    app.register_error_handler(HTTPException, _http_error)
    for kind in (psycopg.Error, OSError):
        app.register_error_handler(kind, _storage_failed)
    app.register_error_handler(RecursionError, lambda _: _answer(too_deep()))


def problem_json(problem: Problem) -> dict[str, str]:
    path = {"path": problem.path} if isinstance(problem, ItemProblem) else {}
    return {"where": problem.where, "message": translate(problem.message), **path}


def _answer(refusal: Refusal) -> ResponseReturnValue:
    if isinstance(refusal, Unavailable) and not isinstance(refusal.message, Phrase):
        refusal.message = safe_error_text(refusal.message)  # it was worded for the operator
    if gateway := current_gateway():
        worded: ResponseReturnValue = gateway[1].refuse(refusal)
        return worded
    if (
        is_api_request()
        or current_entrance()
        or is_page_form()
        or request.accept_mimetypes.best == "application/json"
    ):
        error: dict[str, Any] = {
            "code": refusal.code,
            "message": translate(refusal.message),
            "problems": [problem_json(problem) for problem in refusal.problems],
            "details": refusal.details,
        }
        headers = {"WWW-Authenticate": "Bearer"} if refusal.status == 401 else {}
        return jsonify(error=error), refusal.status, headers
    if isinstance(refusal, NeedsSecondFactor):
        return redirect(url_for("second_factor.index", required=1))
    if isinstance(refusal, Unauthenticated):
        # Marked as an error for the gate, which would otherwise commit on a redirect.
        g.pop("ctx", None)
        return redirect(_sign_in_address())
    title = _TITLES.get(refusal.status, Phrase("That could not be done"))
    return render_template("core/error.html", title=title, refusal=refusal), refusal.status


def _sign_in_address() -> str:
    if request.method in ("GET", "HEAD"):
        wanted = request.full_path.rstrip("?")
        return url_for("accounts.login", next=wanted if wanted != "/" else None)
    if request.endpoint == "accounts.logout":
        return url_for("accounts.login")
    page = urlsplit(request.referrer or "")._replace(scheme="", netloc="").geturl()
    return url_for("accounts.login", next=page or None, unsaved=1)


def _http_error(error: HTTPException) -> ResponseReturnValue:
    # A failure to commit arrives so, since it comes after the view.
    cause = getattr(error, "original_exception", None)
    if isinstance(cause, Refusal):
        return _answer(cause)
    if response := _outage_reply(cause):
        return response
    if error.code == 413:
        if isinstance(error, FormTooLarge):
            return _answer(TooLarge(error.description or ""))
        limit = current_app.extensions["trialbook"].settings.max_upload_mb
        return _answer(
            TooLarge(Phrase("This is too large. An upload may be at most {limit} MB.", limit=limit))
        )
    if messages := getattr(error, "data", {}).get("messages"):
        problems = problems_in(list(messages.values()))
        return _answer(Invalid(Phrase("The request is not valid."), problems))
    refusal = Refusal(error.description or error.name)
    refusal.status, refusal.code = error.code or 500, error.name.lower().replace(" ", "_")
    if isinstance(error, CSRFError):
        refusal.code = "page_expired"
        refusal.message = Phrase("This page has expired. Go back, reload it and try again.")
    elif error.code == 404 and not is_api_request():
        refusal.message = Phrase("There is no page at this address.")
    elif isinstance(error, RateLimitExceeded):
        refusal.message = Phrase(
            "Too many requests. The limit is {most} a minute. Wait a minute, then try again.",
            most=error.limit.limit.amount,
        )
    elif error.code == 500:
        refusal.message = Phrase(
            "Trialbook could not finish this. The operator's log has the cause."
        )
    response = current_app.make_response(_answer(refusal))
    response.headers.update(
        (name, value) for name, value in error.get_headers() if name in ("Allow", "Retry-After")
    )
    return response


def _storage_failed(error: Exception) -> Response:
    if response := _outage_reply(error):
        return response
    raise error


def _outage_reply(error: BaseException | None) -> Response | None:
    if (refusal := outage(error, is_write=request.method not in ("GET", "HEAD"))) is None:
        return None
    if not isinstance(refusal, TryAgain):
        current_app.logger.error("The database or the disk failed: %s", type(error).__name__)
    g.pop("ctx", None)  # so that the page is drawn without the database
    if "_flashes" in session:
        del session["_flashes"]  # the view may have announced its success
    response = current_app.make_response(_answer(refusal))
    response.headers["Retry-After"] = "5"
    return response
