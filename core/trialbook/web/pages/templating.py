"""Where templates and static files come from, and what every template can use."""

import json
from collections.abc import Mapping
from datetime import datetime
from functools import cache
from typing import Any
from zoneinfo import ZoneInfo

from flask import Flask, g, jsonify, request
from flask.json.provider import DefaultJSONProvider
from jinja2 import FileSystemLoader, PrefixLoader, StrictUndefined, pass_context
from werkzeug import Response

from trialbook.base.languages import ENGLISH, direction, language_name
from trialbook.base.markup import markdown, plain_text, safe_html
from trialbook.runtime.context import StudyContext
from trialbook.runtime.platform import Platform
from trialbook.runtime.themes import theme_folder
from trialbook.web.gate import current_platform, may_open
from trialbook.web.language import (
    catalogues,
    gettext,
    interface_language,
    ngettext,
    translate,
)
from trialbook.web.pages.assets import install_assets
from trialbook.web.pages.resending import request_key
from trialbook.web.pages.theming import appearance, current_branding, date_order
from trialbook_hookspecs import Phrase


def install_templating(app: Flask, platform: Platform) -> None:
    """A template or file is named by its owner first: core/…, theme/…, or a plugin's name."""
    folders = platform.folders
    app.json = _TranslatingJSON(app)
    app.jinja_options = app.jinja_options | {
        "undefined": StrictUndefined,
        "trim_blocks": True,
        "lstrip_blocks": True,
        "finalize": _finalize,
    }
    app.jinja_loader = PrefixLoader(
        {name: FileSystemLoader(folder / "templates") for name, folder in folders.items()}
    )

    @app.get("/messages/<language>.json")
    @app.get("/messages/<language>.<any(js):kind>")
    def messages(language: str, kind: str = "json") -> Response:
        """As a script, a page can have the catalogue before its modules run."""
        response = jsonify(catalogues().messages(language))
        if kind == "js":
            response.data = b"window.trialbookMessages = " + response.data
            response.mimetype = "text/javascript"
        response.add_etag()
        return response.make_conditional(request)

    app.jinja_env.filters.update(
        safe_html=safe_html,
        plain_text=plain_text,
        local_time=local_time,
        markdown=markdown,
        language_name=language_name,
        direction=direction,
    )
    app.jinja_env.globals.update(
        _=gettext,
        ngettext=ngettext,
        N_=Phrase,
        translate=translate,
        interface_language=interface_language,
        asset=install_assets(app, platform),
        icon_shapes=lambda name: _icons().get(name) or _icons()["puzzle"],
        appearance=appearance,
        date_order=date_order,
        branding=current_branding,
        may_open=may_open,
        request_key=request_key,
    )
    for functions in platform.registry.everything().hook.template_functions():
        app.jinja_env.globals.update(functions)
    app.context_processor(_request_variables)


@pass_context  # or Jinja would translate once, when it compiles
def _finalize(context: Any, value: Any) -> Any:
    return translate(value) if isinstance(value, Phrase) else value


class _TranslatingJSON(DefaultJSONProvider):
    def dumps(self, obj: Any, **options: Any) -> str:
        return super().dumps(
            obj if interface_language() == ENGLISH else _translated(obj), **options
        )


def _translated(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _translated(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_translated(inner) for inner in value]
    return translate(value) if isinstance(value, Phrase) else value


def public_url(path: str) -> str:
    return (current_platform().settings.base_url or request.host_url).rstrip("/") + path


def local_time(instant: datetime, zone: str | None = None, seconds: bool = False) -> str:
    """An instant as a page shows it, with the zone's abbreviation. The zone is the study's unless
    another is named."""
    ctx = g.get("ctx")
    zone = zone or (ctx.study.time_zone if isinstance(ctx, StudyContext) else "UTC")
    return instant.astimezone(ZoneInfo(zone)).strftime(f"%Y-%m-%d %H:%M{':%S' * seconds} %Z")


def _request_variables() -> dict[str, Any]:
    ctx = g.get("ctx")
    return {"ctx": ctx, "study": ctx.study if isinstance(ctx, StudyContext) else None}


@cache
def _icons() -> Mapping[str, Any]:
    icons: dict[str, Any] = json.loads((theme_folder() / "static/vendor/icons.json").read_text())
    return icons
