"""A study's rules for who hears of what. An event keeps its defaults until they are edited."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from marshmallow import Schema, fields, validate

from trialbook.base.errors import Invalid, NotFound
from trialbook.base.validation import load
from trialbook.runtime.context import StudyContext
from trialbook.runtime.registry import PluginSet
from trialbook.studies.roles import list_roles, role_options
from trialbook.studies.sites import list_sites
from trialbook.studies.team import Colleague, list_colleagues
from trialbook_hookspecs import NotificationRule, Phrase


@dataclass(frozen=True)
class Rule:
    event: str
    roles: Sequence[str]
    channels: Sequence[str]
    concerned: bool = False
    site_ids: Sequence[int] = ()
    user_ids: Sequence[int] = ()
    #: None for a default.
    id: int | None = None
    removed: bool = False
    #: What a member needs in order to open the message's link.
    permission: str = "study.read"

    def names(self, member: Colleague, concerned: Sequence[int]) -> bool:
        if self.concerned and member.user_id in concerned:
            return True
        return self.permission in member.permissions and (
            member.role in self.roles
            or member.user_id in self.user_ids
            or not set(self.site_ids).isdisjoint(member.site_ids or ())
        )


class RuleSchema(Schema):
    channels = fields.List(
        fields.String(),
        required=True,
        validate=validate.Length(min=1, error=Phrase("Choose at least one.")),
        metadata={"label": Phrase("How")},
    )
    concerned = fields.Boolean(
        load_default=False, metadata={"label": Phrase("The person concerned, such as an assignee")}
    )
    roles = fields.List(
        fields.String(), load_default=list, metadata={"label": Phrase("Members with these roles")}
    )
    site_ids = fields.List(
        fields.Integer(), load_default=list, metadata={"label": Phrase("The staff of these sites")}
    )
    user_ids = fields.List(
        fields.Integer(), load_default=list, metadata={"label": Phrase("These members")}
    )


def event_labels(ctx: StudyContext) -> dict[str, str]:
    """Labels by name, for the events that members can be alerted to."""
    return _labels_of(ctx.plugins)


@lru_cache(maxsize=256)
def _labels_of(plugins: PluginSet) -> dict[str, str]:
    return {each.event: each.label for each in _defaults_of(plugins)}


def rules_for(ctx: StudyContext, event: str) -> list[Rule]:
    permission = _permission(ctx, event)
    if own := _stored(ctx, event):
        return [replace(rule, permission=permission) for rule in own if not rule.removed]
    return [
        Rule(event, each.roles, each.channels, each.concerned, permission=permission)
        for each in _defaults(ctx)
        if each.event == event and (each.roles or each.concerned)
    ]


def binding_rules(ctx: StudyContext, event: str) -> list[Rule]:
    return [
        Rule(event, each.roles, ("in_app",), each.concerned)
        for each in _defaults(ctx)
        if each.event == event and each.is_binding
    ]


def rule_choices(ctx: StudyContext, event: str = "") -> dict[str, list[tuple[Any, str]]]:
    """For an event, only the roles and members who could open its link."""
    permission = _permission(ctx, event)
    roles = {each.name for each in list_roles(ctx) if permission in each.permissions}
    return {
        "channels": [
            (
                name,
                each.label
                if each.is_ready()
                else Phrase("{channel} (not set up by the operator)", channel=each.label),
            )
            for name, each in ctx.plugins.named("notification_channels").items()
            if each.send
        ],
        "roles": [(name, label) for name, label in role_options(ctx) if name in roles],
        "site_ids": [(site.id, site.name) for site in list_sites(ctx)],
        "user_ids": [
            (each.user_id, f"{each.name} ({each.role_label})")
            for each in list_colleagues(ctx)
            if each.role in roles
        ],
    }


def save_rule(ctx: StudyContext, event: str, index: int | None, data: Mapping[str, Any]) -> None:
    """`index` counts the event's rules from 0. None adds one."""
    values, rules = load(RuleSchema(), data), _take_over(ctx, event)
    for name, offered in rule_choices(ctx, event).items():
        if not set(values[name]) <= dict(offered).keys():
            raise Invalid.field(name, Phrase("Choose from the list."))
    channels = ctx.plugins.named("notification_channels")
    is_addressed = any(values[name] for name in ("concerned", "roles", "site_ids", "user_ids"))
    if not is_addressed and not all(channels[name].destinations for name in values["channels"]):
        raise Invalid.field("roles", Phrase("Choose who is told."))
    if index is None:
        ctx.db.insert("alert_rules", study_id=ctx.study.id, event=event, **values)
    else:
        ctx.db.update("alert_rules", _id_at(rules, index), **values)


def remove_rule(ctx: StudyContext, event: str, index: int) -> None:
    ctx.db.update("alert_rules", _id_at(_take_over(ctx, event), index), removed=True)


def _id_at(rules: Sequence[Rule], index: int) -> int:
    if index >= len(rules):
        raise NotFound(Phrase("There is no such rule."))
    return rules[index].id or 0


def _take_over(ctx: StudyContext, event: str) -> list[Rule]:
    """Store the event's defaults as the study's own, unless it has its own already."""
    ctx.require("alerts.manage")
    ctx.require_all_sites()
    if event not in event_labels(ctx):
        raise NotFound(Phrase("There is no such rule."))
    ctx.db.lock(f"alerts:{ctx.study.id}")
    for rule in rules_for(ctx, event):
        if rule.id is None:
            ctx.db.insert(
                "alert_rules",
                study_id=ctx.study.id,
                event=event,
                roles=list(rule.roles),
                channels=list(rule.channels),
                concerned=rule.concerned,
                site_ids=[],
                user_ids=[],
            )
    return rules_for(ctx, event)


def _stored(ctx: StudyContext, event: str) -> list[Rule]:
    rules = ctx.db.steady(Rule, "alert_rules", "select * from alert_rules order by id")
    return [each for each in rules if each.event == event]


def _permission(ctx: StudyContext, event: str) -> str:
    return next((each.permission for each in _defaults(ctx) if each.event == event), "study.read")


def _defaults(ctx: StudyContext) -> list[NotificationRule]:
    return _defaults_of(ctx.plugins)


@lru_cache(maxsize=256)
def _defaults_of(plugins: PluginSet) -> list[NotificationRule]:
    return plugins.collect("notification_rules")
