"""Logic that another plugin runs over the stored answers."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from trialbook.sdk import Design, Participant, StudyContext, plain_text, release_design
from trialbook.sdk.logic import Reference, Scope, Value, parse
from trialbook_crf.design.checking import code_faults
from trialbook_crf.design.checks import failure
from trialbook_crf.design.model import Node, StudyForms, Target, forms_of
from trialbook_crf.design.references import MISSING, UnknownReference, resolve
from trialbook_crf.entries.records import Address, Entry
from trialbook_crf.logic.evaluation import Evaluation
from trialbook_crf.logic.surroundings import Casebook, Reader, Surroundings
from trialbook_hookspecs import Choice, LogicReference, LogicSource


class Condition:
    """An expression in the logic language, with its references resolved against the study's
    forms."""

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


def blank_inputs(casebook: Casebook, address: Address) -> str:
    """All that logic can read from outside a form that has not been begun. Under one release and
    at one time, blank entries of a form that agree in this are alike."""
    entry = Entry(None, address, casebook.participant.release_id or 0)
    around = Surroundings(casebook, entry)
    return repr([(key, around.read(key)) for key in around.form.targets if not around.is_own(key)])


def blank_entry(casebook: Casebook, address: Address) -> Entry:
    """A form that has not been begun, with what logic would hide on it."""
    entry = Entry(None, address, casebook.participant.release_id or 0)
    return replace(entry, answers=Evaluation(Surroundings(casebook, entry), entry.answers).answers)


def _describe(design: Design, key: str) -> LogicReference | None:
    target = _target(forms_of(design), key)
    if target is None or target.form is None:
        return None
    node = target.node
    codes = (node.codes or {}) if node and target.part != MISSING else {}
    return LogicReference(
        key,
        (node or target.form).label,
        target.form.item.key,
        target.form.label,
        choices=tuple(Choice(code, plain_text(label) or code) for code, label in codes.items()),
        is_list=bool(
            node
            and (
                node.within
                or (
                    node.type
                    and (node.type.holds_list or node.type.name == "matrix")
                    and not target.part
                )
            )
        ),
    )


def _target(study: StudyForms, key: str) -> Target | None:
    reference = Reference.parse(key)
    with suppress(UnknownReference):
        return resolve(study, reference) if reference else None
    return None


def _read(
    ctx: StudyContext, participant: Participant, keys: Sequence[str]
) -> dict[str, tuple[Value, bool]]:
    """As for the criteria, a field with no visit named is read at the first that has its form."""
    study = forms_of(release_design(ctx, participant.release_id))
    start = Address(participant.id, next(iter(study.schedule.visits)), "")
    targets = {key: target for key in keys if (target := _target(study, key))}
    reader = Reader(Casebook(ctx, participant), study, start, targets)
    return {key: (reader.read(key), reader.is_unknown(key)) for key in keys}


ANSWERS = LogicSource("answers", _describe, _read)
