"""For a plugin's pages and API endpoints.

A view parses, calls an action and renders. Offer `pages` in the hook `blueprints`, and `api` in
`api_blueprints`. Both are served below each study that has enabled the plugin.

```python
from flask import Blueprint, redirect

from trialbook.sdk.actions import ReasonSchema, StudyContext, load
from trialbook.sdk.web import ApiBlueprint, PageForm, requires, study_context
from trialbook_hookspecs import Phrase

pages = Blueprint("drills", __name__)
api = ApiBlueprint("drills_api", __name__)


def record_drill(ctx: StudyContext, data) -> None:
    ctx.require("study.manage")
    with ctx.because(load(ReasonSchema(), data)["reason"]):
        ctx.record("drill.held")


@pages.route("/drill", methods=["GET", "POST"])
@requires("study.manage")
def drill():
    ctx, form = study_context(), PageForm(ReasonSchema())
    if form.submit(lambda data: record_drill(ctx, data)):
        return redirect(ctx.study.address)
    return form.render(Phrase("Record a drill"), Phrase("Save"))


@api.operation("POST /drills", "study.manage", body=ReasonSchema)
def add_drill(ctx: StudyContext, data) -> None:
    record_drill(ctx, data)
```
"""

from trialbook.accounts.authentication import unused_identity_fields
from trialbook.web.access import for_anyone, for_participant, requires, study_context
from trialbook.web.entrances import bearer_token, current_participant
from trialbook.web.gate import current_platform
from trialbook.web.language import flash, reader_language, translate, use_language
from trialbook.web.pages.assets import asset_url
from trialbook.web.pages.editors import editor_state, parsed_logic
from trialbook.web.pages.forms import PageForm, json_body, uploaded_files
from trialbook.web.pages.grids import Box, changed_boxes
from trialbook.web.pages.importing import ImportForm
from trialbook.web.pages.paging import Page
from trialbook.web.pages.panels import Moment, render_slots
from trialbook.web.pages.templating import local_time
from trialbook.web.rest.api import (
    FILE,
    ApiBlueprint,
    CreatedSchema,
    CursorSchema,
    ImportReportSchema,
    cursor_number,
    cursor_page,
    offset_page,
    page_schema,
    reply_schema,
    revised,
)

__all__ = [
    "FILE",
    "ApiBlueprint",
    "Box",
    "CreatedSchema",
    "CursorSchema",
    "ImportForm",
    "ImportReportSchema",
    "Moment",
    "Page",
    "PageForm",
    "asset_url",
    "bearer_token",
    "changed_boxes",
    "current_participant",
    "current_platform",
    "cursor_number",
    "cursor_page",
    "editor_state",
    "flash",
    "for_anyone",
    "for_participant",
    "json_body",
    "local_time",
    "offset_page",
    "page_schema",
    "parsed_logic",
    "reader_language",
    "render_slots",
    "reply_schema",
    "requires",
    "revised",
    "study_context",
    "translate",
    "unused_identity_fields",
    "uploaded_files",
    "use_language",
]
