"""Logic that another plugin runs over the stored answers."""

from collections.abc import Mapping
from dataclasses import replace

from trialbook.sdk.logic import Scope, Value, parse
from trialbook_crf.design.checking import code_faults
from trialbook_crf.design.checks import failure
from trialbook_crf.design.model import Node, StudyForms
from trialbook_crf.design.references import resolve
from trialbook_crf.entries.evaluation import Evaluation
from trialbook_crf.entries.records import Address, Entry
from trialbook_crf.entries.surroundings import Casebook, Reader, Surroundings


class Condition:
    def __init__(self, study: StudyForms, source: str) -> None:
        """Raises ValueError if it does not parse, or names nothing in the design."""
        self._study, self._expression = study, parse(source)
        self.targets = {each.key: resolve(study, each) for each in self._expression.references}
        for fault in code_faults(self._expression, self.targets):
            raise ValueError(fault)

    @classmethod
    def outside(cls, study: StudyForms, node: Node, limits: Mapping[str, str]) -> "Condition":
        """Holds while the field is beyond its `min` or `max`, as for a range check."""
        return cls(study, failure({"type": "range", **limits}, node.name, node.column_type)[0])

    def evaluate(
        self, casebook: Casebook, here: Address, known: Mapping[str, Value] | None = None
    ) -> tuple[bool, list[Value]]:
        """Whether it holds, and the values that it reads. `known` stands in for some references."""
        reader = Reader(casebook, self._study, here, self.targets)
        values = {key: reader.read(key) for key in self.targets} | dict(known or {})
        return self._expression.holds(Scope(values.__getitem__, casebook.now)), list(
            values.values()
        )


def blank_entry(casebook: Casebook, address: Address) -> Entry:
    """A form that has not been begun, with what logic would hide on it."""
    entry = Entry(None, address, casebook.participant.release_id or 0)
    return replace(entry, answers=Evaluation(Surroundings(casebook, entry), entry.answers).answers)
