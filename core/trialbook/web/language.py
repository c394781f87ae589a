"""The language of a request."""

from flask import current_app, g, has_request_context, request
from flask import flash as flash_text

from trialbook.languages import ENGLISH, Catalogues
from trialbook_hookspecs import Phrase


def catalogues() -> Catalogues:
    found: Catalogues = current_app.extensions["trialbook.catalogues"]
    return found


def reader_language() -> str:
    """The user's choice, or else their browser's. Programs get English."""
    if not has_request_context() or request.path.startswith("/api/"):
        return ENGLISH
    chosen: str = g.get("language", "")
    return chosen or request.accept_languages.best_match(catalogues().languages) or ENGLISH


def interface_language() -> str:
    return catalogues().closest(reader_language())


def translate(text: str, language: str | None = None) -> str:
    """Interface text in the reader's language. Never give it what a user wrote."""
    return catalogues().translate(text, language or reader_language())


def gettext(template: str, /, **values: object) -> str:
    return translate(Phrase(template, **values))


def flash(message: str) -> None:
    flash_text(translate(message))
