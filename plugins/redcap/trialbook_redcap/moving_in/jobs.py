"""A project's import, as its pages run it."""

from collections.abc import Mapping, Sequence
from typing import Any

from trialbook.sdk import Importer, StudyContext, allowed_hosts
from trialbook_redcap.moving_in.importing import import_project, pull_project
from trialbook_redcap.moving_in.kept_reports import may_read_reports
from trialbook_redcap.moving_in.report import Calculation, Finding, Notice, Report, Topic
from trialbook_redcap.remote import HOSTS_SETTING
from trialbook_redcap.sources.package import Upload

_Files = Sequence[tuple[str, bytes]]


def _import(ctx: StudyContext, files: _Files, values: Mapping[str, Any]) -> dict[str, Any]:
    uploads, limit_mb = [Upload(*each) for each in files], ctx.platform.settings.max_upload_mb
    return _result(ctx, import_project(ctx, uploads, values, limit_mb=limit_mb))


def _pull(ctx: StudyContext, files: _Files, values: Mapping[str, Any]) -> dict[str, Any]:
    hosts, limit_mb = allowed_hosts(HOSTS_SETTING), ctx.platform.settings.max_upload_mb
    return _result(ctx, pull_project(ctx, values, hosts, limit_mb=limit_mb))


def _result(ctx: StudyContext, report: Report) -> dict[str, Any]:
    """A kept report has an address, for those who may read it again."""
    if report.id and may_read_reports(ctx):
        return {"id": report.id}
    warnings = [vars(each) | {"topic": each.topic.name} for each in report.warnings]
    return report.as_json() | {"warnings": warnings}


def report_in(result: Mapping[str, Any]) -> Report:
    parts: dict[str, Any] = {
        "calculations": [Calculation(**each) for each in result["calculations"]],
        "findings": [Finding(**each) for each in result["findings"]],
        "warnings": [
            Notice(**each | {"topic": Topic[each["topic"]]}) for each in result["warnings"]
        ],
    }
    return Report(**{**result, **parts})


FROM_FILES = Importer("redcap.import_project", _import)
FROM_LIVE_PROJECT = Importer("redcap.pull_project", _pull)
