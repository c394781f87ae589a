"""Draft forms on Today."""

from flask import url_for

from trialbook.sdk import StudyContext
from trialbook_crf.entries.reading import full_title
from trialbook_crf.workflow.overview import count_entries, first_entries
from trialbook_hookspecs import Phrase, WaitingWork, WorkItem


def draft_forms(ctx: StudyContext) -> list[WaitingWork]:
    if not (
        ctx.can("forms.enter") and ctx.study.is_open and (total := count_entries(ctx, "draft"))
    ):
        return []
    items = [
        WorkItem(
            full_title(ctx, entry),
            f"{ctx.study.address}/{entry.address.path}",
            row.number,
            row.started_at,
        )
        for entry, row in first_entries(ctx, "draft", WaitingWork.MOST_SHOWN)
    ]
    everything = url_for("crf_workflow.index", state="draft")
    return [
        WaitingWork(Phrase("Drafts to finish"), "pencil", "waiting", items, total, everything, 30)
    ]
