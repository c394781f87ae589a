"""The trail page."""

from collections.abc import Callable, Sequence
from typing import Any

from flask import Blueprint, render_template, request
from marshmallow import Schema, fields

from trialbook.audit.trail import EVENTS, TrailEntry, TrailFilter, describe, read_trail
from trialbook.context import Context
from trialbook.validation import Text, load
from trialbook.web.access import requires, study_context
from trialbook.web.paging import Page
from trialbook_hookspecs import Phrase, TrailView

blueprint = Blueprint("audit", __name__)


class _FilterSchema(Schema):
    participant = Text(Phrase("Participant"))
    actor = Text(Phrase("Who"))
    kind = Text(Phrase("What"))
    since = fields.Date()
    until = fields.Date()


def render_trail(
    ctx: Context,
    read: Callable[[Any, TrailFilter, int, int], list[TrailEntry]],
    views: Sequence[TrailView],
) -> str:
    given = {name: value for name, value in request.args.items() if value}
    wanted = TrailFilter(**load(_FilterSchema(unknown="exclude"), given))
    page = Page(lambda limit, offset: read(ctx, wanted, limit, offset))
    by_table = {view.table: view for view in views}
    return render_template(
        "core/trail.html",
        page=page,
        entries=[(entry, describe(ctx, entry, by_table)) for entry in page],
        kinds=[
            *sorted(((v.table, v.label) for v in views), key=lambda kind: kind[1]),
            (EVENTS, Phrase("Other act")),
        ],
    )


@blueprint.get("/trail")
@requires("trail.read")
def trail() -> str:
    ctx = study_context()
    return render_trail(ctx, read_trail, ctx.plugins.collect("trail_views"))
