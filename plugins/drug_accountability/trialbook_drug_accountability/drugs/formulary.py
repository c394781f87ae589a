"""The study's drugs, as a reader may know them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any

from trialbook.sdk import (
    Design,
    Matcher,
    StudyContext,
    blinded_groups,
    group_labels,
    header_key,
    is_blinded,
    is_study_blinded,
    published_design,
)
from trialbook_drug_accountability.blinding.coverage import drugs_per_group, is_even
from trialbook_drug_accountability.drugs.regimens import Dosing
from trialbook_drug_accountability.ledger.bottles import Fault
from trialbook_drug_accountability.settings import drug_settings
from trialbook_hookspecs import Phrase

ONLY_UNBLINDED = Phrase("Only an unblinded member can handle this drug. Ask the pharmacist.")


@dataclass(frozen=True)
class Drug:
    id: int
    code: str
    name: str
    blinded_label: str
    units: str
    #: As a DosingSchema loaded it.
    dosing: Mapping[str, Any]
    #: Who is given it: GROUP, or GROUP|PERIOD. Empty for anyone.
    groups: Sequence[str]
    #: When it was last mended. What was written of it until then may name it.
    concealed_at: datetime | None = None
    #: Only unblinded members handle it.
    is_restricted: bool | None = None

    @property
    def label(self) -> str:
        """Drugs that share this look alike, and share their dosing."""
        return self.blinded_label or self.name


@dataclass(frozen=True)
class _Size:
    drug_id: int
    count: int


class Formulary:
    def __init__(self, ctx: StudyContext, draft: Design | None = None) -> None:
        """With a draft, as it would be once that was published."""
        self._ctx, self._design = ctx, published_design(ctx) if draft is None else draft
        self.drugs = {
            each.id: each for each in ctx.db.all(Drug, "select * from study_drugs order by id")
        }
        self.settings = drug_settings(ctx)
        self.is_blinded_study = is_study_blinded(ctx) if draft is None else is_blinded(draft)
        self._sees_blinded = ctx.sees_blinded
        self._exposures: dict[str, str | None] = {}

    @cached_property
    def groups(self) -> frozenset[str]:
        """All that a participant can be in."""
        return blinded_groups(self._ctx).union(group_labels(self._design))

    @cached_property
    def sizes(self) -> Mapping[int, set[int]]:
        """By drug, the units in its kits: on the map, and as they were received."""
        # Each step seeks a drug's next size in an index, since there are many kits and few sizes.
        queries = {
            "drug_kits": """with recursive sizes (drug_id, count) as (
                select id, 0 from study_drugs union all select drug_id, (
                    select count from drug_kits where drug_id = s.drug_id and count > s.count
                    order by count limit 1)
                from sizes s where count is not null) select * from sizes where count > 0""",
            "drug_events": """with recursive sizes (drug_id, count) as (
                select id, 0 from study_drugs union all select drug_id, (
                    select count from drug_events where drug_id = s.drug_id and count > s.count
                    and kind = 'received' and id not in (
                        select reverses_id from drug_events where reverses_id is not null)
                    order by count limit 1)
                from sizes s where count is not null) select * from sizes where count > 0""",
        }
        found: dict[int, set[int]] = defaultdict(set)
        with self._ctx.study_wide():
            for table, query in queries.items():
                for each in self._ctx.db.steady(_Size, table, query):
                    found[each.drug_id].add(each.count)
        return found

    def exposure(self, drug: Drug) -> str | None:
        """How having its label in one's log would show one's arm, if it would."""
        if drug.label not in self._exposures:
            self._exposures[drug.label] = self.exposure_among(self.alike(drug))
        return self._exposures[drug.label]

    def exposure_among(self, alike: Sequence[Drug]) -> str | None:
        if not self.is_blinded_study or any(each.is_restricted for each in alike):
            return None
        recipients = [each.groups for each in alike]
        if any(recipients) and not is_even(recipients, self.groups):
            return (
                Phrase("This label does not have exactly one drug for every arm.")
                if alike[0].blinded_label
                else Phrase("It is for some arms only, and has no blinded label.")
            )
        sizes = {frozenset(self.sizes[each.id]) for each in alike} if alike[1:] else set()
        if len(sizes - {frozenset()}) > 1:
            return Phrase("The drugs with this label have kits of different sizes.")
        return None

    def is_restricted(self, drug: Drug) -> bool:
        return self.is_blinded_study and any(each.is_restricted for each in self.alike(drug))

    def is_withheld(self, drug: Drug) -> bool:
        """No label can stand for it, so blinded members know nothing of its bottles or doses."""
        return self.is_restricted(drug) or bool(self.exposure(drug))

    def one_sided(self) -> list[int]:
        """The withheld drugs, if some group gets none of them. That there is an entry at all
        would then show an arm."""
        withheld = list(filter(self.is_withheld, self.drugs.values()))
        recipients = [[key.partition("|")[0] for key in each.groups] for each in withheld]
        is_lacking = any(recipients) and 0 in drugs_per_group(recipients, self.groups, "")
        return [each.id for each in withheld] if is_lacking else []

    def withholds(self, drug_id: int) -> bool:
        return not self._sees_blinded and self.is_withheld(self.drugs[drug_id])

    def check_may_handle(self, drug_id: int) -> None:
        if self.withholds(drug_id):
            raise Fault(ONLY_UNBLINDED)

    def is_blind(self, drug: Drug) -> bool:
        return self.is_blinded_study and (bool(drug.blinded_label) or self.is_withheld(drug))

    def named_openly(self) -> list[str]:
        """In a blinded study, the drugs that everyone sees by name. That is right for rescue
        medication, and nothing stored tells it from a placebo whose label was forgotten."""
        is_secret = self.is_blinded_study and not self._ctx.study.unblinded_at
        return [each.name for each in self.drugs.values() if is_secret and not self.is_blind(each)]

    def hides(self, drug: Drug) -> bool:
        return self.is_blind(drug) and not self._sees_blinded

    def shown(self, drug_id: int) -> str:
        drug = self.drugs[drug_id]
        return drug.label if self.hides(drug) else drug.name

    def hides_text(self, drug: Drug, written_at: datetime) -> bool:
        """Before it was mended, blinded members knew it by name and may have written that."""
        mended = (each.concealed_at for each in self.alike(drug))
        return self.hides(drug) and any(at and written_at <= at for at in mended)

    def alike(self, drug: Drug) -> list[Drug]:
        """With itself, oldest first."""
        return [each for each in self.drugs.values() if each.label == drug.label]

    def indistinct(self, drug: Drug) -> list[Drug]:
        """Those of which a blinded member must be told the same, since an answer about one of them
        would tell of someone's arm."""
        if self.is_withheld(drug):
            return list(filter(self.is_withheld, self.drugs.values()))
        return self.alike(drug)

    def first_of_each_label(self) -> list[Drug]:
        return [each for each in self.drugs.values() if self.alike(each)[0] is each]

    def dosing(self, drug: Drug) -> Dosing:
        return Dosing.of(drug.dosing, Dosing.of(self.settings))

    def named(self, text: str) -> list[Drug]:
        """The one with this code, name or id; or all with this blinded label; or none."""
        names = Matcher(
            (str(each.id), name) for each in self.drugs.values() for name in (each.code, each.name)
        )
        if (found := names(text) or text) in map(str, self.drugs):
            return [self.drugs[int(found)]]
        return [each for each in self.drugs.values() if header_key(each.label) == header_key(text)]

    def one_named(self, text: str) -> Drug:
        """For someone who says which drug a bottle holds."""
        found = self.named(text)
        if not found:
            raise Fault(
                Phrase("The study has no drug “{text}”.", text=text)
                if text
                else Phrase("The drug is missing.")
            )
        if self.hides(found[0]):
            raise Fault(
                Phrase(
                    "{label} is blinded, so only the kit map or an unblinded member can say "
                    "what a bottle holds.",
                    label=found[0].label,
                )
            )
        if found[1:]:
            raise Fault(
                Phrase(
                    "Several drugs have the label {label}. Name the one that it holds.",
                    label=found[0].label,
                )
            )
        return found[0]
