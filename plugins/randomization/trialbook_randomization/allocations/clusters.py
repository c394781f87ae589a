"""Allocating clusters before they have participants, who then inherit the arm on enrolment."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from trialbook.sdk import (
    IdentitySchema,
    Refusal,
    StudyContext,
    check_study,
    confirm_identity,
    enqueue,
    get_participant,
    list_participants,
    list_sites,
    load,
    lock_participant,
    published_design,
)
from trialbook_hookspecs import Job, Phrase
from trialbook_randomization.allocations.drawing import allocate, series_key
from trialbook_randomization.allocations.history import last_allocation
from trialbook_randomization.allocations.randomizing import allocate_participant, propose
from trialbook_randomization.allocations.records import allocation_of, groups_ever, sees_arms
from trialbook_randomization.interims import check_not_paused
from trialbook_randomization.schemes.definition import Group
from trialbook_randomization.schemes.plans import (
    Plan,
    begin_change,
    hold_schemes,
    list_plans,
    plan_in_force,
    plans_in_force,
)
from trialbook_randomization.schemes.wording import level_labels


@dataclass(frozen=True)
class Cluster:
    level: str
    label: str
    is_allocated: bool
    #: None until it is allocated, and for a reader who is blinded.
    group: Group | None


def is_clustered(ctx: StudyContext, plan: Plan) -> bool:
    return plan.definition.procedure(ctx.plugins).method.factors == "cluster"


def _arms_by_level(ctx: StudyContext, plan: Plan) -> dict[str, str]:
    with ctx.study_wide():
        return dict(
            ctx.db.rows(
                "select distinct strata ->> %(factor)s, arm from allocations where scheme = "
                "%(scheme)s",
                factor=plan.definition.factors[0].code,
                scheme=plan.scheme,
            )
        )


def _has_arm(ctx: StudyContext, plan: Plan, strata: Mapping[str, str]) -> bool:
    with ctx.study_wide():
        return bool(last_allocation(ctx, plan.scheme, series_key(ctx, plan.definition), strata))


def list_clusters(ctx: StudyContext, plan: Plan) -> list[Cluster]:
    """Of sites, only the reader's own that are open for enrolment or have been allocated."""
    [factor], arms = plan.definition.factors, _arms_by_level(ctx, plan)
    labels = level_labels(ctx, factor)
    if not factor.expression:
        labels = {
            str(site.id): site.name
            for site in list_sites(ctx)
            if site.active or str(site.id) in arms
        }
    groups = groups_ever(list_plans(ctx), plan.scheme) if sees_arms(ctx, plan.definition) else {}
    return [
        Cluster(level, label, level in arms, groups.get(arms.get(level, "")))
        for level, label in labels.items()
    ]


def allocate_clusters(ctx: StudyContext, scheme: str, data: Mapping[str, Any]) -> int:
    """All that have no arm yet. Gives how many."""
    begin_change(ctx, "randomization.approve")
    plan, values = plan_in_force(ctx, scheme), load(IdentitySchema(), data)
    waiting = (
        [each for each in list_clusters(ctx, plan) if not each.is_allocated]
        if is_clustered(ctx, plan)
        else []
    )
    if not waiting or ctx.study.unblinded_at:
        raise Refusal(Phrase("No cluster is waiting for an arm."))
    check_not_paused(ctx, scheme)
    check_study(ctx, published_design(ctx), "allocating")
    confirm_identity(ctx, values)
    for cluster in waiting:
        allocate(ctx, plan, {plan.definition.factors[0].code: cluster.level}, None)
    enqueue(ctx, JOB.name)
    return len(waiting)


def inherit(ctx: StudyContext, participant_id: int) -> None:
    """Nothing is drawn, so no password is asked. If anything is in the way, it is left for
    later."""
    if not ctx.can("randomization.read"):
        return
    for scheme, plan in plans_in_force(ctx).items():
        if is_clustered(ctx, plan) and not allocation_of(ctx, participant_id, scheme):
            hold_schemes(ctx)
            participant = get_participant(ctx, participant_id)
            with suppress(Refusal), ctx.db.savepoint():
                proposal = propose(ctx, participant, scheme)
                if _has_arm(ctx, plan, proposal.strata):
                    allocate_participant(ctx, participant, proposal)


def _catch_up(ctx: StudyContext, payload: Mapping[str, Any]) -> None:
    """For those who were enrolled during a pause, or before their cluster had an arm."""
    if ctx.study.is_open and any(is_clustered(ctx, plan) for plan in plans_in_force(ctx).values()):
        waiting = [each.id for each in list_participants(ctx, status="enrolled")]
        for participant_id in sorted(waiting):  # their locks come before that of the schemes
            lock_participant(ctx, participant_id)
        for participant_id in sorted(waiting):
            inherit(ctx, participant_id)


JOB = Job("randomization.inherit", _catch_up)
