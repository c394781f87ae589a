"""Signing in and out, one-time links, and one's own password."""

import re
import time
from typing import Any

from flask import Blueprint, redirect, request, session, url_for
from flask.typing import ResponseReturnValue
from flask_login import current_user, login_user
from flask_wtf.csrf import generate_csrf
from marshmallow import Schema

from trialbook.accounts import passwords, sessions
from trialbook.accounts.authentication import IdentitySchema, authenticate, check_code
from trialbook.accounts.notices import account_mailer
from trialbook.accounts.users import User, get_user
from trialbook.base.languages import language_name
from trialbook.base.validation import Text, load
from trialbook.studies.admitting import Admission
from trialbook.web.access import context, public, signed_in
from trialbook.web.language import catalogues, flash
from trialbook.web.pages.forms import PageForm
from trialbook.web.security import SignedIn
from trialbook_console.accounts.actions.identities import ready_providers
from trialbook_console.accounts.actions.links import (
    FirstAdministratorSchema,
    find_link,
    request_reset,
    use_link,
)
from trialbook_console.accounts.actions.passwords import (
    ChangePasswordSchema,
    NewPasswordSchema,
    change_password,
)
from trialbook_console.accounts.actions.preferences import (
    AppearanceSchema,
    LanguageSchema,
    choose_appearance,
    choose_language,
)
from trialbook_hookspecs import Phrase

blueprint = Blueprint("accounts", __name__)

_CODE_SECONDS = 300
_OWN_PATH = re.compile(r"/(?![/\\])[^\\\x00-\x20]*")


class SignInSchema(Schema):
    email = Text(
        Phrase("E-mail address"),
        required=True,
        metadata={"widget": "email", "autocomplete": "username"},
    )
    password = passwords.password_field(Phrase("Password"), "current-password")


def start_browser_session(user: User) -> None:
    session.clear()
    login_user(SignedIn(Admission(user), sessions.start_session(context(), user)))


def passed_first_step(user: User, wanted: str) -> ResponseReturnValue:
    """`wanted` is the page that they asked for."""
    if not user.has_second_factor:
        return _enter(user, wanted)
    session.clear()
    session["awaiting_code"] = user.id, time.time() + _CODE_SECONDS
    return redirect(url_for("accounts.code", next=wanted or None))


def _enter(user: User, wanted: str) -> ResponseReturnValue:
    start_browser_session(user)
    return redirect(wanted if _OWN_PATH.fullmatch(wanted) else url_for("directory.index"))


def _provider_links(**arguments: Any) -> list[tuple[str, str]]:
    providers = ready_providers(context()).values()
    return [
        (each.label, url_for("providers.sign_in", name=each.name, **arguments))
        for each in providers
    ]


@blueprint.route("/login", methods=["GET", "POST"])
@public
def login() -> ResponseReturnValue:
    form = PageForm(SignInSchema())
    if form.submit(lambda data: authenticate(context(), **load(SignInSchema(), data))):
        return passed_first_step(form.result, request.args.get("next", ""))
    return form.render(
        Phrase("Sign in"),
        Phrase("Sign in"),
        template="core/login.html",
        can_mail=bool(account_mailer(context())),
        providers=_provider_links(next=request.args.get("next")),
    )


@blueprint.route("/login/code", methods=["GET", "POST"])
@public
def code() -> ResponseReturnValue:
    ctx, form = context(), PageForm(IdentitySchema(only=["code"]))
    user_id, deadline = session.get("awaiting_code", (0, 0))
    if time.time() > deadline:
        return redirect(url_for(".login"))
    if form.submit(lambda data: check_code(ctx, get_user(ctx, user_id), data.get("code", ""))):
        return _enter(form.result, request.args.get("next", ""))
    return form.render(Phrase("Second factor"), Phrase("Sign in"), template="core/door.html")


@blueprint.route("/login/forgotten", methods=["GET", "POST"])
@public
def forgotten() -> ResponseReturnValue:
    schema = SignInSchema(only=["email"])
    form, intro = PageForm(schema), Phrase("You will get a link to choose a new one.")
    if form.submit(lambda data: request_reset(context(), **load(schema, data))):
        intro = Phrase("If there is an account with this address, the link is on its way.")
    return form.render(
        Phrase("Forgotten your password?"),
        Phrase("Send the link"),
        template="core/door.html",
        intro=intro,
    )


@blueprint.post("/logout")
@signed_in
def logout() -> ResponseReturnValue:
    sessions.end_session(context(), current_user.id)
    session.clear()
    return redirect(url_for(".login"))


@blueprint.get("/session")
@signed_in
def keep_alive() -> dict[str, Any]:
    return {"csrf_token": generate_csrf()}


@blueprint.route("/link/<token>", methods=["GET", "POST"])
@public
def link(token: str) -> ResponseReturnValue:
    ctx = context()
    found = find_link(ctx, token)
    if found.user_id is None:
        form = PageForm(FirstAdministratorSchema())
        title, intro = Phrase("Create the first administrator"), Phrase("This link works once.")
    else:
        form = PageForm(NewPasswordSchema())
        title, intro = (
            Phrase("Choose a password"),
            Phrase("You will sign in as {email}.", email=get_user(ctx, found.user_id).email),
        )
    if form.submit(lambda data: use_link(ctx, token, data)):
        return passed_first_step(form.result, request.args.get("next", ""))
    providers = _provider_links(invitation=token) if found.purpose == "invitation" else []
    return form.render(
        title,
        Phrase("Save and sign in"),
        template="core/door.html",
        intro=intro,
        providers=providers,
    )


@blueprint.route("/account/password", methods=["GET", "POST"])
@signed_in
def password() -> ResponseReturnValue:
    form = PageForm(ChangePasswordSchema())
    if form.submit(lambda data: change_password(context(), data)):
        start_browser_session(form.result)
        flash(Phrase("Your password is changed, and your other browsers are signed out."))
        return redirect(url_for("directory.index"))
    return form.render(
        Phrase("Change password"), Phrase("Change password"), cancel=url_for("directory.index")
    )


@blueprint.route("/account/language", methods=["GET", "POST"])
@signed_in
def language() -> ResponseReturnValue:
    form = PageForm(LanguageSchema(), vars(current_user.user))
    if form.submit(lambda data: choose_language(context(), data)):
        return redirect(url_for("directory.index"))
    names = ", ".join(map(language_name, catalogues().languages))
    intro = Phrase("Trialbook's own menus and messages exist in: {names}.", names=names)
    return form.render(
        Phrase("Language"), Phrase("Save"), intro=intro, cancel=url_for("directory.index")
    )


@blueprint.route("/account/appearance", methods=["GET", "POST"])
@signed_in
def appearance() -> ResponseReturnValue:
    form = PageForm(AppearanceSchema(), vars(current_user.user))
    if form.submit(lambda data: choose_appearance(context(), data)):
        return redirect(url_for("directory.index"))
    return form.render(Phrase("Appearance"), Phrase("Save"), cancel=url_for("directory.index"))
