"""Writers share a hold on their study, and a change of its state waits for them all."""

from trialbook.runtime.context import StudyContext


def hold_study(ctx: StudyContext, *, alone: bool = False) -> None:
    """Keeps the study from being paused, closed, locked or redacted until the transaction ends.
    Writers share this hold, and with `alone` it waits for all of them. Take it before any other
    lock."""
    ctx.db.lock(f"records:{ctx.study.id}", shared=not alone)
