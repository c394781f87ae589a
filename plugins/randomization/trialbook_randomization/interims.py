"""Interim analyses: noticing that one is due, and pausing for it."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from sqlalchemy import bindparam, exists, func, select

from trialbook.sdk import (
    Participant,
    ReasonSchema,
    Refusal,
    StudyContext,
    emit,
    enqueue,
    get_participant,
    load,
)
from trialbook.sdk.logic import evaluate_for
from trialbook_hookspecs import Event, Job, Phrase
from trialbook_randomization.models import ALLOCATION_NOTES, ALLOCATIONS
from trialbook_randomization.schemes.definition import Definition, Interim
from trialbook_randomization.schemes.plans import (
    begin_change,
    hold_schemes,
    plan_in_force,
    plans_in_force,
)
from trialbook_randomization.schemes.schemas import MEASURES
from trialbook_randomization.schemes.wording import interim_title

JOB_NAME = "randomization.interims"
_VALIDLY_RANDOMIZED = select(ALLOCATIONS.c.participant_id).where(
    ALLOCATIONS.c.scheme == bindparam("scheme"),
    ALLOCATIONS.c.participant_id.is_not(None),
    ~exists().where(
        ALLOCATION_NOTES.c.participant_id == ALLOCATIONS.c.participant_id,
        ALLOCATION_NOTES.c.scheme == ALLOCATIONS.c.scheme,
        ALLOCATION_NOTES.c.kind == "error",
    ),
)
_LAST_NUMBER = select(func.coalesce(func.max(ALLOCATIONS.c.number), 0)).where(
    ALLOCATIONS.c.scheme == bindparam("scheme")
)


@dataclass(frozen=True)
class ReachedInterim:
    id: int
    scheme: str
    measure: str
    count: int
    pauses: bool
    reached_at: datetime
    resumed_at: datetime | None

    @property
    def is_pausing(self) -> bool:
        return self.pauses and self.resumed_at is None

    @property
    def title(self) -> str:
        return interim_title(Interim(self.measure, self.count))


def reached_interims(ctx: StudyContext, scheme: str) -> list[ReachedInterim]:
    return ctx.db.all(
        ReachedInterim,
        "select * from randomization_interims where scheme = %(scheme)s order by id",
        scheme=scheme,
    )


def check_not_paused(ctx: StudyContext, scheme: str) -> None:
    if any(each.is_pausing for each in reached_interims(ctx, scheme)):
        raise Refusal(
            Phrase(
                "Cannot randomize: allocation is paused for an interim analysis. The "
                "principal investigator or the unblinded statistician can resume it."
            )
        )


def _awaited(ctx: StudyContext, definition: Definition, measure: str) -> list[Interim]:
    planned = [each for each in definition.interims if each.measure == measure]
    reached = (
        {each.count for each in reached_interims(ctx, definition.scheme) if each.measure == measure}
        if planned
        else set()
    )
    return [each for each in planned if each.count not in reached]


def _is_followed_up(ctx: StudyContext, definition: Definition, participant: Participant) -> bool:
    if not definition.followed_up_when:
        return participant.status == "completed"
    with suppress(Refusal):  # their site's version lacks what it reads
        return bool(evaluate_for(ctx, participant, definition.followed_up_when).holds)
    return False


def _count(ctx: StudyContext, definition: Definition, measure: str) -> int:
    with ctx.study_wide():
        rows = ctx.db.rows(_VALIDLY_RANDOMIZED, scheme=definition.scheme)
        if measure == "randomized":
            return len(rows)
        return sum(_is_followed_up(ctx, definition, get_participant(ctx, row[0])) for row in rows)


def _may_be_due(ctx: StudyContext, scheme: str, awaited: list[Interim]) -> bool:
    """No count exceeds the number of allocations, which is known without reading them."""
    with ctx.study_wide():
        made = ctx.db.value(_LAST_NUMBER, scheme=scheme) if awaited else 0
    return any(each.count <= made for each in awaited)


def check_interims(ctx: StudyContext, scheme: str, only: str = "") -> None:
    definition = plan_in_force(ctx, scheme).definition
    for measure in [only] if only else MEASURES:
        awaited = _awaited(ctx, definition, measure)
        count = _count(ctx, definition, measure) if _may_be_due(ctx, scheme, awaited) else 0
        for interim in awaited:
            if interim.count <= count:
                _reach(ctx, definition, interim)


def _reach(ctx: StudyContext, definition: Definition, interim: Interim) -> None:
    hold_schemes(ctx)
    if interim in _awaited(ctx, definition, interim.measure):
        ctx.db.insert(
            "randomization_interims",
            study_id=ctx.study.id,
            scheme=definition.scheme,
            **vars(interim),
        )
        summary = Phrase(
            "An interim analysis of “{label}” is due. {title}.",
            label=definition.label,
            title=interim_title(interim),
        )
        emit(ctx, Event("randomization.interim", summary, "allocations", is_urgent=True))


def notice_change(ctx: StudyContext, participant_id: int) -> None:
    """Counting everyone is slow, so it is left to the worker, and asked for only if it may
    matter."""
    for plan in plans_in_force(ctx).values():
        if _awaited(ctx, plan.definition, "followed_up"):
            with ctx.study_wide():
                if _is_followed_up(ctx, plan.definition, get_participant(ctx, participant_id)):
                    enqueue(ctx, JOB_NAME)


def _check_all(ctx: StudyContext, payload: Mapping[str, Any]) -> None:
    for scheme in plans_in_force(ctx) if ctx.study.is_open else ():
        check_interims(ctx, scheme, "followed_up")


def resume(ctx: StudyContext, scheme: str, data: Mapping[str, Any]) -> None:
    begin_change(ctx, "randomization.resume")
    reason = load(ReasonSchema(), data)["reason"]
    pausing = [each for each in reached_interims(ctx, scheme) if each.is_pausing]
    if not pausing:
        raise Refusal(Phrase("Allocation is not paused."))
    with ctx.because(reason):
        for each in pausing:
            ctx.db.update("randomization_interims", each.id, resumed_at=datetime.now(UTC))
    emit(ctx, Event("randomization.resumed", Phrase("Allocation has been resumed."), "allocations"))


JOB = Job(JOB_NAME, _check_all, timedelta(hours=1))
