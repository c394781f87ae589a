"""The stored allocations that the next one rests on."""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import bindparam, false, func, select

from trialbook.sdk import StudyContext
from trialbook_randomization.allocations.series import Procedure
from trialbook_randomization.methods.blocks import BLOCK, CLUSTER, STRATIFIED_BLOCK
from trialbook_randomization.methods.coins import BIG_STICK, BLOCK_URN, SIMPLE
from trialbook_randomization.methods.minimization import MINIMIZATION
from trialbook_randomization.models import ALLOCATIONS

_ALLOCATION = ALLOCATIONS.c
_HAS_LEVELS = (_ALLOCATION.series == bindparam("series")) & _ALLOCATION.decision.op("->")(
    "factors"
).bool_op("@>")(bindparam("levels"))
_OF_SCHEME = select(*_ALLOCATION["number", "arm", "decision"]).where(
    _ALLOCATION.scheme == bindparam("scheme")
)
_ALL = _OF_SCHEME.where(_HAS_LEVELS).order_by(_ALLOCATION.number)
# Unless it is wrapped, the planner expects no row to match, and sorts them all to find the last.
_LAST = (
    _OF_SCHEME.where(func.coalesce(_HAS_LEVELS, false()))
    .order_by(_ALLOCATION.number.desc())
    .limit(1)
)
#: Each of their allocations remembers all that the next in its stratum needs.
_NEED_ONLY_THE_LAST = (SIMPLE, BLOCK, STRATIFIED_BLOCK, BIG_STICK, BLOCK_URN)


def last_allocation(
    ctx: StudyContext, scheme: str, series: str, levels: Mapping[str, str]
) -> list[Any]:
    """The newest that has these levels, in a list that is empty if none has.

    The search runs backwards and stops there. So it passes each allocation once for each level in
    the whole trial, however long that grows.
    """
    return ctx.db.rows(_LAST, scheme=scheme, series=series, levels=dict(levels))


def needed_history(
    ctx: StudyContext, scheme: str, series: str, procedure: Procedure, factors: Mapping[str, str]
) -> list[Any]:
    """Oldest first. A bundled method gets only those that it looks at, and any other gets all that
    its contract promises. A replay gives every method all of them, and so checks this."""
    method, stratum = procedure.method, dict(factors) if procedure.is_stratified else {}
    if method in _NEED_ONLY_THE_LAST:
        return last_allocation(ctx, scheme, series, stratum)
    if method is MINIMIZATION:
        found = {
            row.number: row
            for factor, level in factors.items()
            for row in last_allocation(ctx, scheme, series, {factor: level})
        }
        return [found[number] for number in sorted(found)]
    if method is CLUSTER and (member := last_allocation(ctx, scheme, series, factors)):
        return member
    return ctx.db.rows(_ALL, scheme=scheme, series=series, levels=stratum)
