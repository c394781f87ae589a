"""The kernel's own answers to the hooks. Like the built-in plugins, it is always enabled."""

from datetime import datetime, timedelta

from trialbook.alerts.addressing import queue_alerts
from trialbook.alerts.delivery import DELIVER
from trialbook.conduct import locking
from trialbook.datasets.prepared import discard_exports
from trialbook.design import blinding, protocol, releases, translations
from trialbook.design.snapshot import Design
from trialbook.events.inbox import IN_APP
from trialbook.files.scratch import clear_scratch
from trialbook.participants import admission
from trialbook.participants.conflicts import own_conflicts
from trialbook.participants.datasets import participants_dataset
from trialbook.participants.records import Participant
from trialbook.runtime.context import StudyContext
from trialbook.studies.permissions import CORE_PERMISSIONS, INVESTIGATORS, STANDARD_ROLES
from trialbook_hookspecs import (
    Conflict,
    ContentType,
    Dataset,
    Event,
    Impact,
    Job,
    Milestone,
    NotificationChannel,
    NotificationRule,
    OpenItem,
    Permission,
    Phrase,
    Problem,
    Signable,
    hookimpl,
    listens_to,
)


@hookimpl
def permissions() -> list[Permission]:
    return CORE_PERMISSIONS


@hookimpl
def content_types() -> list[ContentType]:
    return [*protocol.CONTENT_TYPES, translations.CONTENT_TYPE]


@hookimpl
def design_problems(design: Design) -> list[Problem]:
    return [*protocol.problems(design), *translations.problems(design)]


@hookimpl
def blinding_lapses(ctx: StudyContext, since: datetime) -> list[datetime]:
    return [since] if blinding.has_open_arms(ctx) else []


@hookimpl
def study_problems(ctx: StudyContext, design: Design, milestone: Milestone) -> list[Problem]:
    if milestone == "publishing":
        return list(blinding.publishing_problems(ctx, design))
    return admission.recruiting_problems(design) if milestone == "recruiting" else []


@hookimpl
def participant_conflicts(participant: Participant) -> list[Conflict]:
    return list(own_conflicts(participant))


@hookimpl
def amendment_impact(ctx: StudyContext, before: Design, after: Design) -> list[Impact]:
    return list(protocol.impact(ctx, before, after))


@hookimpl
def datasets(ctx: StudyContext) -> list[Dataset]:
    return [participants_dataset(ctx)]


@hookimpl
def jobs() -> list[Job]:
    return [DELIVER]


@hookimpl
@listens_to("trail.redacted")
def complete_event(ctx: StudyContext, event: Event) -> None:
    """Prepared exports are copies of the text."""
    discard_exports(ctx)
    clear_scratch(ctx.platform.settings, timedelta(0), ctx.study.id)


@hookimpl(specname="complete_event", trylast=True)
def alert(ctx: StudyContext, event: Event) -> None:
    """Not `on_event`, whose failures are contained: an act must not commit without its alerts."""
    queue_alerts(ctx, event)


@hookimpl
def notification_channels() -> list[NotificationChannel]:
    return [IN_APP]


@hookimpl
def notification_rules() -> list[NotificationRule]:
    mailed = ("in_app", "email")
    return [
        NotificationRule(
            "participant.enrolled",
            Phrase("A participant is enrolled"),
            INVESTIGATORS,
            permission="participants.read",
        ),
        NotificationRule(
            "participant.randomized",
            Phrase("A participant is randomized"),
            (*INVESTIGATORS, "coordinator"),
            mailed,
            permission="participants.read",
        ),
        NotificationRule(
            "participant.removed",
            Phrase("A participant is removed"),
            (*INVESTIGATORS, "data_manager"),
            permission="participants.read",
        ),
        NotificationRule(
            "member.ended",
            Phrase("A member is deactivated"),
            ("pi",),
            mailed,
            permission="members.manage",
        ),
        NotificationRule(
            "study.access_taken",
            Phrase("An administrator takes access"),
            ("pi",),
            mailed,
            permission="trail.read",
        ),
        NotificationRule(
            "study.status_changed", Phrase("The study's status changes"), tuple(STANDARD_ROLES)
        ),
        NotificationRule(
            "release.adopted", Phrase("A site adopts a version"), ("coordinator", "data_entry")
        ),
        NotificationRule(
            "trail.redacted",
            Phrase("Personal data is redacted"),
            ("pi", "monitor", "auditor"),
            permission="trail.read",
        ),
    ]


@hookimpl
def signables() -> list[Signable]:
    return [releases.SIGNABLE, locking.SIGNABLE]


@hookimpl
def open_items(ctx: StudyContext) -> list[OpenItem]:
    return locking.core_open_items(ctx)
