"""The example trial's consent document, and simulated paper consents."""

from datetime import timedelta
from pathlib import Path
from random import Random

from trialbook.sdk import StudyContext, create_item, list_participants, read_items
from trialbook_consent.giving import record_paper
from trialbook_consent.withdrawing import record_withdrawal


def add_design(ctx: StudyContext) -> None:
    for (kind, name), body in read_items(Path(__file__).with_suffix(".yaml")).items():
        create_item(ctx, kind, body, name)


def add_data(ctx: StudyContext, random: Random) -> None:
    """Those in screening are left for a visitor to take through the app."""
    for each in list_participants(ctx):
        if each.status != "screening":
            paper = {
                "version": 1,
                "signer_name": f"Simulated participant {each.number}",
                "signed_on": str((each.enrolled_on or each.today()) - timedelta(28)),
                "agreed": [item for item in ("samples", "contact") if random.random() < 0.75],
                "taken_by": "Demo coordinator",
            }
            record_paper(ctx, each.id, "main", paper)
        if each.status == "withdrawn":
            record_withdrawal(
                ctx,
                each.id,
                "main",
                {"withdrawn_on": str(each.left_on), "reason": "Simulated: moved away"},
            )
