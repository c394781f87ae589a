"""Taking in entries from another system. Their values are kept as they are, and flagged."""

import io
import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from trialbook.sdk import (
    MEGABYTE,
    Invalid,
    NotFound,
    Participant,
    StudyContext,
    TooLarge,
    check_storable,
    lock_participant,
    store_file,
)
from trialbook.sdk.logic import parse, quote, to_text
from trialbook_crf.design.model import Form, Node
from trialbook_crf.entries.changes import file_owner
from trialbook_crf.entries.evaluation import (
    KEPT_HIDDEN,
    REQUIRED,
    Evaluation,
    Finding,
    flags_from,
    is_blank,
)
from trialbook_crf.entries.reading import scheduled_release
from trialbook_crf.entries.records import Address, Answers, Entry
from trialbook_crf.entries.rights import form_versions, require_form
from trialbook_crf.entries.surroundings import Casebook, Surroundings
from trialbook_crf.entries.writing import announce_settled, write_imported
from trialbook_hookspecs import InvalidValue, Phrase, Problem

_DIFFERS = Phrase("The imported result differs from what the calculation gives now.")


@dataclass(frozen=True)
class ImportedEntry:
    address: Address
    #: By path: what its type would parse, a missing-data code, or a repeating section's row ids.
    raw: Mapping[str, Any]
    status: str = "draft"
    unverified: bool = False
    annotations: Mapping[str, Any] = field(default_factory=dict)
    #: By field, for those whose answer names a file: what gives its content.
    files: Mapping[str, Callable[[], bytes]] = field(default_factory=dict)
    #: The release that it was given under, if that is not the site's.
    release_id: int | None = None


@dataclass(frozen=True)
class ImportNote:
    """Something that was kept, but that a person should know of."""

    address: Address
    field: str
    message: str
    kind: Literal["check", "hidden", "calculation", "file"] = "check"
    #: For a calculation: what it gives here.
    result: str = ""


def import_entries(ctx: StudyContext, arrivals: Iterable[ImportedEntry]) -> list[ImportNote]:
    """Add new entries under each site's release. Nothing is calculated, defaulted or erased."""
    ctx.require("data.import")
    by_participant: dict[int, list[ImportedEntry]] = defaultdict(list)
    for arrival in arrivals:
        by_participant[arrival.address.participant_id].append(arrival)
    notes: list[ImportNote] = []
    problems: list[Problem] = []
    for participant_id in sorted(by_participant):
        participant = lock_participant(ctx, participant_id)
        casebook = Casebook(ctx, participant)
        entries = []
        for arrival in by_participant[participant_id]:
            try:
                entry = _entry(ctx, participant, casebook, arrival)
            except (Invalid, NotFound) as error:
                problems.append(
                    Problem(f"{participant.number}, {arrival.address.form}", str(error))
                )
            else:
                entries.append(casebook.entries.setdefault(entry.address, entry))
        for entry, arrival in (
            [] if problems else zip(entries, by_participant[participant_id], strict=True)
        ):
            answers = _with_files(
                ctx, participant, casebook.form_of(entry), arrival, entry.answers, notes
            )
            answers = _examine(casebook, replace(entry, answers=answers), notes)
            write_imported(ctx, participant, replace(entry, answers=answers))
        announce_settled(ctx, participant)
    if problems:
        raise Invalid(Phrase("Nothing was imported."), problems)
    return notes


def _entry(
    ctx: StudyContext, participant: Participant, casebook: Casebook, arrival: ImportedEntry
) -> Entry:
    address = arrival.address
    release_id = scheduled_release(
        ctx, replace(participant, release_id=arrival.release_id or participant.release_id), address
    )
    require_form(ctx, address.form)
    if address in casebook.entries:
        raise Invalid(Phrase("This form has been filled in already."))
    check_storable([arrival.raw, arrival.annotations])
    if (
        len(json.dumps(arrival.raw, ensure_ascii=False))
        > (limit := ctx.platform.settings.max_answers_mb) * MEGABYTE
    ):
        raise Invalid(Phrase("A form's answers may be at most {limit} MB.", limit=limit))
    answers = _read(form_versions(ctx)[address.form][release_id], arrival.raw)
    return Entry(
        None, address, release_id, arrival.status, arrival.unverified, answers, arrival.annotations
    )


def _read(form: Form, raw: Mapping[str, Any]) -> Answers:
    values, missing, unparsed = dict[str, Any](), {}, {}
    for name, given in raw.items():
        node = form.node_at(name)
        if node and node.repeat and isinstance(given, list):
            values[name] = given
            continue
        if node is None or node.type is None or not node.holds_value:
            raise Invalid(Phrase("The form has no field “{name}” that takes a value.", name=name))
        if is_blank(given):
            continue
        if isinstance(given, str) and given in node.missing_codes:
            missing[name] = given
            continue
        try:
            if node.type.holds_file and isinstance(given, dict):
                given = {"name": given.get("name")}  # an id from elsewhere means nothing here
            values[name] = node.type.parse(given, node.spec)
        except InvalidValue:
            unparsed[name] = (
                given if isinstance(given, str) else json.dumps(given, ensure_ascii=False)
            )
    return Answers(values, missing, unparsed)


def _with_files(
    ctx: StudyContext,
    participant: Participant,
    form: Form,
    arrival: ImportedEntry,
    answers: Answers,
    notes: list[ImportNote],
) -> Answers:
    values = dict(answers.values)
    for name in arrival.files.keys() & values.keys():
        content = io.BytesIO(arrival.files[name]())
        try:
            file = store_file(
                ctx, participant, file_owner(form.nodes[name]), values[name]["name"], content
            )
        except (Invalid, TooLarge) as error:
            notes.append(
                ImportNote(arrival.address, name, f"Only its name is kept. {error.message}", "file")
            )
        else:
            values[name] = {"id": file.id, "name": file.name}
    return replace(answers, values=values)


def _examine(casebook: Casebook, entry: Entry, notes: list[ImportNote]) -> Answers:
    around = Surroundings(casebook, entry)
    result = Evaluation(around, entry.answers, calculates=False)
    findings = list(result.findings(complete=entry.status == "complete"))
    notes += [
        ImportNote(
            entry.address,
            each.path,
            each.message,
            "hidden" if each.message == KEPT_HIDDEN else "check",
        )
        for each in findings
        if each.message != REQUIRED
    ]
    for node in around.form.fields:
        if node.calculations and (ours := _differing_result(node, result)) is not None:
            findings.append(Finding(node.name, _DIFFERS, False))
            notes.append(ImportNote(entry.address, node.name, _DIFFERS, "calculation", ours))
    return replace(result.answers, flags=flags_from(findings))


def _differing_result(node: Node, result: Evaluation) -> str | None:
    """What the calculation gives now, unless that agrees with the imported result."""
    stored, _, unparsed = result.answers.at(node.name)
    expression = result.calculation(node, ()) if stored or unparsed else None
    if expression is None:
        return None
    scope = result.scope(node)
    text = to_text(expression.evaluate(scope))
    ours, theirs = quote(text), quote(str(stored or unparsed))
    # Another system's binary arithmetic differs from ours in the last digits.
    test = f"{ours} = {theirs} or abs({ours} - {theirs}) <= abs({ours}) / 10^12"
    return None if ours == theirs or (len(test) <= 30_000 and parse(test).holds(scope)) else text
