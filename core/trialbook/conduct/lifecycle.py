"""Creating a study, its settings and its status."""

import re
from collections.abc import Mapping
from typing import Any

from marshmallow import Schema, fields, validate

from trialbook.accounts import organizations
from trialbook.accounts.organizations import Organization
from trialbook.accounts.users import get_user
from trialbook.base.errors import Forbidden, Invalid, Refusal
from trialbook.base.statuses import STATUS_WORDS
from trialbook.base.validation import (
    SLUG,
    ReasonSchema,
    Text,
    check_no_twin,
    known_zone,
    load,
    zone_choices,
)
from trialbook.conduct.enabling import enable_plugin, may_enable, not_allowed
from trialbook.design.checks import check_study
from trialbook.design.content import lock_design
from trialbook.design.releases import published_design
from trialbook.design.starters import BLANK, apply_template, list_starters
from trialbook.events.announcing import emit
from trialbook.runtime.context import OPERATOR, Context, Grant, Study, StudyContext
from trialbook.studies.access import enter_study, find_study, get_study
from trialbook.studies.holding import hold_study
from trialbook.studies.roles import create_standard_roles
from trialbook.studies.sites import FIRST_SITE, FIRST_SITE_NAME, create_site
from trialbook_hookspecs import Event, Phrase

OPENED_FROM_ARCHIVE = "study.opened_from_archive"
STATUSES = {
    "recruiting": Phrase("Recruiting"),
    "paused": Phrase("Paused"),
    "closed": Phrase("Closed"),
    "archived": Phrase("Archived"),
}
_WHILE_LOCKED = ("closed", "archived")
NEXT_STATUSES = {
    "setup": ("recruiting", "closed"),
    "recruiting": ("paused", "closed"),
    "paused": ("recruiting", "closed"),
    "closed": ("paused", "archived"),
    "archived": ("closed",),
}


class StudySchema(Schema):
    title = Text(Phrase("Title"), required=True, longest=300)
    prefix = Text(
        Phrase("Participant number prefix"),
        Phrase("With ABC, participants are numbered ABC-001, ABC-002 and so on."),
        longest=12,
        validate=validate.Regexp(r"[A-Za-z0-9]*\Z", error=Phrase("Use letters and digits only.")),
    )
    target_size = fields.Integer(
        load_default=None,
        validate=validate.Range(1, 100_000_000),
        metadata={
            "label": Phrase("Target size"),
            "description": Phrase("Leave empty if there is no target."),
        },
    )
    time_zone = Text(
        Phrase("Time zone"),
        load_default="UTC",
        validate=known_zone,
        metadata={"choices": zone_choices},
    )
    shares_design = fields.Boolean(
        load_default=True,
        metadata={
            "label": Phrase("Share the published forms with the organization"),
            "description": Phrase(
                "Those who design its other studies can search and copy forms, option lists, "
                "criteria and pages. No data is shared."
            ),
        },
    )


class NewStudySchema(StudySchema):
    slug = Text(
        Phrase("Short name"),
        Phrase("Part of the study's address. It is permanent."),
        required=True,
        validate=SLUG,
    )
    organization = Text(Phrase("Organization"), load_default=organizations.DEFAULT)
    template = Text(Phrase("Template"), load_default=BLANK, metadata={"widget": "hidden"})
    plugins = fields.List(fields.String(), metadata={"label": Phrase("Plugins")})


class StatusSchema(ReasonSchema):
    status = Text(Phrase("New status"), required=True)


def organizations_open_to(ctx: Context) -> list[Organization]:
    """Where this actor may create a study."""
    everywhere = organizations.list_organizations(ctx)
    if ctx.actor.is_admin:
        return everywhere
    own = get_user(ctx, ctx.actor.user_id or 0).organization_id
    return [organization for organization in everywhere if organization.id == own]


def create_study(ctx: Context, data: Mapping[str, Any]) -> StudyContext:
    """A user who creates a study is its first principal investigator."""
    values = load(NewStudySchema(), data)
    organizations.ensure_default_organization(ctx)
    name = values.pop("organization")
    ctx.db.lock(f"studies:{name}")
    organization = organizations.get_organization(ctx, name)
    if organization not in organizations_open_to(ctx):
        raise Forbidden(
            Phrase("You may not create studies in this organization. Ask an administrator.")
        )
    if find_study(ctx, name, values["slug"]):
        raise Invalid.field(
            "slug",
            Phrase(
                "A study called “{slug}” exists already. Choose another short name.",
                slug=values["slug"],
            ),
        )
    slugs = ctx.db.rows(
        "select slug from studies where organization_id = %(id)s", id=organization.id
    )
    check_no_twin("slug", values["slug"], (each.slug for each in slugs))
    if organization.study_limit is not None and organization.studies >= organization.study_limit:
        raise Refusal(
            Phrase(
                "{name} has reached its limit on studies ({study_limit}). Ask an "
                "administrator to raise it.",
                name=organization.name,
                study_limit=organization.study_limit,
            )
        )
    template, starters = values.pop("template"), list_starters(ctx)
    if template not in starters:
        raise Invalid.field(
            "template",
            Phrase(
                "There is no template “{template_name}”. Choose from: {names}.",
                template_name=template,
                names=", ".join(starters),
            ),
        )
    plugins = values.pop("plugins", list(filter(organization.allows, starters[template].plugins)))
    values["prefix"] = values.get("prefix") or re.sub(r"[_-]", "", values["slug"])[:4].upper()
    values["time_zone"] = values["time_zone"] or "UTC"

    study_id = ctx.db.value("select nextval('studies_id_seq')")
    grant = Grant("pi", None, None) if ctx.actor.user_id else OPERATOR
    ctx.db.set_local(study_id=str(study_id), role=grant.role)
    ctx.db.insert("studies", id=study_id, organization_id=organization.id, **values)
    study = enter_study(ctx, get_study(ctx, study_id), grant)
    create_standard_roles(study)
    create_site(study, {"code": FIRST_SITE, "name": FIRST_SITE_NAME})
    if ctx.actor.user_id:
        ctx.db.insert("memberships", study_id=study_id, user_id=ctx.actor.user_id, role="pi")
    study = enable_plugin(study, *plugins)
    apply_template(study, template)
    return study


def left_out_of(ctx: StudyContext, template: str) -> list[str]:
    """Warnings for whoever has just created the study."""
    return [
        not_allowed(ctx, name)
        for name in list_starters(ctx)[template].plugins
        if not may_enable(ctx, name)
    ]


def update_study(ctx: StudyContext, data: Mapping[str, Any]) -> None:
    """Sets the study's `title`, `prefix`, `target_size`, `time_zone` and `shares_design`. It needs
    `study.manage` and an open study."""
    ctx.require("study.manage")
    ctx.require_open()
    values = load(StudySchema(), data)
    values["time_zone"] = values["time_zone"] or "UTC"
    ctx.db.update("studies", ctx.study.id, **values)


def next_statuses(study: Study) -> list[str]:
    possible = NEXT_STATUSES[study.status]
    return [each for each in possible if not study.locked_at or each in _WHILE_LOCKED]


def change_study_status(ctx: StudyContext, data: Mapping[str, Any]) -> None:
    ctx.require("study.manage")
    values = load(StatusSchema(), data)
    if values["status"] == "recruiting":
        lock_design(ctx)  # it forbids no write, but changes what publishing does
    else:
        hold_study(ctx, alone=True)
    [(current, locked_at)] = ctx.db.rows("select status, locked_at from studies for no key update")
    if current == "archived" and ctx.db.value(
        "select true from audit_entries where action = %(opened)s limit 1",
        opened=OPENED_FROM_ARCHIVE,
    ):
        raise Invalid.field(
            "status", Phrase("This study was opened from an archive, so it stays read-only.")
        )
    if locked_at and values["status"] not in _WHILE_LOCKED:
        raise Invalid.field("status", Phrase("Unlock the study first."))
    if values["status"] not in NEXT_STATUSES[current]:
        first, *others = (STATUSES[each] for each in NEXT_STATUSES[current])
        allowed = Phrase("{one} or {other}", one=first, other=others[0]) if others else first
        raise Invalid.field(
            "status",
            Phrase(
                "From {current}, the study can become {allowed}.",
                current=STATUSES.get(current, Phrase("Setup")),
                allowed=allowed,
            ),
        )
    if values["status"] == "recruiting":
        check_study(ctx, published_design(ctx), "recruiting")
    with ctx.because(values["reason"]):
        ctx.db.update("studies", ctx.study.id, status=values["status"])
    summary = Phrase("The study is now {status}.", status=STATUS_WORDS[values["status"]])
    emit(ctx, Event("study.status_changed", summary))
