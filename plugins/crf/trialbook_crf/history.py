"""An entry's changes, field by field, for the trail and for the form's own page."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from trialbook.sdk import (
    WITHHELD,
    StudyContext,
    TrailEntry,
    plain_text,
    release_design,
    row_history,
)
from trialbook_crf.design.model import Node
from trialbook_crf.entries.reading import as_readable
from trialbook_crf.entries.records import Answers, Entry
from trialbook_crf.entries.rights import may_read_form, withheld_fields
from trialbook_hookspecs import Change, Phrase, TrailDescription
from trialbook_visits.api import schedule_of


@dataclass(frozen=True)
class FieldChange:
    path: str
    change: Change
    entry: TrailEntry


def entry_title(
    ctx: StudyContext, entry: Entry, translate: Callable[[str], str] = str
) -> tuple[str, str]:
    """The form and the visit in words. The visit is empty in a study with no schedule."""
    address = entry.address
    schedule = schedule_of(release_design(ctx, entry.release_id))
    visit = schedule.visits[address.visit]
    form = plain_text(translate(entry.form(ctx).item.body["label"]))
    if visit.slots["form", address.form].repeats:
        form += f" {address.form_instance}"
    label = translate(visit.label) + f" {address.visit_instance}" * visit.repeats
    return form, "" if schedule.implicit else label


def describe_entry(
    ctx: StudyContext, old: Mapping[str, Any], new: Mapping[str, Any]
) -> TrailDescription:
    entry = Entry.from_row(new)
    subject = " at ".join(filter(None, entry_title(ctx, entry)))
    if not may_read_form(ctx, entry.address.form):
        return TrailDescription(subject, [Change(Phrase("Answers"), "", WITHHELD)])
    changes = [change for _, change in _changes(ctx, old, new)]
    if old.get("status") != new["status"]:
        changes.insert(0, Change(Phrase("Status"), old.get("status", ""), new["status"]))
    if new["removed_at"] and not old.get("removed_at"):
        changes.insert(0, Change(Phrase("Removed"), "", "yes"))
    if old and old["site_id"] != new["site_id"]:
        changes.append(Change(Phrase("Site"), "", "moved with the participant"))
    if old and old["release_id"] != new["release_id"]:
        numbers = (str(Entry.from_row(row).form(ctx).item.number) for row in (old, new))
        changes.insert(0, Change(Phrase("Form version"), *numbers))
    if old and not changes:
        changes.append(Change(Phrase("Hidden fields or warnings"), "", "updated"))
    return TrailDescription(subject, changes)


def field_history(ctx: StudyContext, entry: Entry) -> list[FieldChange]:
    """Newest first."""
    return [
        FieldChange(path, change, trail)
        for trail in reversed(row_history(ctx, "form_entries", entry.id or 0))
        for path, change in _changes(ctx, trail.old, trail.new)
    ]


def retired_answers(ctx: StudyContext, entry: Entry) -> Iterator[tuple[str, str]]:
    """The label and answer of each question that the entry's version no longer asks."""
    for release_id, part in as_readable(ctx, entry).answers.retired_parts().items():
        form = replace(entry, release_id=release_id).form(ctx)
        for node in form.fields:
            for path in (node.path(rows) for rows in part.places(node)):
                if part.has(path):
                    yield _label(node, path, part), _shown(node, part, path)


def _changes(
    ctx: StudyContext, old: Mapping[str, Any], new: Mapping[str, Any]
) -> Iterator[tuple[str, Change]]:
    entry = Entry.from_row(new)
    earlier = Entry.from_row(old) if old else replace(entry, answers=Answers())
    forms, withheld = (earlier.form(ctx), entry.form(ctx)), withheld_fields(ctx, entry.address.form)
    before, after = (as_readable(ctx, each).answers for each in (earlier, entry))
    position = {name: index for index, name in enumerate({**forms[1].nodes, **forms[0].nodes})}
    for path in sorted(
        entry.answers.differences(earlier.answers),
        key=lambda path: (position[path.rpartition(".")[2]], path),
    ):
        was, now = (
            node if (node := form.node_at(path)) and node.holds_value else None for form in forms
        )
        if (node := now or was) is None:
            continue
        label = _label(node, path, after, before)
        texts = [
            _shown(each, answers, path) if each else ""
            for each, answers in ((was, before), (now, after))
        ]
        if node.name in withheld:
            texts = ["", WITHHELD]
        elif now is None:
            texts[1] = "(retired, and kept)"
        elif texts[0] == texts[1]:  # only its code has changed
            texts = [
                f"{text} [{_code(answers, path)}]"
                for text, answers in zip(texts, (before, after), strict=True)
            ]
        yield path, Change(label, texts[0], texts[1])


def _code(answers: Answers, path: str) -> str:
    value = next((each for each in answers.at(path) if each is not None), "")
    return ", ".join(
        map(
            str,
            value.values()
            if isinstance(value, dict)
            else value
            if isinstance(value, list)
            else [value],
        )
    )


def _label(node: Node, path: str, *states: Answers) -> str:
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
