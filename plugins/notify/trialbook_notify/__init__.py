"""Messages that leave the platform: e-mail, SMS, Web Push and signed webhooks."""

from __future__ import annotations

from typing import TYPE_CHECKING

from trialbook.sdk import Design, StudyContext
from trialbook_hookspecs import (
    AccountMailer,
    ContentType,
    Manifest,
    MenuItem,
    NotificationChannel,
    PageSlot,
    Phrase,
    Problem,
    TrailView,
    hookimpl,
)

if TYPE_CHECKING:
    from flask import Blueprint


@hookimpl
def manifest() -> Manifest:
    return Manifest(
        Phrase("E-mail, SMS and webhooks"),
        Phrase("Sends the study's alerts beyond the app."),
        recommended=True,
    )


@hookimpl
def notification_channels() -> list[NotificationChannel]:
    from trialbook_notify import mail, push, sms, webhooks

    return [mail.CHANNEL, sms.CHANNEL, push.CHANNEL, webhooks.CHANNEL]


@hookimpl
def account_mailers() -> list[AccountMailer]:
    from trialbook_notify import mail

    return [AccountMailer(mail.is_ready, mail.send_mail)]


@hookimpl
def content_types() -> list[ContentType]:
    from trialbook_notify import wording

    return [wording.CONTENT_TYPE]


@hookimpl
def design_problems(ctx: StudyContext, design: Design) -> list[Problem]:
    from trialbook_notify import wording

    return list(wording.problems(design))


@hookimpl
def trail_views() -> list[TrailView]:
    from trialbook_notify import sms

    return [
        TrailView("webhooks", Phrase("Webhook")),
        TrailView("member_phones", Phrase("Telephone number for alerts"), sms.describe_phone),
    ]


@hookimpl
def menu_items() -> list[MenuItem]:
    from trialbook_notify import sms

    return (
        [MenuItem(Phrase("My mobile number"), "notify.phone", "device-mobile", "setup", 70)]
        if sms.is_ready()
        else []
    )


@hookimpl
def page_slots() -> list[PageSlot]:
    from trialbook_notify import views

    return [PageSlot("alerts", "notify/webhooks.html", views.webhooks_panel, "alerts.manage")]


@hookimpl
def blueprints() -> list[Blueprint]:
    from trialbook_notify import views

    return [views.blueprint]


@hookimpl
def api_blueprints() -> list[Blueprint]:
    from trialbook_notify import rest

    return [rest.blueprint]
