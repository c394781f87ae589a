"""The form of an import, which is run in the request if it is short and as a job if it is long."""

from collections.abc import Mapping
from typing import Any

from flask import redirect, render_template, request
from flask.typing import ResponseReturnValue

from trialbook.alerts.settling import settle_alerts
from trialbook.base.validation import load
from trialbook.files.import_jobs import FINISHED, Files, Importer, import_status, start_import
from trialbook.web.access import study_context
from trialbook.web.pages.forms import PageForm
from trialbook_hookspecs import Phrase

#: About a second's work.
LONG_BYTES = 200_000
_PACKED = 10


class ImportForm(PageForm):
    """A `PageForm` whose action is an `Importer`. A view calls `run`, and then returns `progress`
    if there is one. Once a job has ended, its page has the values, the `result` and the `refusal`
    that it would have had without the job.
    """

    #: What to answer while a job is under way.
    progress: ResponseReturnValue | None = None

    @property
    def values(self) -> Mapping[str, Any]:
        """What was sent, now or when the job began."""
        return self._values

    def run(self, importer: Importer, files: Files, *, is_long: bool = False, **more: Any) -> bool:
        """Says whether there is a `result`. `more` is added to the form's values. Large files are
        a job, and with `is_long` anything is."""
        ctx = study_context()
        if request.method != "POST":
            return "job" in request.args and self._follow(importer, request.args["job"])
        size = sum(len(content) * (_PACKED if content[:2] == b"PK" else 1) for _, content in files)
        if not is_long and size < LONG_BYTES:
            has_run = self.submit(lambda data: importer.run(ctx, files, data | more))
        else:
            has_run = False
            if self.submit(lambda data: self._start(importer, files, data, more)):
                self.progress = redirect(f"{request.script_root}{request.path}?job={self.result}")
        self._values |= more
        return has_run

    def _start(
        self, importer: Importer, files: Files, data: dict[str, Any], more: dict[str, Any]
    ) -> str:
        ctx, fields = study_context(), self._schema.load_fields
        load(self._schema, data)
        secret = {n: v for n, v in data.items() if fields[n].metadata.get("widget") == "password"}
        values = {name: value for name, value in (data | more).items() if name not in secret}
        path = request.path.removeprefix(f"{ctx.study.address}/")
        return start_import(ctx, importer, files, values, secret, path)

    def _follow(self, importer: Importer, key: str) -> bool:
        status = import_status(study_context(), importer, key)
        if "state" in request.args or not status.has_ended:
            page = "import_state" if "state" in request.args else "import_progress"
            is_preview = importer.is_preview(status.values)
            title = Phrase("Preparing the preview…") if is_preview else Phrase("Importing…")
            self.progress = render_template(
                f"core/{page}.html", status=status, key=key, title=title, is_preview=is_preview
            )
            return False
        settle_alerts(study_context(), [FINISHED], [key])
        self._values, self.result, self.refusal = dict(status.values), status.result, status.refusal
        return status.refusal is None
