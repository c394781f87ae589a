"""Importing and deleting records."""

import itertools
import json
from collections.abc import Callable, Iterator, Sequence

from flask import Response

from trialbook.sdk import (
    Invalid,
    Participant,
    StudyContext,
    highest_number,
    hold_study,
    lock_participant,
    participants_numbered,
    remove_participant,
)
from trialbook_crf.api import Address, get_entry, remove_entry, stream_entries
from trialbook_redcap.formats import XML_HEAD, Rows, csv_lines, xml_element
from trialbook_redcap.gateway.calls import Call, not_valid, reply_format
from trialbook_redcap.gateway.metadata import date_order
from trialbook_redcap.gateway.replies import plain, written
from trialbook_redcap.layout import Layout, export_layout, writing_layout
from trialbook_redcap.naming import arm_of
from trialbook_redcap.records.incoming.eav import flat_rows
from trialbook_redcap.records.incoming.writing import OF_PARTICIPANT, RecordWriter, as_writer
from trialbook_redcap.records.keys import repeats_whole
from trialbook_redcap.records.places import place_of


def import_records(ctx: StudyContext, call: Call) -> Response:
    ctx, layout = as_writer(ctx), writing_layout(ctx)
    wanted = call.choice("returnContent", ("count", "ids", "auto_ids", "nothing"), "count")
    erases = call.choice("overwriteBehavior", ("normal", "overwrite"), "normal") == "overwrite"
    rows = call.rows()
    if call.choice("type", ("flat", "eav"), "flat") == "eav":
        rows = flat_rows(
            rows,
            layout.record_id,
            {name for name, each in layout.variables.items() if each.is_checkbox},
            "data",
        )
    given = _renumber(ctx, rows, layout.record_id) if call.flag("forceAutoNumber") else {}
    ids = RecordWriter(ctx, layout, call.reason, erases=erases, date_order=date_order(call)).write(
        rows
    )

    kind = reply_format()
    if wanted == "nothing":
        return plain("")
    if wanted == "count":
        return written(
            kind,
            [
                {"json": f'{{"count":{len(ids)}}}', "csv": str(len(ids))}.get(kind)
                or XML_HEAD + xml_element("count", len(ids))
            ],
        )
    lines = [[each, given.get(each, each)] if wanted == "auto_ids" else [each] for each in ids]
    if kind == "csv":
        return written(kind, csv_lines(["id", "original_id"][: 1 + (wanted == "auto_ids")], lines))
    joined = [",".join(each) for each in lines]
    return written(
        kind,
        [json.dumps(joined)]
        if kind == "json"
        else [XML_HEAD, "<ids>", *(xml_element("id", each) for each in joined), "</ids>"],
    )


def _next_names(ctx: StudyContext) -> Iterator[str]:
    """Whole numbers, unless the study numbers its participants with its own prefix."""
    stem = f"{ctx.study.prefix}-"
    if (highest := highest_number(ctx, stem)) and not highest_number(ctx, ""):
        return (f"{stem}{number:03}" for number in itertools.count(highest + 1))
    return map(str, itertools.count(highest_number(ctx, "") + 1))


def _renumber(ctx: StudyContext, rows: Rows, record_id: str) -> dict[str, str]:
    """Gives the ids that were sent, by the new ones."""
    hold_study(ctx)  # before the lock on numbering
    names, free = dict[str, str](), _next_names(ctx)
    for row in rows:
        column = next((key for key in row if key.lower() == record_id.lower()), record_id)
        if old := row.get(column, "").strip():
            row[column] = names[old] = names.get(old) or next(free)
    return {new: old for old, new in names.items()}


def next_record_name(ctx: StudyContext, call: Call) -> Response:
    ctx.require("participants.read")
    return plain(next(_next_names(ctx)))


def existing_records(ctx: StudyContext, names: Sequence[str]) -> list[Participant]:
    found = {
        name: each
        for name, each in participants_numbered(ctx, names).items()
        if not each.removed_at
    }
    if unknown := [name for name in names if name not in found]:
        raise Invalid(f"These records do not exist in the project: {', '.join(unknown)}")
    return sorted(found.values(), key=lambda each: each.id)


def delete_records(ctx: StudyContext, call: Call) -> Response:
    """A removal. The data and its trail stay, whatever `delete_logging` says."""
    is_partial = any(map(call.has, ("instrument", "event", "repeat_instance")))
    ctx.require(
        "forms.enter"
        if is_partial and not ctx.can("participants.remove")
        else "participants.remove"
    )
    if not call.names("records"):
        raise not_valid("records")
    layout, people = export_layout(ctx), existing_records(ctx, call.names("records"))
    is_meant, arm = _scope(layout, call), call.number("arm") if layout.has_events else None
    for each in people:
        lock_participant(ctx, each.id)
        entries = list(stream_entries(ctx, OF_PARTICIPANT, id=each.id))
        arms = {
            layout.events[entry.address.visit].arm
            for entry in entries
            if entry.address.visit in layout.events
        }
        arms = arms or {arm_of(f"_{each.arm}") if each.arm else arm or 1}
        if arm and arm not in arms:
            raise Invalid(f"The record {each.number} does not exist in arm {arm}.")
        if not is_partial and (arm is None or arms == {arm}):
            remove_participant(ctx, each.id, {"reason": call.reason})
            continue
        for address in (entry.address for entry in entries if is_meant(entry.address)):
            # Removing one may recalculate the next, so each is read afresh.
            removal = {"revision": get_entry(ctx, address).revision, "reason": call.reason}
            # REDCap's clients have no way to answer a question.
            remove_entry(ctx, address, removal | {"confirmed": ["verified"]})
    return plain(len(people))


def _scope(layout: Layout, call: Call) -> Callable[[Address], bool]:
    form, instance, arm = (
        call.text("instrument"),
        call.number("repeat_instance"),
        call.number("arm"),
    )
    place = place_of(layout, call.text("event"))
    if place is None or (layout.has_events and (form or instance) and not call.has("event")):
        raise not_valid("event")
    if form and form not in place.event.forms:
        raise not_valid("instrument")
    if instance and not place.repeats(form) and not (form and instance == 1):
        raise not_valid("repeat_instance")
    if form and place.repeats(form) and not instance:
        raise Invalid('The parameter "repeat_instance" is missing')

    def is_meant(address: Address) -> bool:
        event = layout.events.get(address.visit)
        if not (form or instance or call.has("event")):
            return event is not None and event.arm == arm
        if form or instance:
            return address == place.address(
                address.participant_id, form or address.form, instance or 0
            )
        return address.visit == place.visit and (
            repeats_whole(place.event) or address.visit_instance == place.visit_instance
        )

    return is_meant
