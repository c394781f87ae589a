"""The Alerts page, and the delivery log."""

from collections.abc import Sequence

from flask import Blueprint, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from trialbook.alerts import rules
from trialbook.base.errors import NotFound, Stale
from trialbook.web.access import requires, study_context
from trialbook.web.language import flash
from trialbook.web.pages.forms import PageForm
from trialbook.web.pages.paging import Page
from trialbook.web.pages.panels import render_slots
from trialbook.web.revisions import hold_edits
from trialbook_console.alerts.deliveries import (
    DELIVERY_STATES,
    list_deliveries,
    paused_destinations,
    retry_delivery,
)
from trialbook_hookspecs import Phrase

blueprint = Blueprint("alerts", __name__, url_prefix="/alerts")


@blueprint.get("")
@requires("alerts.manage")
def index() -> str:
    ctx = study_context()
    events = [
        (event, label, rules.rules_for(ctx, event), rules.binding_rules(ctx, event))
        for event, label in rules.event_labels(ctx).items()
    ]
    names = {name: dict(choices) for name, choices in rules.rule_choices(ctx).items()}
    return render_template(
        "core/alerts/index.html",
        events=events,
        names=names,
        panels=render_slots(ctx, "alerts", ctx.study),
    )


@blueprint.route("/<event>/rules", methods=["GET", "POST"])
@blueprint.route("/<event>/rules/<int:index>", methods=["GET", "POST"])
@requires("alerts.manage")
def rule(event: str, index: int | None = None) -> ResponseReturnValue:
    ctx = study_context()
    label, present = rules.event_labels(ctx).get(event), rules.rules_for(ctx, event)
    if label is None or (index is not None and index >= len(present)):
        raise NotFound(Phrase("There is no such rule."))
    if index is not None:
        _require_in_place(present, index)
    initial = {"channels": ["in_app"]} if index is None else vars(present[index])
    form = PageForm(rules.RuleSchema(), initial, rules.rule_choices(ctx, event))
    if form.submit(lambda data: rules.save_rule(ctx, event, index, data)):
        flash(Phrase("The rule is saved."))
        return redirect(url_for(".index"))
    return form.render(
        label,
        Phrase("Save"),
        intro=Phrase(
            "Everyone whom you tick below, by role or otherwise, is told if they may see the site "
            "of the event. Roles that could not open the message's link are not listed."
        ),
        cancel=url_for(".index"),
    )


@blueprint.post("/<event>/rules/<int:index>/remove")
@requires("alerts.manage")
def remove(event: str, index: int) -> ResponseReturnValue:
    ctx = hold_edits(study_context())
    _require_in_place(rules.rules_for(ctx, event), index)
    rules.remove_rule(ctx, event, index)
    flash(Phrase("The rule is removed."))
    return redirect(url_for(".index"))


def _require_in_place(present: Sequence[rules.Rule], index: int) -> None:
    """Removing a rule renumbers the rest. A link names its rule, or else counts the defaults."""
    rule_id = present[index].id if index < len(present) else None
    if request.args.get("rule") not in (None, str(rule_id), f"of-{len(present)}"):
        raise Stale(Phrase("Someone else changed these rules. Open the list of alerts again."))


@blueprint.get("/log")
@requires("alerts.manage")
def log() -> str:
    ctx, state, channel = (
        study_context(),
        request.args.get("state", ""),
        request.args.get("channel", ""),
    )
    return render_template(
        "core/alerts/log.html",
        page=Page(lambda limit, offset: list_deliveries(ctx, state, channel, limit, offset)),
        paused=paused_destinations(ctx),
        states=DELIVERY_STATES,
        channels=[
            (name, each.label)
            for name, each in ctx.plugins.named("notification_channels").items()
            if each.send
        ],
    )


@blueprint.post("/log/<int:delivery_id>/retry")
@requires("alerts.manage")
def retry(delivery_id: int) -> ResponseReturnValue:
    retry_delivery(study_context(), delivery_id)
    flash(Phrase("Trialbook will try to send the message again in a moment."))
    return redirect(url_for(".log"))
