"""An organization's colour and logo, as files."""

import re

from flask import (
    Blueprint,
    Response,
    abort,
)

from trialbook.web.access import context, public
from trialbook.web.pages.assets import FOR_A_YEAR
from trialbook_console.accounts.actions.branding import find_logo

blueprint = Blueprint("branding", __name__, url_prefix="/branding")


@blueprint.get("/<code>.css")
@public
def colour(code: str) -> Response:
    if not re.fullmatch(r"[0-9a-fA-F]{6}", code):
        abort(404)
    return Response(
        f":root {{ --tb-brand: #{code}; }}\n",
        mimetype="text/css",
        headers={"Cache-Control": FOR_A_YEAR},
    )


@blueprint.get("/logos/<digest>")
@public
def logo(digest: str) -> Response:
    picture, media = find_logo(context(), digest)
    # Opened by itself, an SVG is a page, and must run nothing.
    policy = "default-src 'none'; style-src 'unsafe-inline'; sandbox"
    return Response(
        picture,
        mimetype=media,
        headers={"Cache-Control": FOR_A_YEAR, "Content-Security-Policy": policy},
    )
