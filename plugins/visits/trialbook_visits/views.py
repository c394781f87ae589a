"""The schedule's pages."""

from typing import Any

from flask import Blueprint, flash, redirect, render_template, url_for
from flask.typing import ResponseReturnValue

from trialbook.sdk import draft_design, has_drafts
from trialbook.sdk.web import PageForm, requires, study_context
from trialbook_visits import editing
from trialbook_visits.schedule import activities_of, schedule_of

blueprint = Blueprint("visits", __name__, url_prefix="/visits")


@blueprint.get("")
@requires("design.read")
def index() -> str:
    ctx = study_context()
    design = draft_design(ctx)
    return render_template(
        "visits/index.html",
        schedule=schedule_of(design),
        activities=activities_of(design),
        has_drafts=has_drafts(ctx),
    )


@blueprint.route("/new", methods=["GET", "POST"])
@blueprint.route("/<name>/edit", methods=["GET", "POST"])
@requires("design.edit")
def edit(name: str | None = None) -> ResponseReturnValue:
    ctx = study_context()
    design = draft_design(ctx)
    activities = activities_of(design)
    initial: dict[str, Any]
    if name:
        initial = dict(editing.visit_body(ctx, name))
        slots = schedule_of(design).visits[name].slots
        initial["activities"] = ["/".join(key) for key in slots]
        initial["repeating"] = ["/".join(key) for key, slot in slots.items() if slot.repeats]
    else:
        positions = [item.body["position"] for item in design.of_type("visit")]
        initial = {"position": max(positions, default=0) + 1}
        initial["repeating"] = ["/".join(key) for key, each in activities.items() if each.repeats]
    choices = [("/".join(key), activity.label) for key, activity in activities.items()]
    form = PageForm(
        editing.VisitFormSchema(), initial, {"activities": choices, "repeating": choices}
    )
    if form.submit(lambda data: editing.save_visit(ctx, name, data)):
        flash("The visit is saved as a draft.")
        return redirect(url_for(".index"))
    return form.render(initial.get("label", "Add a visit"), "Save draft", cancel=url_for(".index"))
