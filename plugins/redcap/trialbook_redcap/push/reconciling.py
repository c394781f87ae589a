"""Setting what is here against what REDCap has now. Nothing is changed."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal

from trialbook.sdk import Participant, StudyContext, guarded, list_participants
from trialbook_crf.api import readable_entries
from trialbook_redcap.formats import csv_lines
from trialbook_redcap.naming import natural_order
from trialbook_redcap.push.connections import get_connection
from trialbook_redcap.push.dictionary import RemoteColumn
from trialbook_redcap.push.mappings import list_mappings
from trialbook_redcap.push.transforms import is_number
from trialbook_redcap.push.values import Bridge, Slot, own_value, slot_title
from trialbook_redcap.records.cells import entry_cells
from trialbook_redcap.records.keys import RowKey


@dataclass(frozen=True)
class Difference:
    place: str
    here: str
    there: str


@dataclass
class Reconciliation:
    matched: list[Participant] = field(default_factory=list)
    only_here: list[Participant] = field(default_factory=list)
    only_there: list[str] = field(default_factory=list)
    differing: list[tuple[Participant, list[Difference]]] = field(default_factory=list)
    #: Mappings that are broken, or read forms that are not the reader's, and so were not compared.
    skipped: int = 0

    def as_csv(self) -> str:
        rows = [
            *(
                ["differing", own.number, each.place, each.here, each.there]
                for own, found in self.differing
                for each in found
            ),
            *(["only here", each.number, "", "", ""] for each in self.only_here),
            *(["only there", record, "", "", ""] for record in self.only_there),
            *(["matched", each.number, "", "", ""] for each in self.matched),
        ]
        return "".join(
            csv_lines(
                ["state", "record", "field", "here", "there"],
                ([cell if is_number(cell) else guarded(cell) for cell in row] for row in rows),
            )
        )


def reconcile(ctx: StudyContext, connection_id: int) -> Reconciliation:
    connection = get_connection(ctx, connection_id)
    bridge = Bridge(ctx, connection)
    compared = [*bridge.pushed, *bridge.pulled]
    records, people = bridge.remote_records(compared), list_participants(ctx)
    result = Reconciliation(skipped=len(list_mappings(ctx, connection)) - len(compared))
    for participant in filter(connection.covers, people):
        if participant.number not in records:
            result.only_here.append(participant)
        elif found := list(_differences(ctx, bridge, participant, records[participant.number])):
            result.differing.append((participant, found))
        else:
            result.matched.append(participant)
    result.only_there = sorted(records.keys() - {each.number for each in people}, key=natural_order)
    ctx.record(
        "redcap.reconciled",
        {
            "connection": connection.label,
            "matched": len(result.matched),
            "differing": len(result.differing),
        },
    )
    return result


def _differences(
    ctx: StudyContext, bridge: Bridge, participant: Participant, theirs: Mapping[Slot, str]
) -> Iterator[Difference]:
    outgoing = bridge.outgoing(participant)
    ours = bridge.outgoing(participant, even_held=True).values
    pushed = {
        (event, each.target) for each in bridge.pushed for event in bridge.events[each.id].values()
    }
    for slot in dict.fromkeys(
        [*outgoing.values, *(each for each in theirs if (each[0].event, each[1]) in pushed)]
    ):
        here, there, column = (
            outgoing.values.get(slot, ""),
            theirs.get(slot, ""),
            bridge.project.columns[slot[1]],
        )
        if there and slot not in outgoing.values:  # a draft's value, or one that is held back
            here = ours.get(slot, "")
        # REDCap writes 0 for a box or a status that nobody has touched.
        is_flag = "___" in slot[1] or slot[1] == f"{column.form}_complete"
        if not _are_equal(here or "0" * is_flag, there or "0" * is_flag, column):
            yield Difference(slot_title(slot), here, there)
    entries = {
        (each.address.visit, each.address.form): each
        for each in (readable_entries(ctx, [participant.id]) if bridge.pulled else ())
    }
    for mapping in bridge.pulled:
        instrument = bridge.layout.columns[mapping.source.lower()][1]
        for visit, event in bridge.events[mapping.id].items():
            entry, slot = (
                entries.get((visit, instrument.form.name)),
                (RowKey(event), mapping.target),
            )
            here = own_value(
                bridge.layout, mapping.source, entry_cells(instrument, entry) if entry else {}
            )[0]
            there = theirs.get(slot, "")
            with suppress(ValueError):
                there = bridge.incoming(mapping, there)
            if not _are_equal(
                here,
                there or "0" * ("___" in mapping.target),
                bridge.project.columns[mapping.target],
            ):
                yield Difference(slot_title(slot), here, there)
    yield from (Difference(fault, "", "") for fault in outgoing.faults)


def _are_equal(here: str, there: str, column: RemoteColumn) -> bool:
    numbers = [text.replace(",", ".") if column.decimal_comma else text for text in (here, there)]
    if column.type in ("number", "integer") and all(map(is_number, numbers)):
        return Decimal(numbers[0]) == Decimal(numbers[1])
    return here.replace("\r\n", "\n").strip() == there.replace("\r\n", "\n").strip()
