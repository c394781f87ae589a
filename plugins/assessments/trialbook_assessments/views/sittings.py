"""Sittings, scores and reports, for staff."""

import io
import json
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

from flask import Blueprint, Response, abort, redirect, render_template, request, send_file, url_for
from flask import json as flask_json
from flask.typing import ResponseReturnValue

from trialbook.sdk import Participant, ReasonSchema, StudyContext, get_participant, release_design
from trialbook.sdk.web import Page, PageForm, flash, requires, study_context, use_language
from trialbook_assessments.design.batteries import battery_named, published_batteries
from trialbook_assessments.design.schemas import BROWSERS, PLATFORMS
from trialbook_assessments.reports.content import (
    participant_report,
    shown_score,
    sitting_report,
)
from trialbook_assessments.reports.fhir import fhir_bundle
from trialbook_assessments.reports.pdf import report_pdf
from trialbook_assessments.sittings.clinic import clinic_link, obstacle_in_clinic, set_sitting_aside
from trialbook_assessments.sittings.overview import completion, trends
from trialbook_assessments.sittings.quality import flag_label
from trialbook_assessments.sittings.records import (
    OUTCOMES,
    STATES,
    Sitting,
    get_sitting,
    list_sittings,
    sittings_of,
    steps_of,
    trials_of,
)
from trialbook_assessments.sittings.scoring import rescore, rescore_battery
from trialbook_hookspecs import Phrase, Plural
from trialbook_portal.api import qr_code

blueprint = Blueprint("assessments", __name__)
blueprint.add_app_template_global(shown_score)
_THEIRS = "/participants/<int:participant_id>/assessments"
_AT_VISIT = f"{_THEIRS}/<visit>/<int:instance>/<name>"


def _lines(ctx: StudyContext, sittings: Iterable[Sitting]) -> list[dict[str, Any]]:
    return [
        {
            "sitting": each,
            "label": each.plan(ctx).label,
            "visit": each.visit_title(ctx),
            "flags": [flag_label(ctx, code) for code in each.flags],
        }
        for each in sittings
    ]


def participant_panel(ctx: StudyContext, participant: Participant) -> Mapping[str, Any]:
    return {
        "participant": participant,
        "lines": _lines(ctx, sittings_of(ctx, participant.id)),
        "states": STATES,
    }


@blueprint.get("/assessments")
@requires("assessments.follow")
def index() -> str:
    ctx = study_context()
    page = Page(partial(list_sittings, ctx, request.args.to_dict()))
    labels = {each.item.name: each.label for each in published_batteries(ctx)}
    return render_template(
        "assessments/index.html",
        page=page,
        lines=_lines(ctx, page),
        labels=labels,
        states=STATES,
        completion=[] if request.args else completion(ctx),
    )


@blueprint.get("/assessments/<int:sitting_id>")
@requires("assessments.follow")
def show(sitting_id: int) -> str:
    ctx = study_context()
    sitting = get_sitting(ctx, sitting_id)
    return render_template(
        "assessments/sitting.html",
        sitting=sitting,
        report=sitting_report(ctx, sitting),
        states=STATES,
        outcomes=OUTCOMES,
        platforms=PLATFORMS,
        browsers=BROWSERS,
    )


@blueprint.get("/assessments/<int:sitting_id>/trials/<name>")
@requires("assessments.follow")
def trials(sitting_id: int, name: str) -> str:
    ctx = study_context()
    sitting = get_sitting(ctx, sitting_id)
    step = sitting.plan(ctx).step(name) or abort(404)
    found, record = trials_of(ctx, sitting, name), steps_of(ctx, sitting).get(name)
    is_plain = bool(step.module and step.module.task and not step.module.task.has_free_text)
    return render_template(
        "assessments/trials.html",
        sitting=sitting,
        label=sitting.plan(ctx).label,
        step=step,
        page=Page(lambda limit, offset: found[offset : offset + limit], 200),
        counted=record and record.run,
        sees_values=is_plain or ctx.can("identifiers.read"),
    )


@blueprint.route("/assessments/<int:sitting_id>/set-aside", methods=["GET", "POST"])
@requires("assessments.manage")
def set_aside(sitting_id: int) -> ResponseReturnValue:
    ctx, form = study_context(), PageForm(ReasonSchema())
    back = url_for(".show", sitting_id=get_sitting(ctx, sitting_id).id)
    if form.submit(lambda data: set_sitting_aside(ctx, sitting_id, data)):
        return redirect(back)
    intro = Phrase(
        "The sitting is kept, but its scores no longer count, and the battery can be "
        "taken again at this visit. This cannot be undone."
    )
    return form.render(
        Phrase("Set the sitting aside"),
        Phrase("Set aside"),
        intro=intro,
        cancel=back,
        about=get_sitting(ctx, sitting_id).participant_id,
    )


@blueprint.route("/assessments/<int:sitting_id>/rescore", methods=["GET", "POST"])
@blueprint.route("/assessments/batteries/<name>/rescore", methods=["GET", "POST"])
@requires("assessments.rescore")
def score_again(sitting_id: int = 0, name: str = "") -> ResponseReturnValue:
    ctx, form = study_context(), PageForm(ReasonSchema())
    back = (
        url_for(".index", battery=name)
        if name
        else url_for(".show", sitting_id=get_sitting(ctx, sitting_id).id)
    )
    if form.submit(
        lambda data: rescore_battery(ctx, name, data) if name else rescore(ctx, sitting_id, data)
    ):
        if name:
            flash(
                Plural(
                    "{count} sitting is being scored again.",
                    "{count} sittings are being scored again.",
                    count=form.result,
                )
            )
        else:
            flash(
                Plural(
                    "{count} module has a new version of its scores.",
                    "{count} modules have a new version of their scores.",
                    count=form.result,
                )
            )
        return redirect(back)
    intro = Phrase(
        "Scoring again uses the scoring versions and the norms of the newest design. "
        "Any result that changes gets a new version, and the old version is kept."
    )
    return form.render(Phrase("Score again"), Phrase("Score again"), intro=intro, cancel=back)


@blueprint.get(_THEIRS)
@requires("assessments.follow")
def scores(participant_id: int) -> str:
    ctx = study_context()
    participant = get_participant(ctx, participant_id)
    return render_template(
        "assessments/trends.html", participant=participant, trends=trends(ctx, participant.id)
    )


@blueprint.get(f"{_THEIRS}/report.<kind>")
@requires("assessments.follow")
def report(participant_id: int, kind: str) -> Response:
    if kind not in ("pdf", "json", "fhir.json"):
        abort(404)
    if kind != "pdf":
        use_language("en")  # for programs
    found = participant_report(
        study_context(), participant_id, request.args.get("sitting", type=int)
    )
    if kind == "pdf":
        content, media = report_pdf(study_context(), found), "application/pdf"
    elif kind == "json":
        content, media = (
            flask_json.dumps(found, indent=1, sort_keys=False).encode(),
            "application/json",
        )
    else:
        content, media = json.dumps(fhir_bundle(found), indent=1).encode(), "application/fhir+json"
    return send_file(
        io.BytesIO(content),
        media,
        as_attachment=True,
        download_name=f"assessments-{found['participant']}.{kind}",
    )


@blueprint.get(_AT_VISIT)
@requires("assessments.follow")
def at_visit(participant_id: int, visit: str, instance: int, name: str) -> ResponseReturnValue:
    ctx = study_context()
    participant = get_participant(ctx, participant_id)
    here = [
        each
        for each in sittings_of(ctx, participant.id)
        if each.place == f"{visit}/{instance}/{name}"
    ]
    if 0 < (number := request.args.get("number", 0, type=int)) <= len(here):
        return redirect(url_for(".show", sitting_id=here[number - 1].id))
    obstacle = obstacle_in_clinic(ctx, participant, name, visit, instance)
    battery = battery_named(release_design(ctx, participant.release_id), name)
    return render_template(
        "assessments/clinic.html",
        participant=participant,
        battery=battery,
        obstacle=obstacle,
        link=None,
    )


@blueprint.post(_AT_VISIT)
@requires("assessments.manage")
def start(participant_id: int, visit: str, instance: int, name: str) -> str:
    ctx = study_context()
    link, participant = (
        clinic_link(ctx, participant_id, name, visit, instance),
        get_participant(ctx, participant_id),
    )
    battery = battery_named(release_design(ctx, participant.release_id), name)
    return render_template(
        "assessments/clinic.html",
        participant=participant,
        battery=battery,
        obstacle=None,
        link=link,
        picture=qr_code(link),
    )
