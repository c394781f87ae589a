"""Where the layout keeps what our logic refers to."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from trialbook.sdk.logic import Reference
from trialbook_crf.api import Node
from trialbook_redcap.layout import Layout, Variable
from trialbook_redcap.logic.reversal import Place
from trialbook_redcap.logic.syntax import Untranslatable
from trialbook_redcap.logic.variables import RELATIVE_EVENTS

_SMART = {
    "@participant": "record-name",
    "@site": "record-dag-name",
    "@visit": "event-name",
    "@instance": "current-instance",
}
_RELATIVE = {ours: theirs for theirs, ours in RELATIVE_EVENTS.items()}


def variables_by_field(layout: Layout) -> dict[str, list[Variable]]:
    """Only a field's newest shape, where releases differ."""
    found: dict[str, list[Variable]] = defaultdict(list)
    for instrument in layout.instruments.values():
        for variable in instrument.variables:
            name = variable.node.name
            if layout.releases[0].fields.get(name, variable.node) is variable.node:
                found[name].append(variable)
    return found


class PlacesSeenFrom:
    def __init__(
        self, reader: Variable, layout: Layout, by_field: Mapping[str, Sequence[Variable]]
    ) -> None:
        self._reader, self._layout, self._by_field = reader, layout, by_field
        study = next(s for s in layout.releases if s.fields.get(reader.node.name) is reader.node)
        self._form = study.forms[reader.node.form]

    def event(self, visit: str) -> str:
        return self._layout.events[visit].name if visit in self._layout.events else visit

    def of(self, reference: Reference) -> Sequence[Place]:
        if reference.key in _SMART:
            return [Place(_SMART[reference.key])]
        target = self._form.targets[reference.key]
        if target.form is None or target.part == "@missing":
            raise Untranslatable(f"REDCap has nothing like {reference}.")
        event = self._event_of(reference.visit, target.form.name)
        instance = reference.instance or ""
        instance += "-instance" if instance.isalpha() else ""
        if target.node is None:
            return [Place(f"{target.form.name}_complete", event, instance)]
        if target.node is self._layout.record_field:
            return [Place(self._layout.record_id)]
        own_entry = not (event or instance)
        places = [
            Place(
                each.name, event, instance, each.is_checkbox, None if target.part else _marks(each)
            )
            for each in self._by_field.get(target.node.name, ())
            if (not target.part or each.part.suffix == f"___{target.part}")
            and (not own_entry or self._shares_rows(each.node, each.rows))
        ]
        if not places:
            raise Untranslatable(f"{reference} is not among the exported fields.")
        return places

    def _shares_rows(self, node: Node, rows: Sequence[int]) -> bool:
        common = sum(a is b for a, b in zip(node.within, self._reader.node.within, strict=False))
        return tuple(rows[:common]) == self._reader.rows[:common]

    def _event_of(self, visit: str | None, form: str) -> str:
        if visit == "@current" or not self._layout.has_events:
            return ""
        if visit:
            return _RELATIVE.get(visit) or self.event(visit)
        # We fall back to another visit that has the form. REDCap must be told which.
        events = self._layout.events.values()
        if all(form in event.forms for event in events if self._form.name in event.forms):
            return ""
        holders = [event.name for event in events if form in event.forms]
        if len(holders) != 1:
            raise Untranslatable(f"It reads {form} at whichever visit is nearest.")
        return holders[0]


def _marks(variable: Variable) -> str | None:
    kind, part = variable.node.type, variable.part
    if variable.is_checkbox or not (kind and kind.holds_list):
        return None
    code = part.suffix.removeprefix("___")
    is_a_box = code in (variable.node.codes or ()) and part.read and part.read([code]) == "1"
    return code if is_a_box else ""
