"""After an import: reading the values back, and setting each stored calculation against ours."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import chain

from trialbook.sdk import StudyContext, participants_numbered
from trialbook_crf.api import ImportNote
from trialbook_redcap.formats import as_cell
from trialbook_redcap.layout import Layout
from trialbook_redcap.moving_in.report import Calculation, Finding
from trialbook_redcap.records.cells import UNTICKED
from trialbook_redcap.records.incoming.placing import Placed
from trialbook_redcap.records.keys import RowKey
from trialbook_redcap.records.lines import Line
from trialbook_redcap.records.sheet import RecordSheet

#: Each row as it came, with where it went.
Placements = Sequence[tuple[Line, Placed]]


def read_back(
    ctx: StudyContext, placed: Placements, columns: Mapping[str, str]
) -> tuple[int, int, list[Finding]]:
    """How many values came, and how many of them the study now gives back unchanged.

    `columns` has the layout's name for each of the file's.
    """
    sheet = RecordSheet(ctx.including("identifiers.read"))
    by_record: dict[str, list[tuple[Line, RowKey]]] = defaultdict(list)
    for line, result in placed:
        by_record[line.record].append((line, result.remnant.key))
    read, findings = 0, list[Finding]()
    # A cell in one of these is a value by itself.
    simple = {
        given: column
        for given, column in columns.items()
        if (variable := sheet.layout.columns.get(column.lower(), ("", None, None))[2])
        and not variable.is_checkbox
    }
    for participant, rows in sheet.records(list(participants_numbered(ctx, by_record).values())):
        stored = {row.key: row.cells for row in rows}
        for line, key in by_record[participant.number]:
            faults: dict[str, Finding | None] = {}
            doubted = line.cells
            same = [c for c in doubted if c in simple]
            texts = list(map(doubted.__getitem__, same))
            if list(map(stored.get(key, {}).get, map(simple.__getitem__, same))) == texts:
                read += sum(map(bool, map(str.strip, texts)))
                doubted = {c: text for c, text in doubted.items() if c not in simple}
            for column, text in ((columns[c], t) for c, t in doubted.items() if t.strip()):
                _, form, variable = sheet.layout.columns.get(column.lower(), ("", None, None))
                if form and (variable is None or (variable.is_checkbox and text in UNTICKED)):
                    continue
                name, back = (
                    variable.name if variable else column,
                    stored.get(key, {}).get(column, ""),
                )
                if faults.setdefault(name, None) is None and back != text:
                    faults[name] = Finding(
                        "unstored",
                        line.record,
                        key.event,
                        form.form.name if form else "",
                        key.instance,
                        column,
                        text,
                        back,
                        "",
                    )
            read += len(faults)
            findings += filter(None, faults.values())
    return read, read - len(findings), findings


def findings_of(notes: Sequence[ImportNote], placed: Placements, layout: Layout) -> list[Finding]:
    if not notes:
        return []
    places = {
        entry.address: (line, result.remnant.key, entry)
        for line, result in placed
        for entry in result.entries
    }
    findings = []
    for note in notes:
        line, key, entry = places[note.address]
        raw = line.cells.get(note.field.lower()) or entry.raw.get(note.field, "")
        value = ", ".join(raw) if isinstance(raw, list) else as_cell(raw)
        findings.append(
            Finding(
                note.kind,
                line.record,
                key.event,
                note.address.form,
                key.instance,
                note.field,
                value,
                note.result,
                str(note.message),
            )
        )
    return findings


def calculations_of(
    placed: Placements, findings: Sequence[Finding], layout: Layout
) -> list[Calculation]:
    stored = Counter(chain.from_iterable(e.raw for _, result in placed for e in result.entries))
    differing = Counter(each.field for each in findings if each.kind == "calculation")
    return [
        Calculation(name, stored[name], stored[name] if node.calculations else 0, differing[name])
        for name, node in layout.releases[0].fields.items()
        if stored[name]
        and node is not layout.record_field
        and (node.calculations or node.body["type"] == "calculated")
    ]
