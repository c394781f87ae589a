"""The dashboard: allocations by site and stratum, the balance of the arms, and participant flow."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from trialbook.sdk import Participant, Study, StudyContext, Summary, list_sites
from trialbook_hookspecs import Phrase
from trialbook_randomization.allocations.records import find_allocations, groups_ever, sees_arms
from trialbook_randomization.interims import reached_interims
from trialbook_randomization.schemes.definition import Definition, Group
from trialbook_randomization.schemes.plans import Plan, list_plans, plans_in_force
from trialbook_randomization.schemes.schemas import methods_of
from trialbook_randomization.schemes.wording import stratum_title

_MOST_STRATA = 12
_FATES = {
    "completed": Phrase("Completed"),
    "withdrawn": Phrase("Withdrawn"),
    "lost_to_follow_up": Phrase("Lost to follow-up"),
    "died": Phrase("Died"),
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


class _Kind(NamedTuple):
    """All that the tiles tell allocations apart by."""

    plan_id: int
    arm: str
    strata: tuple[tuple[str, str], ...]
    #: When randomized, if the site was a stratum or a cluster. Otherwise, now.
    site_id: str
    status: str
    is_in_error: bool


def _allocated(
    ctx: StudyContext, participants: Sequence[Participant]
) -> Iterator[tuple[int, _Kind, int]]:
    sites = {each.id: str(each.site_id) for each in participants}
    for each in find_allocations(ctx, {"participant_ids": list(sites)}):
        assert each.group
        by_site = (factor.code for factor in each.plan.definition.factors if not factor.expression)
        site_id = next((each.strata[code] for code in by_site), sites[each.participant_id])
        strata = tuple(sorted(each.strata.items()))
        kind = _Kind(each.plan.id, each.group.code, strata, site_id, each.status, each.is_in_error)
        yield each.participant_id, kind, 1


def _progress(
    ctx: StudyContext, participants: Sequence[Participant]
) -> Iterator[tuple[int, tuple[str, frozenset[str]], int]]:
    """Each one's status, and the schemes that have randomized them."""
    schemes = dict(
        ctx.db.rows(
            """select participant_id, array_agg(scheme) from allocations
               where participant_id = any(%(ids)s) group by 1""",
            ids=[each.id for each in participants],
        )
    )
    for each in participants:
        yield each.id, (each.status, frozenset(schemes.get(each.id, ()))), 1


ALLOCATED = Summary(_allocated, uses_today=False)
PROGRESS = Summary(_progress, uses_today=False)


def overview(ctx: StudyContext, plan: Plan) -> Overview:
    """As randomized, so that it includes those randomized in error."""
    ctx.require("randomization.read")
    plans = {each.id: each for each in list_plans(ctx) if each.scheme == plan.scheme}
    definition, counts = plan.definition, ALLOCATED.totals(ctx)
    allocations = [each for each in counts if each.plan_id in plans]
    groups = (
        list(groups_ever(plans.values(), plan.scheme).values())
        if sees_arms(ctx, definition)
        else []
    )
    shown = {each.id for each in plans.values() if sees_arms(ctx, each.definition)}

    def row(label: str, chosen: Iterable[_Kind], code: str = "", *, is_part: bool = False) -> Row:
        arms = Counter[str | None]()
        for each in chosen:
            arms[each.arm if each.plan_id in shown else None] += counts[each]
        return Row(label, arms.total(), [arms[group.code] for group in groups], code, is_part)

    strata = _by_stratum(ctx, definition, plans, allocations)
    return Overview(
        plan,
        groups,
        row(Phrase("All"), allocations),
        [
            row(
                site.name, (each for each in allocations if each.site_id == str(site.id)), site.code
            )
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


def _by_stratum(
    ctx: StudyContext, definition: Definition, plans: Mapping[int, Plan], allocations: list[_Kind]
) -> dict[str, list[_Kind]]:
    """By each factor's level instead, if the strata are too many or the method balances levels."""
    if not any(factor.expression for factor in definition.factors):
        return {}
    alike: dict[Any, list[_Kind]] = defaultdict(list)
    for each in allocations:
        alike[each.plan_id, each.strata].append(each)
    whole: dict[str, list[_Kind]] = defaultdict(list)
    margins: dict[str, list[_Kind]] = defaultdict(list)
    for (plan_id, levels), kinds in alike.items():
        own, strata = plans[plan_id].definition, dict(levels)
        whole[stratum_title(ctx, own, strata)] += kinds
        for factor in own.factors:
            if factor.expression:
                margins[stratum_title(ctx, own, {factor.code: strata[factor.code]})] += kinds
    method = methods_of(ctx.plugins).get(definition.method)
    return (
        margins if len(whole) > _MOST_STRATA or (method and method.factors == "balanced") else whole
    )


def _before_randomization(ctx: StudyContext, scheme: str) -> list[Row]:
    counts = Counter[str]()
    for (status, schemes), count in PROGRESS.totals(ctx).items():
        counts[status] += 0 if scheme in schemes else count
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
        "count": sum(count for (_, own), count in PROGRESS.totals(ctx).items() if own)
        if schemes
        else None,
        "is_paused": any(
            each.is_pausing for scheme in schemes for each in reached_interims(ctx, scheme)
        ),
    }
