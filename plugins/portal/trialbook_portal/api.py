"""What plugins that require `portal` may import."""

from trialbook_portal.access import hand_over
from trialbook_portal.accounts import app_user, app_users, own_columns
from trialbook_portal.parts import (
    AppUser,
    Arrival,
    ArrivalKind,
    Cursor,
    Document,
    Due,
    PortalPart,
    layout_document,
)
from trialbook_portal.surveys.responses import AnswersSchema
from trialbook_portal.timing import reminder_fields

__all__ = [
    "AnswersSchema",
    "AppUser",
    "Arrival",
    "ArrivalKind",
    "Cursor",
    "Document",
    "Due",
    "PortalPart",
    "app_user",
    "app_users",
    "hand_over",
    "layout_document",
    "own_columns",
    "reminder_fields",
]
