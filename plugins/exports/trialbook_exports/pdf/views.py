"""A casebook, or the blank forms, as one download."""

import io
import tempfile
from pathlib import Path

from flask import Blueprint, Response, send_file

from trialbook.sdk import (
    Refusal,
    StudyContext,
    closest_language,
    export,
    get_participant,
    published_design,
    scratch_folder,
)
from trialbook.sdk.web import reader_language, requires, study_context
from trialbook_exports.pdf.documents import form_pdf
from trialbook_exports.pdf.typesetting import Typesetter
from trialbook_hookspecs import Phrase, Selection

blueprint = Blueprint("exports_pdf", __name__)


def casebook_pdf(ctx: StudyContext, participant_id: int) -> Response:
    options = {
        "content": "casebooks",
        "participants": [get_participant(ctx, participant_id).number],
    }
    with tempfile.TemporaryDirectory(dir=scratch_folder(ctx)) as folder:
        export(ctx, "pdf", Path(folder), options)
        [path] = Path(folder).iterdir()
        return send_file(path.open("rb"), as_attachment=True, download_name=path.name)


@blueprint.get("/participants/<int:participant_id>/casebook.pdf")
@requires("data.export")
def casebook(participant_id: int) -> Response:
    return casebook_pdf(study_context(), participant_id)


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
        Typesetter(ctx.study),
    )
    if content is None:
        raise Refusal(Phrase("There is nothing of that kind to print."))
    return send_file(io.BytesIO(content), as_attachment=True, download_name="blank-forms.pdf")
