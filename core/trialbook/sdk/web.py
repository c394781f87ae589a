"""For a plugin's pages and API endpoints."""

from trialbook.accounts.authentication import unused_identity_fields
from trialbook.design.views.editor import editor_state
from trialbook.studies.views.record import Moment
from trialbook.web.access import requires, study_context
from trialbook.web.api import ApiBlueprint, CursorSchema, cursor_page, page_schema
from trialbook.web.forms import PageForm, json_body
from trialbook.web.language import flash, reader_language, translate
from trialbook.web.paging import Page
from trialbook.web.templating import asset_url, local_time, render_slots

__all__ = [
    "ApiBlueprint",
    "CursorSchema",
    "Moment",
    "Page",
    "PageForm",
    "asset_url",
    "cursor_page",
    "editor_state",
    "flash",
    "json_body",
    "local_time",
    "page_schema",
    "reader_language",
    "render_slots",
    "requires",
    "study_context",
    "translate",
    "unused_identity_fields",
]
