"""What an entry's logic can read beyond its own answers."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from zoneinfo import ZoneInfo

from trialbook.sdk import Participant, StudyContext, release_design
from trialbook.sdk.logic import Reference, Value
from trialbook_crf.design.model import Target, forms_of
from trialbook_crf.design.references import STATUS
from trialbook_crf.entries.records import Address, Entry, select_entries


class Casebook:
    """One participant's entries, loaded when logic first reaches for one."""

    def __init__(
        self, ctx: StudyContext, participant: Participant, entries: Iterable[Entry] | None = None
    ) -> None:
        self.ctx, self.participant = ctx, participant
        self.now = datetime.now(ZoneInfo(participant.time_zone)).strftime("%Y-%m-%d %H:%M:%S")
        self._given = entries

    @cached_property
    def entries(self) -> dict[Address, Entry]:
        entries = self._given
        if entries is None:
            entries = select_entries(self.ctx, "participant_id = %(id)s", id=self.participant.id)
        return {entry.address: entry for entry in entries}


class Surroundings:
    def __init__(self, casebook: Casebook, entry: Entry) -> None:
        self._casebook, self._here = casebook, entry.address
        study = forms_of(release_design(casebook.ctx, entry.release_id))
        self._schedule = study.schedule
        self.form = study.forms[entry.address.form]
        self.now = casebook.now
        self._addresses: dict[str, Address | None] = {}

    def is_own(self, key: str) -> bool:
        """Whether a reference reads a field of this very entry."""
        return self.form.targets[key].node is not None and self._address(key) == self._here

    def read(self, key: str) -> Value:
        target = self.form.targets[key]
        if target.form is None:
            return self._variable(key)
        address = self._address(key)
        entry = self._casebook.entries.get(address) if address else None
        if entry is None:
            return None
        if target.part == STATUS or target.node is None:
            return "unverified" if entry.unverified else entry.status
        node, answers = target.node, entry.answers
        values = [
            answers.logic_value(node, node.path(r), target.part) for r in answers.places(node)
        ]
        return values if node.within else values[0]

    def _variable(self, name: str) -> Value:
        here, participant = self._here, self._casebook.participant
        instance = here.form_instance if self._form_repeats(here) else here.visit_instance
        return {
            "@participant": participant.number,
            "@site": participant.site,
            "@visit": here.visit,
            "@visit_instance": str(here.visit_instance),
            "@instance": str(instance),
        }[name]

    def _form_repeats(self, address: Address) -> bool:
        slot = self._schedule.slot(address.visit, "form", address.form)
        return slot is not None and slot.repeats

    def _address(self, key: str) -> Address | None:
        if key not in self._addresses:
            reference = Reference.parse(key)
            assert reference is not None
            self._addresses[key] = self._locate(reference, self.form.targets[key])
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
        if wanted == "@current" or (wanted is None and self._schedule.slot(current, "form", form)):
            return current
        names = list(self._schedule.visits)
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
