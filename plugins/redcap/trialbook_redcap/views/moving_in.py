"""Importing from files or from a live project, and the reports of that."""

from collections.abc import Mapping
from typing import Any

from flask import Blueprint, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from trialbook.sdk import allowed_hosts
from trialbook.sdk.web import ImportForm, requires, study_context
from trialbook_hookspecs import Phrase
from trialbook_redcap.moving_in.jobs import FROM_FILES, FROM_LIVE_PROJECT, report_in
from trialbook_redcap.moving_in.kept_reports import get_report, list_reports
from trialbook_redcap.moving_in.options import OptionsSchema, PullSchema
from trialbook_redcap.moving_in.report import FINDING_KINDS
from trialbook_redcap.remote import HOSTS_SETTING
from trialbook_redcap.views import csv_download

blueprint = Blueprint("redcap", __name__, url_prefix="/redcap")


def _shown(result: Mapping[str, Any]) -> ResponseReturnValue:
    if "id" in result:
        return redirect(url_for(".report", report_id=result["id"]))
    found = report_in(result)
    return render_template("redcap/report.html", report=found, kinds=FINDING_KINDS, is_kept=False)


@blueprint.route("/import", methods=["GET", "POST"])
@requires("data.import")
def upload() -> ResponseReturnValue:
    ctx, form = study_context(), ImportForm(OptionsSchema())
    files = [
        (each.filename, each.read()) for each in request.files.getlist("files") if each.filename
    ]
    if form.run(FROM_FILES, files):
        return _shown(form.result)
    home = ctx.platform.settings.base_url or request.host_url
    return form.progress or form.render(
        Phrase("Import from REDCap"),
        Phrase("Import"),
        template="redcap/upload.html",
        upload={"name": "files", "label": Phrase("Files"), "multiple": True},
        busy=Phrase("Importing…"),
        reports=list_reports(ctx),
        api_address=f"{home.rstrip('/')}/redcap/api/",
    )


@blueprint.route("/pull", methods=["GET", "POST"])
@requires("data.import")
def pull() -> ResponseReturnValue:
    form, hosts = ImportForm(PullSchema()), allowed_hosts(HOSTS_SETTING)
    if form.run(FROM_LIVE_PROJECT, [], is_long=True):
        return _shown(form.result)
    return form.progress or form.render(
        Phrase("Pull from a live project"),
        Phrase("Import"),
        template="redcap/remote.html",
        hosts=hosts,
        cancel=url_for(".upload"),
        busy=Phrase("Importing…"),
        intro=Phrase(
            "The design, the records and their files are read in batches. Nothing in REDCap "
            "is changed, and the token is not kept."
        ),
    )


@blueprint.get("/reports/<int:report_id>")
@requires("data.import")
def report(report_id: int) -> ResponseReturnValue:
    ctx = study_context()
    found = get_report(ctx, report_id)
    if "csv" in request.args:
        return csv_download(found.as_csv(), f"{ctx.study.slug}-migration-report.csv")
    return render_template("redcap/report.html", report=found, kinds=FINDING_KINDS, is_kept=True)
