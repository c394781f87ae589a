"""Migration reports, kept so that they can be read again."""

from dataclasses import replace
from typing import Any

from sqlalchemy import select

from trialbook.sdk import NotFound, StudyContext, participants_numbered
from trialbook.sdk.db import PARTICIPANTS
from trialbook_crf.api import may_read_form
from trialbook_hookspecs import Phrase
from trialbook_redcap.layout import published_layout
from trialbook_redcap.models import REDCAP_FINDINGS
from trialbook_redcap.moving_in.report import Calculation, Finding, Notice, Report, Topic

_COUNTS = ("forms", "fields", "participants", "values", "values_read", "values_stored", "files")


def keep_report(ctx: StudyContext, source: str, report: Report) -> Report:
    summary = {key: getattr(report, key) for key in _COUNTS} | {
        "calculations": list(map(vars, report.calculations)),
        "notices": [[each.topic.name, each.field, each.is_itemized] for each in report.warnings],
    }
    messages = {str(index): each.message for index, each in enumerate(report.warnings)}
    report_id = ctx.db.insert(
        "redcap_reports", study_id=ctx.study.id, source=source, summary=summary, messages=messages
    )
    people = (
        participants_numbered(ctx, {each.record for each in report.findings})
        if report.findings
        else {}
    )
    rows = (
        {key: value for key, value in vars(each).items() if key != "record"}
        | {
            "study_id": ctx.study.id,
            "site_id": own.site_id,
            "participant_id": own.id,
            "report_id": report_id,
        }
        for each in report.findings
        for own in [people[each.record]]
    )
    ctx.db.insert_all("redcap_findings", rows)
    return replace(report, id=report_id)


def may_read_reports(ctx: StudyContext) -> bool:
    """A warning can quote any value of any site."""
    return ctx.can("data.import") and ctx.can("identifiers.read") and ctx.grant.site_ids is None


def list_reports(ctx: StudyContext) -> list[Any]:
    """Newest first."""
    query = """select id, source, made_at, (summary ->> 'participants')::int as participants,
                      jsonb_array_length(summary -> 'notices') as warnings
               from redcap_reports order by id desc limit 50"""
    return ctx.db.rows(query) if may_read_reports(ctx) else []


def get_report(ctx: StudyContext, report_id: int) -> Report:
    for permission in ("data.import", "identifiers.read"):
        ctx.require(permission)
    ctx.require_all_sites()
    for row in ctx.db.rows("select * from redcap_reports where id = %(id)s", id=report_id):
        findings = ctx.db.all(
            Finding,
            select(REDCAP_FINDINGS, PARTICIPANTS.c.number.label("record"))
            .join(PARTICIPANTS, PARTICIPANTS.c.id == REDCAP_FINDINGS.c.participant_id)
            .where(REDCAP_FINDINGS.c.report_id == report_id)
            .order_by(REDCAP_FINDINGS.c.id),
        )
        barred = barred_names(ctx)
        return Report(
            ctx.study.slug,
            **{key: row.summary[key] for key in _COUNTS},
            calculations=[Calculation(**each) for each in row.summary["calculations"]],
            findings=[each for each in findings if not each.form or may_read_form(ctx, each.form)],
            warnings=[
                Notice(Topic[topic], field, row.messages[str(index)], is_itemized)
                for index, (topic, field, is_itemized) in enumerate(row.summary["notices"])
                if field.lower() not in barred
            ],
            id=report_id,
        )
    raise NotFound(Phrase("There is no such record."))


def barred_names(ctx: StudyContext) -> set[str]:
    """The fields and columns of the forms that are limited to other roles."""
    layout = published_layout(ctx)
    names = {
        name for name, each in layout.variables.items() if not may_read_form(ctx, each.node.form)
    }
    return names | {
        name
        for name, (_, form, _) in layout.columns.items()
        if not may_read_form(ctx, form.form.name)
    }
