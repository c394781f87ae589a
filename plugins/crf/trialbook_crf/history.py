"""An entry's changes, field by field, for the trail and for the form's own page."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from trialbook.sdk import WITHHELD, StudyContext, TrailEntry, release_design, row_history
from trialbook_crf.design.model import Form, Node
from trialbook_crf.entries.reading import as_readable
from trialbook_crf.entries.records import Answers, Entry
from trialbook_crf.entries.rights import may_read_form, withheld_fields
from trialbook_hookspecs import Change, TrailDescription
from trialbook_visits.api import schedule_of


@dataclass(frozen=True)
class FieldChange:
    path: str
    change: Change
    entry: TrailEntry


def entry_title(ctx: StudyContext, entry: Entry) -> tuple[str, str]:
    """The form and the visit in words. The visit is empty in a study with no schedule."""
    address = entry.address
    schedule = schedule_of(release_design(ctx, entry.release_id))
    visit = schedule.visits[address.visit]
    form = entry.form(ctx).label
    if visit.slots["form", address.form].repeats:
        form += f" {address.form_instance}"
    label = f"{visit.label} {address.visit_instance}" if visit.repeats else visit.label
    return form, "" if schedule.implicit else label


def describe_entry(
    ctx: StudyContext, old: Mapping[str, Any], new: Mapping[str, Any]
) -> TrailDescription:
    entry = Entry.from_row(new)
    subject = " at ".join(filter(None, entry_title(ctx, entry)))
    if not may_read_form(ctx, entry.address.form):
        return TrailDescription(subject, [Change("Answers", "", WITHHELD)])
    changes = [change for _, change in _changes(ctx, old, new)]
    if old.get("status") != new["status"]:
        changes.insert(0, Change("Status", old.get("status", ""), new["status"]))
    if new["removed_at"] and not old.get("removed_at"):
        changes.insert(0, Change("Removed", "", "yes"))
    if old and old["site_id"] != new["site_id"]:
        changes.append(Change("Site", "", "moved with the participant"))
    if old and not changes:
        changes.append(Change("Hidden fields or warnings", "", "updated"))
    return TrailDescription(subject, changes)


def field_history(ctx: StudyContext, entry: Entry) -> list[FieldChange]:
    """Newest first."""
    return [
        FieldChange(path, change, trail)
        for trail in reversed(row_history(ctx, "form_entries", entry.id or 0))
        for path, change in _changes(ctx, trail.old, trail.new)
    ]


def _changes(
    ctx: StudyContext, old: Mapping[str, Any], new: Mapping[str, Any]
) -> Iterator[tuple[str, Change]]:
    entry = Entry.from_row(new)
    form, withheld = entry.form(ctx), withheld_fields(ctx, entry.address.form)
    changed = entry.answers.differences(Answers.from_row(old) if old else Answers())
    before = as_readable(ctx, Entry.from_row(old)).answers if old else Answers()
    after = as_readable(ctx, entry).answers
    position = {name: index for index, name in enumerate(form.nodes)}
    for path in sorted(changed, key=lambda path: (position[path.rpartition(".")[2]], path)):
        node = form.node_at(path)
        if node and node.type:
            label = _label(form, node, path, after, before)
            if node.name in withheld:
                yield path, Change(label, "", WITHHELD)
            else:
                yield path, Change(label, _shown(node, before, path), _shown(node, after, path))


def _label(form: Form, node: Node, path: str, *states: Answers) -> str:
    rows = path.split(".")[1::2]
    steps = []
    for section, row in zip(node.within, rows, strict=True):
        listings = (state.values.get(section.path(rows), []) for state in states)
        number = next(listing.index(row) + 1 for listing in listings if row in listing)
        steps.append(f"{section.label} {number}")
    return ", ".join([*steps, node.label[:120]])


def _shown(node: Node, answers: Answers, path: str) -> str:
    value, code, text = answers.at(path)
    if code is not None:
        return f"missing: {node.missing_codes[code]} ({code})"
    if value is not None:
        return f"{node.render(value)} {node.body.get('unit', '')}".rstrip()
    return text or ""
