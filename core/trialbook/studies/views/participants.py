"""The participant list and a participant's page."""

from collections.abc import Callable, Mapping
from typing import Any

from flask import Blueprint, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from trialbook.context import StudyContext
from trialbook.studies import participants
from trialbook.studies.sites import list_sites
from trialbook.validation import ReasonSchema
from trialbook.web.access import requires, study_context
from trialbook.web.forms import PageForm
from trialbook.web.paging import Page
from trialbook.web.templating import render_slots

blueprint = Blueprint("participants", __name__, url_prefix="/participants")


@blueprint.get("")
@requires("participants.read")
def index() -> str:
    ctx = study_context()
    status = request.args.get("status", "")
    page = Page(
        lambda limit, offset: participants.list_participants(
            ctx,
            search=request.args.get("q", "").strip(),
            site=request.args.get("site", ""),
            status="" if status == "removed" else status,
            removed=status == "removed",
            limit=limit,
            offset=offset,
        )
    )
    return render_template(
        "core/studies/participants.html",
        page=page,
        sites=[(site.code, site.name) for site in list_sites(ctx)],
        statuses=[*participants.STATUSES.items(), ("removed", "Removed")],
    )


@blueprint.route("/new", methods=["GET", "POST"])
@requires("participants.enrol")
def new() -> ResponseReturnValue:
    ctx = study_context()
    sites = [(site.code, site.name) for site in list_sites(ctx) if site.active]
    form = PageForm(participants.NewParticipantSchema(), choices={"site": sites})
    if form.submit(lambda data: participants.add_participant(ctx, data)):
        flash(f"{form.result.number} is added.")
        return redirect(url_for(".show", participant_id=form.result.id))
    return form.render("Add a participant", "Add participant", cancel=url_for(".index"))


@blueprint.get("/<int:participant_id>")
@requires("participants.read")
def show(participant_id: int) -> str:
    ctx = study_context()
    participant = participants.get_participant(ctx, participant_id)
    return render_template(
        "core/studies/participant.html",
        participant=participant,
        panels=render_slots(ctx, "participant", participant),
    )


@blueprint.route("/<int:participant_id>/edit", methods=["GET", "POST"])
@requires("participants.enrol")
def edit(participant_id: int) -> ResponseReturnValue:
    ctx = study_context()
    participant = participants.get_participant(ctx, participant_id)
    page = url_for(".show", participant_id=participant_id)
    sites = [(site.code, site.name) for site in list_sites(ctx)]
    form = PageForm(participants.ParticipantChangeSchema(), vars(participant), {"site": sites})
    if form.submit(lambda data: participants.change_participant(ctx, participant_id, data)):
        flash(f"{participant.number} is saved.")
        return redirect(page)
    form.carry(revision=participant.revision)
    return form.render(f"Status of {participant.number}", "Save", cancel=page)


@blueprint.route("/<int:participant_id>/remove", methods=["GET", "POST"])
@requires("participants.remove")
def remove(participant_id: int) -> ResponseReturnValue:
    intro = (
        "For a record made by mistake. It leaves lists and exports, and can be restored. "
        "For someone who left the study, change the status to withdrawn instead."
    )
    return _with_reason(participant_id, participants.remove_participant, "Remove", intro)


@blueprint.route("/<int:participant_id>/restore", methods=["GET", "POST"])
@requires("participants.remove")
def restore(participant_id: int) -> ResponseReturnValue:
    intro = "The participant and their data return to lists and exports."
    return _with_reason(participant_id, participants.restore_participant, "Restore", intro)


def _with_reason(
    participant_id: int,
    action: Callable[[StudyContext, int, Mapping[str, Any]], None],
    verb: str,
    intro: str,
) -> ResponseReturnValue:
    ctx = study_context()
    participant = participants.get_participant(ctx, participant_id)
    page = url_for(".show", participant_id=participant_id)
    form = PageForm(ReasonSchema())
    if form.submit(lambda data: action(ctx, participant_id, data)):
        return redirect(page)
    return form.render(f"{verb} {participant.number}", verb, intro=intro, cancel=page)
