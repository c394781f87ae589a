"""What plugins that require `portal` may import."""

from trialbook_portal.access import end_scope, hand_over, scoped_link
from trialbook_portal.accounts import (
    app_time_zones,
    app_user,
    app_users,
    offered_languages,
    own_columns,
)
from trialbook_portal.app_shell import qr_code, static_files
from trialbook_portal.offers import Offer, late_days_field, offer_at, offers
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
from trialbook_portal.reminders.timing import reminder_fields
from trialbook_portal.surveys.responses import AnswersSchema

__all__ = [
    "AnswersSchema",
    "AppUser",
    "Arrival",
    "ArrivalKind",
    "Cursor",
    "Document",
    "Due",
    "Offer",
    "PortalPart",
    "app_time_zones",
    "app_user",
    "app_users",
    "end_scope",
    "hand_over",
    "late_days_field",
    "layout_document",
    "offer_at",
    "offered_languages",
    "offers",
    "own_columns",
    "qr_code",
    "reminder_fields",
    "scoped_link",
    "static_files",
]
