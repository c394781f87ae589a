"""A study's home page, settings and status."""

from collections import Counter

from flask import Blueprint, redirect, render_template, url_for
from flask.typing import ResponseReturnValue

from trialbook.studies import lifecycle
from trialbook.studies.checklist import checklist
from trialbook.studies.participants import STATUSES, count_participants
from trialbook.studies.sites import list_sites
from trialbook.web.access import requires, study_context
from trialbook.web.forms import PageForm
from trialbook.web.language import flash
from trialbook.web.templating import render_slots
from trialbook_hookspecs import Phrase

blueprint = Blueprint("studies", __name__)


@blueprint.get("/")
@requires("study.read")
def home() -> str:
    ctx = study_context()
    by_status: Counter[str] = Counter()
    enrolled: Counter[int] = Counter()
    everyone: Counter[int] = Counter()
    for count in count_participants(ctx):
        by_status[count.status] += count.total
        everyone[count.site_id] += count.total
        enrolled[count.site_id] += count.enrolled
    return render_template(
        "core/studies/home.html",
        statuses=[(status, by_status[status]) for status in STATUSES if by_status[status]],
        sites=[(site, everyone[site.id], enrolled[site.id]) for site in list_sites(ctx)],
        enrolled=enrolled.total(),
        tasks=checklist(ctx)
        if ctx.study.status == "setup" and ctx.can("design.edit") and not ctx.study.practice_of
        else [],
        panels=render_slots(ctx, "study", ctx.study),
    )


@blueprint.route("/settings", methods=["GET", "POST"])
@requires("study.manage")
def settings() -> ResponseReturnValue:
    ctx = study_context()
    form = PageForm(lifecycle.StudySchema(), vars(ctx.study))
    if form.submit(lambda data: lifecycle.update_study(ctx, data)):
        flash(Phrase("The settings are saved."))
        return redirect(url_for(".settings"))
    return form.render(Phrase("Settings"), Phrase("Save"), template="core/studies/settings.html")


@blueprint.route("/settings/status", methods=["GET", "POST"])
@requires("study.manage")
def status() -> ResponseReturnValue:
    ctx = study_context()
    choices = [(name, name.capitalize()) for name in lifecycle.NEXT_STATUSES[ctx.study.status]]
    form = PageForm(
        lifecycle.StatusSchema(only=["status", "reason"]),
        {"status": choices[0][0]},
        {"status": choices},
    )
    if form.submit(lambda data: lifecycle.change_study_status(ctx, data)):
        flash(Phrase("The status is changed."))
        return redirect(url_for(".home"))
    return form.render(
        Phrase("Change the study's status"),
        Phrase("Change status"),
        intro=Phrase(
            "Paused stops enrolment. Closed also stops data entry. Archived puts the study away."
        ),
        cancel=url_for(".settings"),
    )
