"""Where in a participant's record REDCap's event, instrument and instance point."""

import re
from dataclasses import dataclass

from trialbook_crf.api import Address
from trialbook_redcap.layout import Layout
from trialbook_redcap.project.attributes import Event
from trialbook_redcap.records.incoming.placing import visits_by_event
from trialbook_redcap.records.keys import repeats_whole

_LATER_VISIT = re.compile(r"(.+)_repeat_([0-9]{1,5})(_arm_.+)")


@dataclass(frozen=True)
class Place:
    """One occasion of a visit, as a call names it."""

    visit: str
    event: Event
    #: Above 1 only for the events that stand for a repeating visit with repeating forms.
    visit_instance: int = 1

    def repeats(self, form: str) -> bool:
        return repeats_whole(self.event) or self.event.forms.get(form, False)

    def address(self, participant_id: int, form: str, instance: int) -> Address:
        if repeats_whole(self.event):
            return Address(participant_id, self.visit, form, instance or 1)
        return Address(
            participant_id,
            self.visit,
            form,
            self.visit_instance,
            (instance or 1) if self.repeats(form) else 1,
        )


def place_of(layout: Layout, event: str) -> Place | None:
    """With no event named, the first. A classic project's one event has a name too."""
    name, visits = event.strip().lower(), visits_by_event(layout)
    if not name or (not layout.has_events and name == "event_1_arm_1"):
        return Place(*next(iter(layout.events.items())))
    if name in visits:
        return Place(visits[name], layout.events[visits[name]])
    if (later := _LATER_VISIT.fullmatch(name)) and (visit := visits.get(later[1] + later[3])):
        return (
            Place(visit, layout.events[visit], int(later[2]))
            if layout.events[visit].repeats
            else None
        )
    return None
