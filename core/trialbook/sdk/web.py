"""For a plugin's pages and API endpoints."""

from trialbook.web.access import requires, study_context
from trialbook.web.api import ApiBlueprint, CursorSchema, cursor_page, page_schema
from trialbook.web.forms import PageForm, json_body
from trialbook.web.paging import Page
from trialbook.web.templating import asset_url, local_time

__all__ = [
    "ApiBlueprint",
    "CursorSchema",
    "Page",
    "PageForm",
    "asset_url",
    "cursor_page",
    "json_body",
    "local_time",
    "page_schema",
    "requires",
    "study_context",
]
