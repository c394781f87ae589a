"""Every request passes here: who is asking, in which study, and whether they may."""

import time
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from flask import Flask, Response, current_app, g, request
from flask.typing import ResponseReturnValue
from flask_login import current_user

from trialbook.base.errors import Forbidden, NeedsSecondFactor, NotFound, Unauthenticated
from trialbook.base.validation import check_storable
from trialbook.conduct.operator_tokens import enter_with_operator_token
from trialbook.runtime.context import Actor, Context, StudyContext
from trialbook.runtime.platform import Platform
from trialbook.studies.access import (
    NO_SUCH_STUDY,
    enter_study,
    lacks_second_factor,
)
from trialbook.studies.admitting import Admission, enter_with_token
from trialbook.web.access import Access, access_of
from trialbook.web.entrances import admit_participant, bearer_token, current_entrance
from trialbook.web.errors import is_api_request, is_page_form
from trialbook.web.pages import resending
from trialbook.web.pages.forms import OPENED
from trialbook.web.rest import idempotency
from trialbook.web.rest.gateways import current_gateway
from trialbook.web.revisions import hold_edits
from trialbook_hookspecs import Gateway, Phrase

#: In the WSGI environment of a request that has queued behind stalled ones: since when.
STALLED_SINCE = "trialbook.stalled_since"


def install_gate(app: Flask) -> None:
    app.url_value_preprocessor(_take_study_from_address)
    app.url_defaults(_put_study_in_address)
    app.before_request(_admit)
    app.after_request(_commit)
    app.teardown_request(_release)


def current_platform() -> Platform:
    """The installation that serves this request, with its settings and keys. It is for a view that
    has no study context."""
    platform: Platform = current_app.extensions["trialbook"]
    return platform


def needs_no_database(endpoint: str) -> bool:
    return endpoint in ("asset", "healthz", "messages") or endpoint.startswith("api-docs.")


def _take_study_from_address(endpoint: str | None, values: dict[str, Any] | None) -> None:
    if values and "org" in values and "study" in values:
        g.study_name = values.pop("org"), values.pop("study")


def _put_study_in_address(endpoint: str, values: dict[str, Any]) -> None:
    if "study_name" in g and "study" not in values and _takes_study(endpoint):
        values["org"], values["study"] = g.study_name


def _takes_study(endpoint: str) -> bool:
    return current_app.url_map.is_endpoint_expecting(endpoint, "org", "study")


def _admit() -> ResponseReturnValue | None:
    if request.endpoint is None or needs_no_database(request.endpoint):
        return None
    access = access_of(current_app.view_functions[request.endpoint])
    assert access is not None, "checked when the application is built"
    if access.level == "anyone":
        return None
    check_storable([request.path, request.args.to_dict()])
    platform = current_platform()
    g.resources = ExitStack()
    db = g.resources.enter_context(platform.database.begin())
    db._limit_waiting(_patience(platform.settings.lock_wait_seconds))
    caller = Context(platform, db, Actor("", f"API {request.remote_addr}"))
    if gateway := current_gateway():
        g.ctx = _admit_at_gateway(caller, *gateway)
        return None
    if entrance := current_entrance():
        g.ctx = admit_participant(platform, db, entrance[1])
        _check_plugin(g.ctx, entrance[0])
        return None
    if is_api_request():
        return _admit_token(caller, access)
    visitor = Actor("Visitor, not signed in", f"web {request.remote_addr}")
    g.ctx = ctx = Context(platform, db, visitor)
    admission: Admission | None = getattr(current_user, "admission", None)
    actor = admission.user.actor(visitor.source) if admission else visitor
    actor = replace(
        actor, address=request.remote_addr or "", browser=request.user_agent.string[:300]
    )
    g.ctx = ctx = Context.start(platform, db, actor)
    g.language = admission.user.language if admission else ""
    if access.level != "public" and actor.user_id is None:
        raise Unauthenticated(Phrase("You have been signed out. Sign in again to continue."))
    if access.level == "administrator":
        ctx.require_admin()
    if access.level == "study":
        assert admission is not None
        study, grant = admission.study, admission.grant
        if study is None or grant is None:
            raise NotFound(NO_SUCH_STUDY)
        if lacks_second_factor(admission.user, study):
            raise NeedsSecondFactor(
                Phrase(
                    "That study's organization requires a second factor. Set one up to continue."
                )
            )
        g.ctx = enter_study(
            ctx, study, grant, despite_missing_plugins=access.despite_missing_plugins
        )
        _check_study_route(g.ctx, access)
    if request.method in ("GET", "HEAD", "OPTIONS"):
        return None
    current_app.extensions["csrf"].protect()
    earlier = resending.replay(g.ctx)
    if earlier is None and OPENED in request.form:
        g.ctx = hold_edits(g.ctx)
    return earlier


def _patience(seconds: float) -> float:
    """Time spent behind stalled requests counts, so that a queue of them soon clears."""
    now = time.monotonic()
    waited: float = now - request.environ.get(STALLED_SINCE, now)
    return max(seconds - waited, seconds / 10)


def _admit_token(outside: Context, access: Access) -> Response | None:
    """Cookies count for nothing here, which is why the API needs no CSRF token."""
    g.ctx = ctx = enter_with_token(outside, bearer_token())
    if access.level == "study":
        if g.study_name != (ctx.study.organization, ctx.study.slug):
            raise NotFound(Phrase("This token belongs to another study."))
        _check_study_route(ctx, access)
    return idempotency.replay(ctx)


def _admit_at_gateway(outside: Context, plugin: str, gateway: Gateway) -> Context:
    secret = gateway.token()
    try:
        ctx = enter_with_token(outside, secret)
    except Unauthenticated:
        if gateway.serve_operator and (operator := enter_with_operator_token(outside, secret)):
            return operator
        raise
    _check_plugin(ctx, plugin)
    return ctx


def _check_plugin(ctx: StudyContext, plugin: str) -> None:
    if plugin not in ctx.plugins:
        raise NotFound(
            Phrase(
                "This study has not enabled the plugin “{plugin}”. The investigator can "
                "enable it under Settings.",
                plugin=plugin,
            )
        )
    ctx.require("study.read")


def _check_study_route(ctx: StudyContext, access: Access) -> None:
    _check_plugin(ctx, current_app.extensions["trialbook.owners"][request.blueprints[-1]])
    ctx.require(access.permission)


def may_open(endpoint: str) -> bool:
    """For menus and links, so that they agree with the gate."""
    view = current_app.view_functions.get(endpoint)
    access = access_of(view) if view else None
    if access is None or not isinstance(g.get("ctx"), StudyContext):
        return False
    owner = current_app.extensions["trialbook.owners"].get(endpoint.partition(".")[0])
    return bool(owner in g.ctx.plugins and g.ctx.can(access.permission))


def _commit(response: Response) -> Response:
    if "ctx" in g and response.status_code < 400:
        ctx = g.pop("ctx")
        idempotency.remember(ctx, response)
        resending.remember(ctx, response)
        ctx.db.commit()
    if is_page_form() and response.location:
        # The script would follow it unseen, and that would use up the page's messages.
        response.status_code = 200
    return response


def _release(error: BaseException | None) -> None:
    if "resources" in g:
        g.pop("resources").close()


def check_routes(app: Flask) -> None:
    for rule in app.url_map.iter_rules():
        if needs_no_database(rule.endpoint):
            continue
        access = access_of(app.view_functions[rule.endpoint])
        is_entrance = rule.endpoint.partition(".")[0] in app.extensions["trialbook.entrances"]
        if (
            access is None
            or (access.level == "study") != ({"org", "study"} <= rule.arguments)
            or (access.level in ("anyone", "participant")) != is_entrance
        ):
            raise Forbidden(
                Phrase(
                    "The view {endpoint} does not say who may reach it. Mark it with @requires.",
                    endpoint=rule.endpoint,
                )
            )
