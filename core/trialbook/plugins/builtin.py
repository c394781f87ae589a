"""The core's own answers to the hooks. It is always enabled, and has no other privilege."""

from trialbook.audit.core_views import CORE_TRAIL_VIEWS
from trialbook.context import StudyContext
from trialbook.notifications.delivery import DELIVER
from trialbook.notifications.inbox import IN_APP
from trialbook.studies.datasets import participants_dataset
from trialbook.studies.permissions import CORE_PERMISSIONS, INVESTIGATORS, STANDARD_ROLES
from trialbook_hookspecs import (
    Dataset,
    Job,
    MenuItem,
    NotificationChannel,
    NotificationRule,
    Permission,
    TrailView,
    hookimpl,
)


@hookimpl
def permissions() -> list[Permission]:
    return CORE_PERMISSIONS


@hookimpl
def datasets(ctx: StudyContext) -> list[Dataset]:
    return [participants_dataset(ctx)]


@hookimpl
def trail_views() -> list[TrailView]:
    return CORE_TRAIL_VIEWS


@hookimpl
def jobs() -> list[Job]:
    return [DELIVER]


@hookimpl
def notification_channels() -> list[NotificationChannel]:
    return [IN_APP]


@hookimpl
def notification_rules() -> list[NotificationRule]:
    return [
        NotificationRule("study.access_taken", ("pi",)),
        NotificationRule("study.status_changed", tuple(STANDARD_ROLES)),
        NotificationRule("member.ended", ("pi",)),
        NotificationRule("participant.enrolled", INVESTIGATORS),
        NotificationRule("participant.removed", (*INVESTIGATORS, "data_manager")),
        NotificationRule("release.adopted", ("coordinator", "data_entry")),
    ]


@hookimpl
def menu_items() -> list[MenuItem]:
    return [
        MenuItem("Overview", "studies.home", "home", "work", 0),
        MenuItem("Participants", "participants.index", "users", "work", 10),
        MenuItem("Export", "datasets.export", "download", "data", 10),
        MenuItem("Audit trail", "audit.trail", "history", "data", 90),
        MenuItem("Design", "design.index", "forms", "setup", 10),
        MenuItem("Sites", "sites.index", "building-hospital", "setup", 60),
        MenuItem("Members", "members.index", "user-shield", "setup", 61),
        MenuItem("Roles", "roles.index", "key", "setup", 62),
        MenuItem("Plugins", "plugins.index", "puzzle", "setup", 63),
        MenuItem("API tokens", "tokens.index", "api", "setup", 64),
        MenuItem("Settings", "studies.settings", "settings", "setup", 65),
    ]
