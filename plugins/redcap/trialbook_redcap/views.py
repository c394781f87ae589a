"""The upload page."""

from flask import Blueprint, render_template, request
from flask.typing import ResponseReturnValue

from trialbook.sdk.web import PageForm, requires, study_context
from trialbook_hookspecs import Phrase
from trialbook_redcap.importing import import_project
from trialbook_redcap.options import OptionsSchema
from trialbook_redcap.sources import Upload

blueprint = Blueprint("redcap", __name__, url_prefix="/redcap")


@blueprint.route("/import", methods=["GET", "POST"])
@requires("data.import")
def upload() -> ResponseReturnValue:
    ctx = study_context()
    limit_mb = ctx.platform.settings.max_upload_mb
    files = request.files.getlist("files")
    uploads = [Upload(file.filename, file.read()) for file in files if file.filename]
    form = PageForm(OptionsSchema())
    if form.submit(lambda data: import_project(ctx, uploads, data, limit_mb=limit_mb)):
        return render_template("redcap/report.html", report=form.result)
    return form.render(
        Phrase("Import from REDCap"),
        Phrase("Import"),
        template="redcap/upload.html",
        upload={"name": "files", "label": Phrase("Files"), "multiple": True},
        busy=Phrase("Importing…"),
    )
