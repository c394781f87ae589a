"""The export page."""

import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from flask import Blueprint, Response, render_template, send_file, url_for
from flask.typing import ResponseReturnValue

from trialbook.context import StudyContext
from trialbook.datasets import export as exporting
from trialbook.web.access import requires, study_context
from trialbook.web.forms import PageForm
from trialbook_hookspecs import Phrase

blueprint = Blueprint("datasets", __name__, url_prefix="/export")


def send_export(ctx: StudyContext, name: str, options: Mapping[str, Any]) -> Response:
    """Written to disk first, so that a failure is an error and never a short download."""
    exporter = exporting.get_exporter(ctx, name)
    stem = f"{ctx.study.slug}-{name}-{ctx.study.today()}"
    with tempfile.TemporaryDirectory(dir=ctx.platform.settings.home, prefix="export-") as folder:
        path = Path(folder) / (stem + (exporter.suffix or ""))
        exporting.export(ctx, name, path, options)
        if exporter.suffix is None:
            path = Path(shutil.make_archive(str(path), "zip", path))
        response = send_file(path.open("rb"), as_attachment=True, download_name=path.name)
        response.content_length = path.stat().st_size
        return response


@blueprint.get("")
@requires("data.export")
def export() -> str:
    exporters = study_context().plugins.named("exporters").values()
    return render_template("core/export.html", exporters=exporters)


@blueprint.route("/<name>", methods=["GET", "POST"])
@requires("data.export")
def download(name: str) -> ResponseReturnValue:
    ctx = study_context()
    exporter = exporting.get_exporter(ctx, name)
    form = PageForm(exporter.options())
    if form.submit(lambda options: send_export(ctx, name, options)):
        response: Response = form.result
        return response
    return form.render(
        exporter.label,
        Phrase("Download"),
        intro=exporter.description,
        cancel=url_for(".export"),
        download=True,
    )
