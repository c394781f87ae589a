"""A plan is one approved version of a scheme. The newest that is locked is in force."""

from dataclasses import asdict, dataclass
from datetime import UTC, datetime

from trialbook.sdk import (
    NotFound,
    Refusal,
    StudyContext,
    decrypt,
    encrypt,
    published_design,
    require_unfrozen,
)
from trialbook_hookspecs import Phrase
from trialbook_randomization.allocations.seeded_random import new_seed, seed_hash
from trialbook_randomization.schemes.definition import Definition, definitions_of


@dataclass(frozen=True)
class Plan:
    id: int
    scheme: str
    number: int
    definition: Definition
    hash: str
    reason: str
    approved_at: datetime
    locked_at: datetime | None
    seed_hash: str | None

    def __post_init__(self) -> None:
        stored: object = self.definition
        if isinstance(stored, dict):  # here, so that what `steady` keeps is parsed already
            object.__setattr__(self, "definition", Definition.from_json(stored))


def hold_schemes(ctx: StudyContext) -> None:
    """Allocating, and whatever changes how it is done, take turns."""
    ctx.db.lock(f"randomization:{ctx.study.id}")


def begin_change(ctx: StudyContext, permission: str) -> None:
    ctx.require(permission)
    ctx.require_all_sites()
    ctx.require_open()
    require_unfrozen(ctx)
    hold_schemes(ctx)


def list_plans(ctx: StudyContext) -> list[Plan]:
    """Oldest first."""
    return ctx.db.steady(
        Plan,
        "randomization_plans",
        """select id, scheme, number, definition, hash, reason, approved_at, locked_at, seed_hash
           from randomization_plans order by id""",
    )


def plans_in_force(ctx: StudyContext) -> dict[str, Plan]:
    """By scheme, in the design's order."""
    schemes = definitions_of(published_design(ctx))
    newest = {plan.scheme: plan for plan in (list_plans(ctx) if schemes else ()) if plan.locked_at}
    return {name: newest[name] for name in schemes if name in newest}


def plan_in_force(ctx: StudyContext, scheme: str) -> Plan:
    if plan := plans_in_force(ctx).get(scheme):
        return plan
    published_definition(ctx, scheme)
    raise Refusal(
        Phrase(
            "Cannot randomize: the scheme has not been approved and locked. The "
            "principal investigator does that on the Randomization page."
        )
    )


def published_definition(ctx: StudyContext, scheme: str) -> Definition:
    if definition := definitions_of(published_design(ctx)).get(scheme):
        return definition
    raise NotFound(Phrase("The published design has no such randomization scheme."))


def is_in_use(ctx: StudyContext, scheme: str) -> bool:
    with ctx.study_wide():
        return bool(
            ctx.db.value(
                "select 1 from allocations where scheme = %(scheme)s limit 1", scheme=scheme
            )
        )


def seed_of(ctx: StudyContext, plan: Plan) -> str:
    return decrypt(
        ctx.platform,
        ctx.db.value("select seed from randomization_plans where id = %(id)s", id=plan.id),
    )


def add_plan(ctx: StudyContext, definition: Definition, reason: str) -> int:
    last = ctx.db.value(
        "select max(number) from randomization_plans where scheme = %(scheme)s",
        scheme=definition.scheme,
    )
    return ctx.db.insert(
        "randomization_plans",
        study_id=ctx.study.id,
        scheme=definition.scheme,
        number=(last or 0) + 1,
        definition=asdict(definition),
        hash=definition.hash,
        reason=reason,
    )


def put_in_force(ctx: StudyContext, plan_id: int) -> None:
    seed = new_seed()
    ctx.db.update(
        "randomization_plans",
        plan_id,
        locked_at=datetime.now(UTC),
        seed=encrypt(ctx.platform, seed),
        seed_hash=seed_hash(seed),
    )
