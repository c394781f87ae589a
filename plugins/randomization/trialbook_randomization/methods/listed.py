"""A list that was drawn up elsewhere."""

from trialbook_hookspecs import (
    Allocation,
    AllocationRequest,
    Phrase,
    RandomizationMethod,
    RandomSource,
)


def _next_listed(request: AllocationRequest, source: RandomSource) -> Allocation:
    arm = request.listed[len(request.history)]
    return Allocation(arm, {arm: 1}, request.factors)


LIST = RandomizationMethod(
    "list",
    Phrase("Uploaded list"),
    _next_listed,
    description=Phrase(
        "The unblinded statistician uploads the allocations, which are used in their order."
    ),
    takes_list=True,
)
