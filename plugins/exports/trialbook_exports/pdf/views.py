"""A casebook, or the blank forms, as one download."""

import io
import tempfile
from pathlib import Path

from flask import Blueprint, Response, flash, redirect, send_file, url_for
from flask.typing import ResponseReturnValue

from trialbook.sdk import (
    Refusal,
    closest_language,
    export,
    get_participant,
    printing_turn,
    published_design,
    scratch_folder,
)
from trialbook.sdk.web import reader_language, requires, study_context
from trialbook_exports.pdf.documents import form_pdf
from trialbook_exports.pdf.typesetting import TooLong, while_someone_waits
from trialbook_hookspecs import Phrase, Selection

blueprint = Blueprint("exports_pdf", __name__)


@blueprint.get("/participants/<int:participant_id>/casebook.pdf")
@requires("data.export")
def casebook(participant_id: int) -> ResponseReturnValue:
    ctx = study_context()
    options = {
        "content": "casebooks",
        "participants": [get_participant(ctx, participant_id).number],
    }
    with printing_turn(ctx), tempfile.TemporaryDirectory(dir=scratch_folder(ctx)) as folder:
        try:
            with while_someone_waits():
                export(ctx, "pdf", Path(folder), options)
        except TooLong:
            notice = Phrase("This casebook is long, so it has to be prepared in the background.")
            flash(notice, "warning")  # nothing has been started yet
            return redirect(
                url_for(
                    "datasets.download", name="pdf", participant=participant_id, content="casebooks"
                )
            )
        [path] = Path(folder).iterdir()
        return send_file(path.open("rb"), as_attachment=True, download_name=path.name)


@blueprint.get("/blank-forms.pdf")
@requires("participants.read")
def blank_forms() -> Response:
    """They hold no data, so a site can print them to fill in by hand."""
    ctx = study_context()
    content = form_pdf(
        ctx,
        Selection(),
        closest_language(published_design(ctx), reader_language()),
        "blank",
    )
    if content is None:
        raise Refusal(Phrase("There is nothing of that kind to print."))
    return send_file(io.BytesIO(content), as_attachment=True, download_name="blank-forms.pdf")
