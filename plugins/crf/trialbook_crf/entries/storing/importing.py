"""Taking in entries from another system. Their values are kept as they are, and flagged."""

import io
import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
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
    lock_participants,
    report_progress,
    store_file,
)
from trialbook.sdk.logic import parse, quote, to_text
from trialbook_crf.design.model import Form, Node
from trialbook_crf.design.references import STATUS
from trialbook_crf.entries.reading import scheduled_release
from trialbook_crf.entries.records import Address, Answers, Entry, removed_addresses, select_entries
from trialbook_crf.entries.rights import require_form
from trialbook_crf.entries.statements import OF_PARTICIPANTS
from trialbook_crf.entries.storing.changes import file_owner
from trialbook_crf.entries.storing.writing import announce_settled, new_row
from trialbook_crf.logic.evaluation import (
    KEPT_HIDDEN,
    REQUIRED,
    Evaluation,
    Finding,
    flags_from,
    is_blank,
)
from trialbook_crf.logic.recalculating import recalculate_dependants
from trialbook_crf.logic.surroundings import Casebook, Surroundings
from trialbook_hookspecs import InvalidValue, Phrase, Problem
from trialbook_visits.api import obstacle_to_starting

_PARTICIPANTS_AT_ONCE = 500
#: How far an import has got when its entries begin to be stored, and when they have been.
_BEGUN, _STORED = 0.3, 0.9
_DIFFERS = Phrase("The imported result differs from what the calculation gives now.")


@dataclass(frozen=True)
class ImportedEntry:
    """An entry from another system, as `import_entries` takes it."""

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
    """Add new entries under each site's release.

    Nothing in them is calculated, defaulted or erased. Earlier entries that read them catch up.
    """
    ctx.require("data.import")
    by_participant: dict[int, list[ImportedEntry]] = defaultdict(list)
    for arrival in arrivals:
        by_participant[arrival.address.participant_id].append(arrival)
    participants, importer = lock_participants(ctx, by_participant), _Importer(ctx)
    ctx.db.insert_all("form_entries", importer.rows(participants, by_participant))
    if importer.problems:
        raise Invalid(Phrase("Nothing was imported."), importer.problems)
    for participant in participants:
        if added := importer.added_to.get(participant.id):
            forms = {entry.form(ctx) for entry in added}
            names = {name for form in forms for name in (*form.nodes, f"{form.name}.{STATUS}")}
            cause = ", ".join(sorted({form.label for form in forms}))
            recalculate_dependants(ctx, participant, cause, names, {e.address for e in added})
        else:
            announce_settled(ctx, participant)
    return importer.notes


class _Importer:
    def __init__(self, ctx: StudyContext) -> None:
        self._ctx = ctx
        self._releases: dict[tuple[Any, ...], int] = {}
        self.notes: list[ImportNote] = []
        self.problems: list[Problem] = []
        #: The new entries of each participant who had some already.
        self.added_to: dict[int, list[Entry]] = {}

    def rows(
        self, participants: Sequence[Participant], arrivals: Mapping[int, list[ImportedEntry]]
    ) -> Iterator[dict[str, Any]]:
        for start in range(0, len(participants), _PARTICIPANTS_AT_ONCE):
            batch = participants[start : start + _PARTICIPANTS_AT_ONCE]
            ids = [each.id for each in batch]
            stored, revisions = self._stored(ids), removed_addresses(self._ctx, ids)
            for done, participant in enumerate(batch, start):
                report_progress(_BEGUN + (_STORED - _BEGUN) * done / len(participants))
                casebook = Casebook(self._ctx, participant)
                casebook.entries = stored[participant.id]
                for entry in self._examined(casebook, arrivals[participant.id]):
                    revision = revisions.get(entry.address, 0) + 1 if revisions else 1
                    yield new_row(casebook, entry) | {"revision": revision}

    def _stored(self, ids: list[int]) -> dict[int, dict[Address, Entry]]:
        """By participant."""
        entries: dict[int, dict[Address, Entry]] = defaultdict(dict)
        for entry in select_entries(self._ctx, OF_PARTICIPANTS, ids=ids):
            entries[entry.address.participant_id][entry.address] = entry
        return entries

    def _examined(self, casebook: Casebook, arrivals: list[ImportedEntry]) -> Iterator[Entry]:
        """Each is examined with all the others in place, since its logic may read them."""
        participant, entries = casebook.participant, list[Entry]()
        locked = {(a.visit, a.visit_instance) for a, e in casebook.entries.items() if e.is_locked}
        if casebook.entries:
            self.added_to[participant.id] = entries
        for arrival in arrivals:
            try:
                visit = arrival.address.visit, arrival.address.visit_instance
                if visit in locked and (
                    obstacle := obstacle_to_starting(self._ctx, participant, *visit)
                ):
                    raise Invalid(obstacle)
                entry = self._entry(casebook, arrival)
            except (Invalid, NotFound) as error:
                where = f"{participant.number}, {arrival.address.form}"
                self.problems.append(Problem(where, str(error)))
            else:
                entries.append(casebook.entries.setdefault(entry.address, entry))
        for entry, arrival in [] if self.problems else zip(entries, arrivals, strict=True):
            if arrival.files:
                form = casebook.form_of(entry)
                answers = _with_files(
                    self._ctx, participant, form, arrival, entry.answers, self.notes
                )
                entry = replace(entry, answers=answers)
            yield replace(entry, answers=_examine(casebook, entry, self.notes))

    def _entry(self, casebook: Casebook, arrival: ImportedEntry) -> Entry:
        ctx, participant, address = self._ctx, casebook.participant, arrival.address
        wanted = arrival.release_id or participant.release_id
        place = wanted, address.visit, address.visit_instance, address.form, address.form_instance
        if place not in self._releases:
            release_id = scheduled_release(ctx, replace(participant, release_id=wanted), address)
            require_form(ctx, address.form)
            self._releases[place] = release_id
        release_id = self._releases[place]
        if address in casebook.entries:
            raise Invalid(Phrase("This form has been filled in already."))
        _check_fit(ctx, arrival)
        form = casebook.forms_under(release_id).forms[address.form]
        return Entry(
            None,
            address,
            release_id,
            arrival.status,
            arrival.unverified,
            _parsed(form, arrival.raw),
            arrival.annotations,
        )


def _check_fit(ctx: StudyContext, arrival: ImportedEntry) -> None:
    try:
        texts = "".join(arrival.raw.values())
    except TypeError:
        texts = ""
    check_storable([texts or arrival.raw, arrival.annotations])
    limit = ctx.platform.settings.max_answers_mb
    # As JSON, a character takes at most six, and a path some hundreds.
    is_small = texts and 6 * len(texts) + 1000 * len(arrival.raw) < limit * MEGABYTE
    if not is_small and len(json.dumps(arrival.raw, ensure_ascii=False)) > limit * MEGABYTE:
        raise Invalid(Phrase("A form's answers may be at most {limit} MB.", limit=limit))


def _parsed(form: Form, raw: Mapping[str, Any]) -> Answers:
    values, missing, unparsed = dict(raw), {}, {}
    for name in form.unfamiliar(raw):
        node, given = form.node_at(name), raw[name]
        del values[name]
        if node and node.repeat and isinstance(given, list):
            values[name] = given
        elif node is None or node.type is None or not node.holds_value:
            raise Invalid(Phrase("The form has no field “{name}” that takes a value.", name=name))
        elif is_blank(given):
            continue
        elif isinstance(given, str) and given in node.missing_codes:
            missing[name] = given
        else:
            if node.type.holds_file and isinstance(given, dict):
                given = {"name": given.get("name")}  # an id from elsewhere means nothing here
            try:
                values[name] = node.parse(given)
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
    for node in around.form.governed:
        if node.calculations and (ours := _differing_result(node, result)) is not None:
            findings.append(Finding(node.name, _DIFFERS, False))
            notes.append(ImportNote(entry.address, node.name, _DIFFERS, "calculation", ours))
    return replace(result.answers, flags=flags_from(findings)) if findings else result.answers


def _differing_result(node: Node, result: Evaluation) -> str | None:
    """What the calculation gives now, unless that agrees with the imported result."""
    stored, _, unparsed = result.answers.at(node.name)
    expression = result.calculation(node, ()) if stored or unparsed else None
    if expression is None:
        return None
    scope = result.scope(node)
    text = to_text(expression.evaluate(scope))
    if text == (stored or unparsed):
        return None
    ours, theirs = quote(text), quote(str(stored or unparsed))
    # Another system's binary arithmetic differs from ours in the last digits.
    test = f"{ours} = {theirs} or abs({ours} - {theirs}) <= abs({ours}) / 10^12"
    return None if ours == theirs or (len(test) <= 30_000 and parse(test).holds(scope)) else text
