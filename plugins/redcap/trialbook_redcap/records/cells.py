"""An answer as REDCap's cells, and back."""

import json
from collections.abc import Mapping
from itertools import repeat
from typing import Any

from trialbook_crf.api import Answers, Entry, Node
from trialbook_hookspecs import FieldColumn, InvalidValue
from trialbook_redcap.layout import Instrument, Variable
from trialbook_redcap.naming import OWNER

#: Text by column.
Cells = dict[str, str]
TICKED = ("1", "TRUE", "True", "true")
UNTICKED = ("", "0", "FALSE", "False", "false")
#: In an entry's annotations: [cells as we write them, cells as they came], where those differ.
AS_WRITTEN = "as_written"


def raw_of(variable: Variable, cells: Mapping[str, str]) -> Any:
    """What the field's type would parse. None if there is no answer."""
    node = variable.node
    if variable.is_checkbox:
        ticked = [code for code, column in variable.columns.items() if cells.get(column) in TICKED]
        chosen = [code for code in ticked if code not in node.missing_codes]
        return chosen or (ticked[0] if ticked else None)
    text = cells.get(variable.columns.get("", ""), "")
    if not text.strip():
        return None
    is_file = node.type and node.type.holds_file and text not in node.missing_codes
    return {"name": text} if is_file else text


def stored_form(node: Node, raw: Any) -> Answers:
    """What `import_entries` will make of it."""
    if raw is None or node.type is None:
        return Answers()
    if isinstance(raw, str) and raw in node.missing_codes:
        return Answers(missing={node.name: raw})
    try:
        return Answers({node.name: node.type.parse(raw, node.spec)})
    except InvalidValue:
        text = raw if isinstance(raw, str) else json.dumps(raw, ensure_ascii=False)
        return Answers(unparsed={node.name: text})


def cells_of(variable: Variable, release_id: int | None, answers: Answers) -> Cells:
    if release_id not in variable.versions or not variable.columns:
        return {}
    node, part = variable.versions[release_id]
    rows: list[str] = []
    for section, index in zip(node.within, variable.rows, strict=True):
        ids = answers.values.get(section.path(rows), ())
        if index >= len(ids):
            return {}
        rows.append(ids[index])
    value, code, unparsed = answers.at(node.path(rows))
    if variable.is_checkbox:
        ticked = value or [code]
        if unparsed:
            return dict.fromkeys(variable.columns.values(), unparsed)
        return {column: str(int(each in ticked)) for each, column in variable.columns.items()}
    if value is None:
        return {variable.columns[""]: code or unparsed or ""}
    text = (part.read(value) if part.read else value) or ""
    if node.spec.settings.get("decimal_comma"):
        text = text.replace(".", ",")
    return {variable.columns[""]: text}


def status_code(status: str, unverified: bool) -> str:
    return "2" if status == "complete" else "1" if unverified else "0"


class EntryCells:
    """Spells one form's entries. Most fields' answers are their cells already."""

    def __init__(self, instrument: Instrument) -> None:
        self._instrument = instrument
        self._blank = dict.fromkeys(instrument.columns, "")
        self._plans: dict[int, tuple[list[str], list[str], list[Variable]]] = {}

    def _plan(self, release_id: int) -> tuple[list[str], list[str], list[Variable]]:
        """The columns and fields whose answers are their cells, and the other variables."""
        plain = {
            each: each.versions[release_id][0].name
            for each in self._instrument.variables
            if release_id in each.versions and is_plain(each, *each.versions[release_id])
        }
        others = [each for each in self._instrument.variables if each not in plain]
        return [each.columns[""] for each in plain], list(plain.values()), others

    def fill(self, cells: Cells, entry: Entry, *, with_blanks: bool = True) -> None:
        """An imported answer that nobody has changed goes out spelt as it came."""
        instrument, answers = self._instrument, entry.answers
        if entry.release_id not in self._plans:
            self._plans[entry.release_id] = self._plan(entry.release_id)
        columns, names, others = self._plans[entry.release_id]
        given = answers.values
        if answers.missing or answers.unparsed:
            given = {**answers.unparsed, **answers.missing, **given}
        if others and with_blanks:
            cells |= self._blank
        cells.update(zip(columns, map(given.get, names, repeat("")), strict=True))
        cells[instrument.status_column] = status_code(entry.status, entry.unverified)
        for variable in others:
            cells |= cells_of(variable, entry.release_id, answers)
        for release_id, part in answers.retired_parts().items() if answers.retired else ():
            retired = {path.rpartition(".")[2] for path in part.paths & set(answers.retired)}
            for variable in instrument.variables:
                if variable.node.name in retired:
                    cells |= cells_of(variable, release_id, part)
        for ours, theirs in entry.annotations.get(OWNER, {}).get(AS_WRITTEN, ()):
            if all(c in self._blank and cells.get(c) == text for c, text in ours.items()):
                cells |= theirs


def entry_cells(instrument: Instrument, entry: Entry) -> Cells:
    """Only those that the entry's version has."""
    cells: Cells = {}
    EntryCells(instrument).fill(cells, entry, with_blanks=False)
    return cells


def is_plain(variable: Variable, node: Node, part: FieldColumn) -> bool:
    is_respelt = part.read or node.spec.settings.get("decimal_comma")
    return "" in variable.columns and not (variable.is_checkbox or node.within or is_respelt)


def untouched_cells(instrument: Instrument) -> Cells:
    """What REDCap writes for a form that nobody has opened. Other cells are empty."""
    boxes = (c for each in instrument.variables if each.is_checkbox for c in each.columns.values())
    return dict.fromkeys([*boxes, instrument.status_column], "0")
