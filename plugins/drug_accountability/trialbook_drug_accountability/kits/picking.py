"""Which kits a participant may have, and choosing one.

For a blinded reader, no refusal here depends on the participant's arm.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from random import SystemRandom

from sqlalchemy import bindparam, select

from trialbook.sdk import (
    Participant,
    StudyContext,
    allocation_day,
    release_design,
    secret_groups,
)
from trialbook.sdk.db import PARTICIPANTS
from trialbook_drug_accountability.blinding.coverage import drugs_per_group, is_given, scheme_of
from trialbook_drug_accountability.drugs.formulary import Drug, Formulary
from trialbook_drug_accountability.kits.records import Kit, find_kit, kits_numbered, spellings
from trialbook_drug_accountability.ledger.bottles import Bottle, Entry, Fault
from trialbook_drug_accountability.ledger.entries import select_entries, site_bottles
from trialbook_hookspecs import Phrase
from trialbook_visits.api import schedule_of

_ARM = select(PARTICIPANTS.c.arm).where(PARTICIPANTS.c.id == bindparam("id"))


class WrongArm(Fault):
    """The drug is not for the participant's arm. It may have been handed over all the same."""


def groups_of(ctx: StudyContext, participant: Participant) -> frozenset[str]:
    """Allocated or recorded by hand. The caller must not give them away."""
    arm = ctx.db.value(_ARM, id=participant.id)
    return secret_groups(ctx, participant.id).union(filter(None, [arm]))


def is_by_arm(drugs: Iterable[Drug]) -> bool:
    return any(each.groups for each in drugs)


def is_by_period(drugs: Iterable[Drug]) -> bool:
    return any("|" in key for each in drugs for key in each.groups)


def earliest_dose(ctx: StudyContext, participant: Participant, drugs: Iterable[Drug]) -> date:
    """Drugs that go by arm cannot have been taken before the arm was drawn."""
    return (allocation_day(ctx, participant.id) if is_by_arm(drugs) else None) or date.min


def drug_for(
    ctx: StudyContext,
    formulary: Formulary,
    participant: Participant,
    alike: Sequence[Drug],
    period: str,
) -> Drug:
    """Among drugs with one label that go by arm. The caller must not give the answer away."""
    label, recipients = alike[0].label, [each.groups for each in alike]
    schemes = {scheme_of(key) for keys in recipients for key in keys}
    groups = {each for each in groups_of(ctx, participant) if scheme_of(each) in schemes}
    if not groups:
        raise Fault(
            Phrase(
                "The participant has not been randomized, so {label} cannot be dispensed.",
                label=label,
            )
        )
    if (
        formulary.is_blinded_study
        and alike[0].blinded_label
        and not formulary.is_restricted(alike[0])
        and (len(schemes) > 1 or drugs_per_group(recipients, formulary.groups, period) != {1})
    ):
        raise Fault(
            Phrase(
                "{label} does not have exactly one drug for every arm at this visit. The "
                "investigator sets that on the Study drugs page.",
                label=label,
            )
        )
    formulary.check_may_handle(alike[0].id)
    own = [each for each in alike if is_given(each.groups, groups, period)]
    if len(own) != 1:
        raise WrongArm(Phrase("{label} is not for their arm at this visit.", label=label))
    return own[0]


def ever_dispensed(ctx: StudyContext, bottles: Iterable[str]) -> set[str]:
    """Which of these, even by mistake. Giving such a blinded kit to another would show that they
    share an arm."""
    query = "select bottle from drug_events where kind = 'dispensed' and bottle = any(%(bottles)s)"
    with ctx.study_wide():
        return {row[0] for row in ctx.db.rows(query, bottles=list(bottles))}


def last_dispensing(ctx: StudyContext, number: str) -> list[Entry]:
    """Even if it was reversed. Empty if there has been none."""
    with ctx.study_wide():
        return ctx.db.all(
            Entry,
            """select * from drug_events where kind = 'dispensed'
               and bottle = any(%(bottles)s)
               order by coalesce(corrects_id, id) desc, id desc limit 1""",
            bottles=list(spellings(ctx, [number])[number]),
        )


def reversed_kits(ctx: StudyContext, formulary: Formulary, participant_id: int) -> list[Entry]:
    """Their reversed dispensings of blinded kits that the ledger has as unopened stock again."""
    found = []
    for (number,) in ctx.db.rows(
        """select distinct e.bottle from drug_events e join drug_events r on r.reverses_id = e.id
           where e.kind = 'dispensed' and e.participant_id = %(id)s order by 1""",
        id=participant_id,
    ):
        [last] = last_dispensing(ctx, number)
        with ctx.study_wide():
            bottle = Bottle(select_entries(ctx, bottle=number))
        if (
            last.participant_id == participant_id
            and formulary.is_blind(formulary.drugs[last.drug_id])
            and not (formulary.withholds(last.drug_id) or bottle.cycles)
            and bottle.units()["in_stock"]
        ):
            found.append(last)
    return found


def kits_held_back(ctx: StudyContext, formulary: Formulary, site_id: int) -> Counter[int]:
    """By drug: how many of its kits a blinded member cannot have yet.

    While few at a site have had a label, its running out would show that they share an arm. So
    each drug keeps back as many kits as the label's others have given out. What is left then
    depends on how many kits were given, and not on which.
    """
    with ctx.study_wide():
        given = ctx.db.rows(
            """select distinct drug_id, bottle, participant_id from drug_events
               where kind = 'dispensed' and stock_site_id = %(site)s""",
            site=site_id,
        )
    held = Counter[int]()
    for first in formulary.first_of_each_label():
        ids = {each.id for each in formulary.alike(first) if each.groups}
        own = [row for row in given if row.drug_id in ids]
        is_few = len({row.participant_id for row in own}) < formulary.settings["few_participants"]
        for drug_id in ids if is_few and formulary.is_blind(first) else ():
            held[drug_id] = len({row.bottle for row in own if row.drug_id != drug_id})
    return held


def usable_kits(
    ctx: StudyContext, formulary: Formulary, site_id: int, first: date
) -> dict[int, list[tuple[Kit, int]]]:
    """By drug, with their units: unopened, never given out, and good until they would be used
    up."""
    stocked = {
        each.entries[0].bottle: each
        for each in site_bottles(ctx, [site_id])
        if each.units()["in_stock"]
    }
    kits, given, found = (
        kits_numbered(ctx, stocked),
        ever_dispensed(ctx, stocked),
        defaultdict(list),
    )
    for bottle in stocked.values():
        receipt, units = bottle.entries[0], bottle.units()["in_stock"]
        drug, kit = (
            formulary.drugs[receipt.drug_id],
            kits.get(receipt.bottle) or Kit(receipt.bottle, receipt.drug_id),
        )
        is_spent = receipt.bottle in given if formulary.is_blind(drug) else bool(bottle.cycles)
        if units == receipt.count and not is_spent and receipt.day <= first:
            last = first + timedelta(min(formulary.dosing(drug).days_covered_by(units), 3650) - 1)
            if not kit.fault_on(first, last):
                found[drug.id].append((kit, units))
    return found


def drug_to_pick(
    ctx: StudyContext,
    formulary: Formulary,
    participant: Participant,
    drugs: Sequence[Drug],
    period: str,
) -> Drug:
    """`drugs` is one drug, or all with one label. The caller must not give the answer away."""
    alike = formulary.alike(drugs[0])
    if not is_by_arm(alike):
        if alike[1:] and (drugs[1:] or formulary.hides(drugs[0])):
            raise Fault(Phrase("The bottle's number is missing."))
        return drugs[0]
    drug = drug_for(ctx, formulary, participant, alike, period)
    if drug not in drugs and not formulary.hides(drug):
        raise Fault(Phrase("{label} is not for their arm at this visit.", label=drugs[0].name))
    return drug


def pick_kits(
    ctx: StudyContext,
    formulary: Formulary,
    site_id: int,
    drug: Drug,
    first: date,
    counts: Sequence[int | None],
) -> list[tuple[Kit, int]]:
    """One for each count, where None takes any size. The only fault is a shortage."""
    least, usable = max(count or 0 for count in counts), usable_kits(ctx, formulary, site_id, first)
    is_hidden = formulary.hides(drug) and drug.groups
    needed = [each for each in formulary.alike(drug) if each.groups] if is_hidden else [drug]
    stock = {each.id: [kit for kit in usable[each.id] if kit[1] >= least] for each in needed}
    held = kits_held_back(ctx, formulary, site_id) if is_hidden else Counter()
    if any(len(kits) - held[drug_id] < len(counts) for drug_id, kits in stock.items()):
        raise Fault
    kits = SystemRandom().sample(stock[drug.id], len(stock[drug.id]))
    if not formulary.is_blind(drug):  # the oldest first would show which blinded kits share a lot
        kits.sort(key=lambda each: each[0].last_day or date.max)
    return kits[: len(counts)]


def check_new_first_dose(ctx: StudyContext, formulary: Formulary, given: Entry, day: date) -> None:
    """For a dispensing whose day is corrected.

    A kit's receipt and validity tell of its lot. So for a blinded member the day must suit every
    kit of the label at the site that suited the former day.
    """
    drug = formulary.drugs[given.drug_id]
    if not formulary.hides(drug):
        kit = find_kit(ctx, given.bottle)
        if kit and (fault := kit.fault_on(day, day)):
            raise Fault(fault)
        return
    bottles = site_bottles(ctx, [given.stock_site_id])
    kits = kits_numbered(ctx, (each.entries[0].bottle for each in bottles))
    alike = {each.id for each in formulary.alike(drug)}

    def suits(bottle: Bottle, first: date) -> bool:
        receipt, kit = bottle.entries[0], kits.get(bottle.entries[0].bottle)
        is_there = not bottle.has_receipt or receipt.day <= first
        return is_there and not (kit and kit.fault_on(first, first))

    for bottle in bottles:
        is_alike = bottle.entries[0].drug_id in alike
        if is_alike and suits(bottle, given.day) and not suits(bottle, day):
            raise Fault(
                Phrase(
                    "Some kits of {label} were not usable at the site on that day. Ask the "
                    "pharmacist to correct it.",
                    label=drug.label,
                )
            )


def check_may_name(drug: Drug, is_theirs: Sequence[bool]) -> None:
    """For a blinded member. `is_theirs` tells of each of the kit's earlier dispensings."""
    if not (is_theirs and all(is_theirs)):
        raise Fault(
            Phrase(
                "Kits of {label} are chosen by the system. Ask for one without a number.",
                label=drug.label,
            )
        )


def check_named_kit(
    ctx: StudyContext,
    formulary: Formulary,
    participant: Participant,
    drug: Drug,
    number: str,
    bottle: Bottle,
    period: str,
) -> None:
    alike = formulary.alike(drug)
    if not is_by_arm(alike):
        return
    visits = schedule_of(release_design(ctx, participant.release_id)).visits
    is_any_period = not is_by_period(alike)
    # Entering a reversed kit again tells nothing new, since it was chosen for them before.
    earlier = [each.dispensing for each in bottle.cycles] or last_dispensing(ctx, number)
    is_theirs = [
        each.participant_id == participant.id
        and (is_any_period or (each.visit in visits and visits[each.visit].period == period))
        for each in earlier
    ]
    if formulary.hides(drug):
        check_may_name(drug, is_theirs)
    if formulary.is_blind(drug) and any(
        each.dispensing.participant_id != participant.id for each in bottle.cycles
    ):
        raise Fault(Phrase("A blinded kit cannot go to a second participant."))
    if drug_for(ctx, formulary, participant, alike, period) != drug:
        if formulary.hides(drug):  # the pharmacist recorded it, and it must not go out again
            check_may_name(drug, ())
        raise WrongArm(
            Phrase("{label} is not for their arm at this visit.", label=formulary.shown(drug.id))
        )
