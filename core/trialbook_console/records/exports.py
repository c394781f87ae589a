"""The export page."""

import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

from flask import Blueprint, Response, redirect, render_template, request, send_file, url_for
from flask.typing import ResponseReturnValue

from trialbook.datasets.access import readable_datasets
from trialbook.datasets.export import (
    get_exporter,
    get_report,
    offered_values,
    options_schema,
    refuse_other_options,
)
from trialbook.datasets.selecting import selection_choices
from trialbook.files.scratch import scratch_folder
from trialbook.participants.records import Participant, get_participant
from trialbook.runtime.context import StudyContext
from trialbook.web.access import requires, study_context
from trialbook.web.pages.forms import PageForm
from trialbook_console.records.actions.downloads import export_file
from trialbook_console.records.actions.export_jobs import (
    ExportJob,
    is_large,
    list_export_jobs,
    prepared_file,
    start_export,
)
from trialbook_hookspecs import Phrase, SavedReport

blueprint = Blueprint("datasets", __name__, url_prefix="/export")


def send_path(path: Path) -> Response:
    """Opened now, so that the file may be deleted before it has been sent."""
    return send_opened(path.open("rb"), path.name)


def send_opened(file: IO[bytes], name: str) -> Response:
    response = send_file(file, as_attachment=True, download_name=name)
    response.content_length = os.fstat(file.fileno()).st_size
    return response


def send_export(ctx: StudyContext, name: str, options: Mapping[str, Any]) -> Response:
    """Written to disk first, so that a failure is an error and never a short download."""
    with tempfile.TemporaryDirectory(dir=scratch_folder(ctx)) as folder:
        return send_path(export_file(ctx, name, Path(folder), options))


def _jobs(ctx: StudyContext) -> dict[str, Any]:
    return {
        "jobs": list_export_jobs(ctx),
        "formats": ctx.plugins.named("exporters"),
        "export_days": ctx.platform.settings.export_days,
    }


def _report(ctx: StudyContext) -> SavedReport | None:
    report_id = request.args.get("report", type=int)
    return None if report_id is None else get_report(ctx, report_id)


def _participant(ctx: StudyContext) -> Participant | None:
    participant_id = request.args.get("participant", type=int)
    return None if participant_id is None else get_participant(ctx, participant_id)


@blueprint.get("", endpoint="export")
@requires("data.export")
def formats() -> str:
    ctx = study_context()
    report = _report(ctx)
    exporters = [
        each
        for each in ctx.plugins.named("exporters").values()
        if each.takes_any_dataset or not report
    ]
    return render_template("core/export.html", exporters=exporters, report=report, **_jobs(ctx))


@blueprint.get("/jobs")
@requires("data.export")
def jobs() -> str:
    return render_template("core/export_jobs.html", **_jobs(study_context()))


@blueprint.get("/jobs/<int:job_id>")
@requires("data.export")
def prepared(job_id: int) -> Response:
    return send_opened(*prepared_file(study_context(), job_id))


@blueprint.route("/<name>", methods=["GET", "POST"])
@requires("data.export")
def download(name: str) -> ResponseReturnValue:
    ctx = study_context()
    exporter, report = get_exporter(ctx, name), _report(ctx)
    refuse_other_options(exporter, ["report"] if report else [])
    schema = options_schema(exporter)
    choices = {
        key: labels.items()
        for key, labels in selection_choices(ctx, readable_datasets(ctx)).items()
        if key in schema.fields
    }
    unused = [
        "participants",
        *(
            key
            for key, offered in choices.items()
            if len(offered) < 2 or (report and key != "sites")
        ),
    ]
    unused += ["deidentified", "as_of"] * (not ctx.can("identifiers.read"))
    for key in unused:
        schema.load_fields.pop(key, None)
    choices |= {key: labels.items() for key, labels in offered_values(ctx, schema).items()}
    participant = _participant(ctx) if exporter.follows_selection else None
    only = {"participants": [participant.number]} if participant else {}
    # A link may choose one of the format's own options.
    linked = {key: request.args[key] for key in exporter.options().fields if key in request.args}
    initial = linked | {"report": report and report.id}
    form, is_job = PageForm(schema, initial, choices), is_large(ctx, exporter)
    if form.submit(
        lambda options: (start_export if is_job or "later" in request.form else send_export)(
            ctx, name, options | only
        )
    ):
        return redirect(url_for(".export")) if isinstance(form.result, ExportJob) else form.result
    return form.render(
        exporter.label,
        Phrase("Prepare it") if is_job else Phrase("Download"),
        template="core/export_options.html",
        intro=exporter.description,
        cancel=url_for(".export", report=report and report.id),
        report=report,
        participant=participant,
        is_job=is_job,
    )
