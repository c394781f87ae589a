"""The study's drugs, as a reader may know them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from trialbook.sdk import Matcher, StudyContext, header_key, is_blinded, published_design
from trialbook_drug_accountability.bottles import Fault
from trialbook_drug_accountability.dosing import Dosing
from trialbook_drug_accountability.settings import drug_settings
from trialbook_hookspecs import Phrase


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

    @property
    def label(self) -> str:
        """Drugs that share this look alike, and share their dosing."""
        return self.blinded_label or self.name


class Formulary:
    def __init__(self, ctx: StudyContext) -> None:
        self.drugs = {
            each.id: each for each in ctx.db.all(Drug, "select * from study_drugs order by id")
        }
        self.settings = drug_settings(ctx)
        self.is_blinded_study = is_blinded(published_design(ctx))
        self._sees_blinded = ctx.sees_blinded

    def is_blind(self, drug: Drug) -> bool:
        return self.is_blinded_study and bool(drug.blinded_label)

    def hides(self, drug: Drug) -> bool:
        return self.is_blind(drug) and not self._sees_blinded

    def shown(self, drug_id: int) -> str:
        drug = self.drugs[drug_id]
        return drug.label if self.hides(drug) else drug.name

    def alike(self, drug: Drug) -> list[Drug]:
        """With itself, oldest first."""
        return [each for each in self.drugs.values() if each.label == drug.label]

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
