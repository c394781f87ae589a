"""Making and storing the next allocation of a scheme. The caller has decided that it may be
made."""

import json
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

from trialbook.sdk import Participant, StudyContext
from trialbook_hookspecs import Allocation
from trialbook_randomization.allocations.history import needed_history
from trialbook_randomization.allocations.seeded_random import SeededSource
from trialbook_randomization.allocations.series import AllocationSeries
from trialbook_randomization.lists.stock import Entry, list_entries, take_from_list
from trialbook_randomization.schemes.definition import EARLIER, Definition
from trialbook_randomization.schemes.plans import Plan, seed_of
from trialbook_randomization.schemes.secret_blocks import real_procedure


def decide(
    series: AllocationSeries,
    factors: Mapping[str, str],
    seed: str,
    number: int,
    listed: Sequence[Entry],
) -> tuple[str, dict[str, Any]]:
    """The arm, and the JSON that explains it."""
    source, used = SeededSource(seed, number), len(series.history(factors))
    made = series.allocate(factors, source, [arm for _, arm in listed])
    decision = {
        "factors": dict(factors),
        "chances": dict(made.chances),
        "draws": source.draws,
        "state": made.state,
    }
    # Through JSON, so that a replay compares like with like.
    return made.arm, json.loads(
        json.dumps(decision | ({"sequence": listed[used][0]} if listed else {}))
    )


def series_key(ctx: StudyContext, definition: Definition) -> str:
    """A cluster keeps its arm through every amendment."""
    return (
        "clusters"
        if definition.procedure(ctx.plugins).method.factors == "cluster"
        else definition.series
    )


def stored_allocation(row: Any) -> Allocation:
    return Allocation(
        row.arm, row.decision["chances"], row.decision["factors"], row.decision["state"]
    )


def method_factors(
    definition: Definition, strata: Mapping[str, str], earlier_arm: str | None
) -> dict[str, str]:
    levels = {**strata, EARLIER: earlier_arm or ""}
    return {code: levels[code] for code in definition.weights}


def allocate(
    ctx: StudyContext,
    plan: Plan,
    strata: Mapping[str, str],
    participant: Participant | None,
    at: datetime | None = None,
) -> int:
    """With no participant, it allocates a cluster. The caller holds the schemes.

    Only the example trial gives a time.
    """
    definition, key = plan.definition, series_key(ctx, plan.definition)
    procedure = real_procedure(ctx, definition)
    with ctx.study_wide():
        earlier_arm = ctx.db.value(
            "select arm from allocations where participant_id = %(id)s and scheme = %(scheme)s",
            id=participant and participant.id,
            scheme=definition.after,
        )
        factors = method_factors(definition, strata, earlier_arm)
        rows = needed_history(ctx, plan.scheme, key, procedure, factors)
        listed = list_entries(ctx, definition, strata) if procedure.method.takes_list else []
        if procedure.method.takes_list:
            take_from_list(ctx, definition, strata, len(rows), len(listed))
        number = 1 + ctx.db.value(
            "select coalesce(max(number), 0) from allocations where scheme = %(scheme)s",
            scheme=plan.scheme,
        )
        series = AllocationSeries(procedure, map(stored_allocation, rows))
        arm, decision = decide(series, factors, seed_of(ctx, plan), number, listed)
        return ctx.db.insert(
            "allocations",
            study_id=ctx.study.id,
            site_id=participant and participant.site_id,
            participant_id=participant and participant.id,
            scheme=plan.scheme,
            number=number,
            plan_id=plan.id,
            series=key,
            strata=dict(strata),
            arm=arm,
            decision=decision,
            allocated_on=participant.today(at) if participant else ctx.study.today(),
            allocated_by=ctx.actor.name,
            **({"allocated_at": at} if at else {}),
        )
