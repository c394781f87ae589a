"""An entry's answers, laid out for another version of its form. No logic runs here."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from trialbook_crf.amending.conversion import Misfit, check_can_hold_answers, convert
from trialbook_crf.design.meanings import is_alike, relocated, relocated_codes, wording
from trialbook_crf.design.model import Form, Node
from trialbook_crf.entries.records import Answers, Entry
from trialbook_hookspecs import Phrase


@dataclass(frozen=True)
class ChangedCode:
    """A stored code that the new version lacks, has retired, or words differently."""

    form: str
    field: str
    code: str
    label: str
    is_missing_code: bool = False

    def offered(self, new: Node) -> Mapping[str, str]:
        return new.missing_codes if self.is_missing_code else new.codes or {}


@dataclass(frozen=True)
class Doubt:
    changed: ChangedCode
    path: str
    #: The code with the same label, or else the same code, if the new version has one.
    suggestion: str | None


#: Gives the new code, or None if nobody has said.
Chooser = Callable[[Doubt], str | None]


@dataclass
class Carried:
    answers: Answers = field(default_factory=Answers)
    doubts: list[Doubt] = field(default_factory=list)
    #: By path, why a value could not be carried. `answers` lacks these, and must not be stored.
    obstacles: dict[str, Misfit] = field(default_factory=dict)


class Unmapped(Misfit):
    pass


def carry(entry: Entry, versions: Mapping[int, Form], form: Form, choose: Chooser) -> Carried:
    return _Carrier(entry, versions, form, choose).run()


def successor(old: Node, form: Form) -> Node | None:
    """The node that takes over its values: one of the same name, kind and repeating sections."""
    new = form.nodes.get(old.name)
    is_same = (
        new is not None
        and (new.holds_value, bool(new.repeat)) == (old.holds_value, bool(old.repeat))
        and [each.name for each in new.within] == [each.name for each in old.within]
    )
    return new if is_same else None


class _Carrier:
    def __init__(
        self, entry: Entry, versions: Mapping[int, Form], form: Form, choose: Chooser
    ) -> None:
        self._entry, self._versions, self._form, self._choose = entry, versions, form, choose
        self._result = Carried()
        self._by_state: dict[str, dict[str, Any]] = {"value": {}, "missing": {}, "unparsed": {}}
        self._retired: dict[str, Any] = {}

    def run(self) -> Carried:
        for path, release_id, state, content in self._stored():
            old = self._versions[release_id].node_at(path)
            assert old is not None
            if (new := successor(old, self._form)) is None:
                if path in self._retired:
                    self._result.obstacles[path] = Misfit(
                        Phrase("Two retired fields have this name.")
                    )
                self._retired[path] = {"release": release_id, state: content}
                continue
            try:
                self._by_state[state][path] = self._carried(path, old, new, state, content)
            except Misfit as obstacle:
                if not self._is_recalculated(path, old, new):
                    self._result.obstacles[path] = obstacle
        values, missing, unparsed = self._by_state.values()
        calculated = frozenset(self._entry.answers.calculated & set(values))
        self._result.answers = Answers(
            values, missing, unparsed, calculated=calculated, retired=self._retired
        )
        return self._result

    def _stored(self) -> Iterator[tuple[str, int, str, Any]]:
        answers = self._entry.answers
        for state, by_path in zip(
            self._by_state, (answers.values, answers.missing, answers.unparsed), strict=True
        ):
            yield from (
                (path, self._entry.release_id, state, content) for path, content in by_path.items()
            )
        for path, kept in answers.retired.items():
            yield from (
                (path, kept["release"], state, kept[state])
                for state in self._by_state
                if state in kept
            )

    def _is_recalculated(self, path: str, old: Node, new: Node) -> bool:
        was_typed = (
            old.type and old.type.typed_by_user and path not in self._entry.answers.calculated
        )
        return not was_typed and bool(new.calculations)

    def _carried(self, path: str, old: Node, new: Node, state: str, content: Any) -> Any:
        if old.type is None:
            return content
        check_can_hold_answers(old, new)
        if state == "unparsed":
            return content
        unmapped: list[str] = []

        def new_code(code: str) -> str:
            chosen = self._new_code(path, old, new, code, state == "missing")
            if chosen is None:
                unmapped.append(code)
            # Any code will do to go on, so that each doubt is raised and a lossy type is seen.
            return chosen or next(iter(new.codes or ()), code)

        try:
            result = (
                new_code(content) if state == "missing" else convert(content, old, new, new_code)
            )
        except Misfit:
            if not unmapped or new.codes:
                raise
        if unmapped:
            raise Unmapped(Phrase("The code “{unmapped}” has no new code.", unmapped=unmapped[0]))
        return result

    def _new_code(self, path: str, old: Node, new: Node, code: str, is_missing: bool) -> str | None:
        before, after = (
            each.missing_codes if is_missing else each.codes or {} for each in (old, new)
        )
        label = before.get(code, "")
        is_same = code in after and (after[code] == label or wording(after[code]) == wording(label))
        if is_same and (is_missing or code not in new.retired_codes or code in old.retired_codes):
            return code
        moves = relocated(before, after) if is_missing else relocated_codes(old, new)
        is_free = code in after and code not in moves.values() and is_alike(label, after[code])
        changed = ChangedCode(new.form, new.name, code, label, is_missing)
        doubt = Doubt(changed, path, moves.get(code) or (code if is_free else None))
        self._result.doubts.append(doubt)
        return self._choose(doubt) or (code if is_same else None)
