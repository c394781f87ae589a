"""The example trial's survey."""

from trialbook.sdk import StudyContext, create_item, draft_design
from trialbook_portal.surveys.design import SURVEY


def add_design(ctx: StudyContext) -> None:
    if draft_design(ctx).get("form", "wellbeing"):
        reminders = [
            {"hours": 24, "when": "before_closing"},
            {"hours": 2, "when": "before_closing"},
            {"hours": 24, "when": "after_closing"},
        ]
        body = {"label": "How you have been", "form": "wellbeing", "reminders": reminders}
        create_item(ctx, SURVEY, body, "wellbeing")
