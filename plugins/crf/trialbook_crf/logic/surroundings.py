"""What an entry's logic can read beyond its own answers."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from zoneinfo import ZoneInfo

from trialbook.sdk import Participant, StudyContext, release_design
from trialbook.sdk.logic import Reference, Value
from trialbook_crf.design.meanings import relocated_codes
from trialbook_crf.design.model import Form, Node, StudyForms, Target, forms_of
from trialbook_crf.design.references import MISSING, STATUS
from trialbook_crf.entries.records import Address, Answers, Entry, select_entries
from trialbook_crf.entries.statements import OF_PARTICIPANT

#: The release of an entry that is being tried under the draft. It is never stored.
DRAFT = 0


class Casebook:
    """One participant's entries, loaded when logic first reaches for one."""

    def __init__(
        self,
        ctx: StudyContext,
        participant: Participant,
        *,
        draft: StudyForms | None = None,
        now: datetime | None = None,
    ) -> None:
        self.ctx, self.participant = ctx, participant
        self._forms = {DRAFT: draft} if draft else {}
        self.now = (now or datetime.now(ZoneInfo(participant.time_zone))).strftime(
            "%Y-%m-%d %H:%M:%S"
        )

    @cached_property
    def entries(self) -> dict[Address, Entry]:
        """Their saved entries, by address. Nothing is withheld, because logic reads them."""
        entries = select_entries(self.ctx, OF_PARTICIPANT, participant_id=self.participant.id)
        return {entry.address: entry for entry in entries}

    def forms_under(self, release_id: int) -> StudyForms:
        """The forms as a release has them."""
        if release_id not in self._forms:
            self._forms[release_id] = forms_of(release_design(self.ctx, release_id))
        return self._forms[release_id]

    def form_of(self, entry: Entry) -> Form:
        """The entry's form, under the entry's release."""
        return self.forms_under(entry.release_id).forms[entry.address.form]


class Reader:
    """Reads references as they are meant from one place in a participant's record."""

    def __init__(
        self, casebook: Casebook, study: StudyForms, here: Address, targets: Mapping[str, Target]
    ) -> None:
        self._casebook, self._here, self._targets = casebook, here, targets
        self._schedule = study.schedule
        self._addresses: dict[str, Address | None] = {}

    def read(self, key: str) -> Value:
        target = self._targets[key]
        if target.form is None:
            return self._variable(key)
        if (entry := self._entry(key)) is None:
            return None
        if target.part == STATUS or target.node is None:
            return "unverified" if entry.unverified else entry.status
        node = target.node
        answers = self._as_meant(entry, node)
        values = [
            answers.logic_value(node, node.path(r), target.part) for r in answers.places(node)
        ]
        return values if node.within else values[0]

    def is_unknown(self, key: str) -> bool:
        """Blank because nobody has said yet, rather than because the question does not apply."""
        target, value = self._targets[key], self.read(key)
        if target.node is None or target.part == MISSING:
            return False
        if value not in (None, []):
            # Imported text that fits no type decides nothing.
            return bool((entry := self._entry(key)) and target.node.name in entry.answers.unparsed)
        if (entry := self._entry(key)) is None or entry.answers.has(target.node.name):
            return True
        own = self._casebook.form_of(entry).nodes.get(target.node.name)
        if own is None or entry.status != "complete":
            return True
        # On a completed form, no tick and no row both mean "none".
        is_hidden = (
            own.name in entry.answers.hidden and own.type is not None and own.type.typed_by_user
        )
        return not (is_hidden or own.within or own.body["type"] == "checkbox")

    def _entry(self, key: str) -> Entry | None:
        address = self._address(key)
        return self._casebook.entries.get(address) if address else None

    def _as_meant(self, entry: Entry, node: Node) -> Answers:
        """The entry may be under another version, which has retired the field or recoded it."""
        answers, release_id = entry.answers, entry.release_id
        for origin, part in answers.retired_parts().items():
            if any(part.has(node.path(rows)) for rows in part.places(node)):
                answers, release_id = part, origin
        own = self._casebook.forms_under(release_id).forms[entry.address.form].nodes.get(node.name)
        if (
            own is None
            or own is node
            or own.type is None
            or not (moves := relocated_codes(own, node))
        ):
            return answers
        paths = [path for rows in answers.places(own) if (path := own.path(rows)) in answers.values]
        recoded = {
            p: own.type.recode(answers.values[p], lambda code: moves.get(code, code)) for p in paths
        }
        return replace(answers, values={**answers.values, **recoded})

    def _variable(self, name: str) -> Value:
        here, participant = self._here, self._casebook.participant
        instance = here.form_instance if self._form_repeats(here) else here.visit_instance
        return {
            "@participant": participant.number,
            "@site": participant.site,
            "@arm": participant.arm or None,
            "@visit": here.visit,
            "@visit_instance": str(here.visit_instance),
            "@instance": str(instance),
        }[name]

    def _form_repeats(self, address: Address) -> bool:
        slot = self._schedule.slot(address.visit, "form", address.form)
        return slot is not None and slot.repeats

    def address_of(self, key: str) -> Address | None:
        """Of the entry that a reference to a field reads."""
        return self._address(key)

    def _address(self, key: str) -> Address | None:
        node = self._targets[key].node
        if node and key == node.name and node.form == self._here.form:
            return self._here
        if key not in self._addresses:
            reference = Reference.parse(key)
            assert reference is not None
            self._addresses[key] = self._locate(reference, self._targets[key])
        return self._addresses[key]

    def _locate(self, reference: Reference, target: Target) -> Address | None:
        assert target.form is not None
        here, form = self._here, target.form.name
        visit = self._visit(reference.visit, form)
        if visit is None:
            return None
        address = Address(here.participant_id, visit, form)
        if visit == here.visit:
            address = (
                here if form == here.form else replace(address, visit_instance=here.visit_instance)
            )
        if reference.instance is None:
            return address
        # An instance is the form's where the form repeats, and otherwise the visit's.
        counter = "form_instance" if self._form_repeats(address) else "visit_instance"
        number = self._instance(reference.instance, address, counter)
        return replace(address, **{counter: number}) if number else None  # type: ignore[arg-type]

    def _visit(self, wanted: str | None, form: str) -> str | None:
        current = self._here.visit
        if wanted and not wanted.startswith("@"):
            return wanted
        is_here = form == self._here.form or self._schedule.slot(current, "form", form)
        if wanted == "@current" or (wanted is None and is_here):
            return current
        arm = self._casebook.participant.arm
        names = [
            name
            for name, visit in self._schedule.visits.items()
            if name == current or not arm or visit.applies_to(arm)
        ]
        index = names.index(current)
        earlier, later = names[:index][::-1], names[index + 1 :]
        candidates = {"@previous": earlier, "@next": later, None: earlier + later}[wanted]
        return next((name for name in candidates if self._schedule.slot(name, "form", form)), None)

    def _instance(self, wanted: str, address: Address, counter: str) -> int | None:
        if wanted.isdecimal():
            return int(wanted)
        series = replace(address, **{counter: 0})  # type: ignore[arg-type]
        existing: list[int] = [
            getattr(other, counter)
            for other in {*self._casebook.entries, self._here}
            if replace(other, **{counter: 0}) == series  # type: ignore[arg-type]
        ]
        own = getattr(self._here, counter)
        if wanted in ("previous", "next"):
            existing = [n for n in existing if (n < own if wanted == "previous" else n > own)]
        return (max if wanted in ("previous", "last") else min)(existing, default=None)


class Surroundings(Reader):
    def __init__(self, casebook: Casebook, entry: Entry) -> None:
        study = casebook.forms_under(entry.release_id)
        self.form, self.now = study.forms[entry.address.form], casebook.now
        super().__init__(casebook, study, entry.address, self.form.targets)

    def is_own(self, key: str) -> bool:
        """Whether a reference reads a field of this very entry."""
        target = self._targets[key]
        if target.node and target.form is self.form and key == target.node.name:
            return True
        return target.node is not None and self._address(key) == self._here
