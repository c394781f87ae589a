"""The upload page."""

from types import SimpleNamespace

from flask import Blueprint, render_template, request
from flask.typing import ResponseReturnValue

from trialbook.sdk.web import (
    ImportForm,
    requires,
    uploaded_files,
)
from trialbook_hookspecs import Phrase
from trialbook_odm.reading.importing import FROM_FILES, ImportSchema

blueprint = Blueprint("odm", __name__, url_prefix="/odm")


@blueprint.route("", methods=["GET", "POST"])
@requires("data.import")
def upload() -> ResponseReturnValue:
    form = ImportForm(ImportSchema())
    if form.run(FROM_FILES, uploaded_files() if request.files.get("file") else []):
        report, is_dry_run = SimpleNamespace(**form.result), form.values["dry_run"]
        return render_template("odm/report.html", report=report, is_dry_run=is_dry_run)
    return form.progress or form.render(
        Phrase("Import from ODM"),
        Phrase("Import"),
        intro=Phrase(
            "CDISC ODM 1.3 files from any system: a design, its data, or both. You get a "
            "report of anything left out."
        ),
        upload={"name": "file", "label": Phrase("ODM files"), "multiple": True},
    )
