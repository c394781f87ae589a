"""The dashboard: allocations by site and stratum, the balance of the arms, and participant flow."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from trialbook.sdk import Site, Study, StudyContext, list_sites
from trialbook_hookspecs import Phrase
from trialbook_randomization.allocations import (
    AllocationRecord,
    find_allocations,
    groups_ever,
    sees_arms,
)
from trialbook_randomization.definition import Definition, Group
from trialbook_randomization.interims import reached_interims
from trialbook_randomization.plans import Plan, list_plans, plans_in_force
from trialbook_randomization.schemas import methods_of
from trialbook_randomization.wording import stratum_title

_MOST_STRATA = 12
_FATES = {
    "completed": Phrase("Completed"),
    "withdrawn": Phrase("Withdrawn"),
    "lost_to_follow_up": Phrase("Lost to follow-up"),
}


@dataclass(frozen=True)
class Row:
    label: str
    total: int
    #: By arm. Empty for a blinded reader.
    split: Sequence[int] = ()
    #: The status that its list of participants is filtered by, or the site's code.
    code: str = ""
    is_part: bool = False


@dataclass(frozen=True)
class Overview:
    plan: Plan
    #: Empty for a blinded reader.
    groups: Sequence[Group]
    everyone: Row
    sites: Sequence[Row]
    strata: Sequence[Row]
    flow: Sequence[Row]


def overview(ctx: StudyContext, plan: Plan) -> Overview:
    """As randomized, so that it includes those randomized in error."""
    definition, allocations = plan.definition, find_allocations(ctx, {"scheme": plan.scheme})
    groups = (
        list(groups_ever(list_plans(ctx), plan.scheme).values())
        if sees_arms(ctx, definition)
        else []
    )

    def row(
        label: str, chosen: Iterable[AllocationRecord], code: str = "", *, is_part: bool = False
    ) -> Row:
        arms = Counter(each.group and each.group.code for each in chosen)
        return Row(label, arms.total(), [arms[group.code] for group in groups], code, is_part)

    strata = _by_stratum(ctx, definition, allocations)
    return Overview(
        plan,
        groups,
        row(Phrase("All"), allocations),
        [
            row(site.name, (each for each in allocations if _was_at(each, site)), site.code)
            for site in list_sites(ctx)
        ],
        [row(title, own) for title, own in sorted(strata.items())],
        [
            row(Phrase("Randomized"), allocations),
            row(
                Phrase("Still in the study"),
                (each for each in allocations if each.status not in _FATES),
                is_part=True,
            ),
            *(
                row(
                    label,
                    (each for each in allocations if each.status == status),
                    status,
                    is_part=True,
                )
                for status, label in _FATES.items()
            ),
            row(
                Phrase("Of all randomized, in error"),
                (each for each in allocations if each.is_in_error),
            ),
        ],
    )


def _was_at(allocation: AllocationRecord, site: Site) -> bool:
    """When randomized, if the site was a stratum or a cluster. Otherwise, now."""
    for factor in allocation.plan.definition.factors:
        if not factor.expression:
            return allocation.strata[factor.code] == str(site.id)
    return allocation.site == site.code


def _by_stratum(
    ctx: StudyContext, definition: Definition, allocations: Sequence[AllocationRecord]
) -> dict[str, list[AllocationRecord]]:
    """By each factor's level instead, if the strata are too many or the method balances levels."""
    if not any(factor.expression for factor in definition.factors):
        return {}
    whole: dict[str, list[AllocationRecord]] = defaultdict(list)
    margins: dict[str, list[AllocationRecord]] = defaultdict(list)
    for each in allocations:
        own = each.plan.definition
        whole[stratum_title(ctx, own, each.strata)].append(each)
        for factor in own.factors:
            if factor.expression:
                margins[stratum_title(ctx, own, {factor.code: each.strata[factor.code]})].append(
                    each
                )
    method = methods_of(ctx.plugins).get(definition.method)
    return (
        margins if len(whole) > _MOST_STRATA or (method and method.factors == "balanced") else whole
    )


def _before_randomization(ctx: StudyContext, scheme: str) -> list[Row]:
    counts = Counter(
        dict(
            ctx.db.rows(
                """select status, count(*) from participants p where removed_at is null and not
                   exists (
                       select from allocations a where a.participant_id = p.id and a.scheme =
                       %(scheme)s)
                   group by 1""",
                scheme=scheme,
            )
        )
    )
    excluded = [
        Row(
            Phrase("Ineligible, or failed screening"),
            counts["ineligible"] + counts["screen_failure"],
            is_part=True,
        ),
        Row(
            Phrase("Left before randomization"),
            sum(counts[status] for status in _FATES),
            is_part=True,
        ),
    ]
    total = sum(each.total for each in excluded)
    return [
        Row(Phrase("Excluded"), total),
        *excluded,
        Row(Phrase("Not randomized yet"), counts.total() - total),
    ]


def study_tiles(ctx: StudyContext, study: Study) -> Mapping[str, Any]:
    overviews = [overview(ctx, plan) for plan in plans_in_force(ctx).values()]
    if not overviews:
        return {"overviews": [], "flow": []}
    first = overviews[0]
    before = _before_randomization(ctx, first.plan.scheme)
    assessed = first.everyone.total + sum(each.total for each in before if not each.is_part)
    return {
        "overviews": overviews,
        "flow": [Row(Phrase("Assessed for eligibility"), assessed), *before, *first.flow],
    }


def figure(ctx: StudyContext, study: Study) -> Mapping[str, Any]:
    schemes = plans_in_force(ctx)
    return {
        "count": ctx.db.value("select count(distinct participant_id) from allocations")
        if schemes
        else None,
        "is_paused": any(
            each.is_pausing for scheme in schemes for each in reached_interims(ctx, scheme)
        ),
    }
