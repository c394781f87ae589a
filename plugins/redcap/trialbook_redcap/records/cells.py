"""An answer as REDCap's cells, and back."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import repeat
from typing import Any

from trialbook_crf.api import Answers, Entry, ExportedEntry, Node
from trialbook_hookspecs import FieldColumn, InvalidValue
from trialbook_redcap.layout import Instrument, Variable
from trialbook_redcap.naming import OWNER

#: Text by column.
Cells = dict[str, str]
TICKED = ("1", "TRUE", "True", "true")
UNTICKED = ("", "0", "FALSE", "False", "false")
#: In an entry's annotations: [cells as we write them, cells as they came], where those differ.
AS_WRITTEN = "as_written"
#: Every other state is that of a completed form.
_STATUS_CODES = {"draft": "0", "unverified": "1"}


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
        return Answers({node.name: node.parse(raw)})
    except InvalidValue:
        text = raw if isinstance(raw, str) else json.dumps(raw, ensure_ascii=False)
        return Answers(unparsed={node.name: text})


def is_as_we_write(node: Node, text: str) -> bool:
    """Whether a plain field stores this cell as it stands."""
    try:
        return bool(text.strip()) and text not in node.missing_codes and node.parse(text) == text
    except InvalidValue:
        return False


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
    return _STATUS_CODES.get("unverified" if unverified and status == "draft" else status, "2")


@dataclass(frozen=True)
class _Plan:
    """For the entries under one release."""

    #: By field, the column that its answer fills as it is.
    plain: dict[str, str]
    #: Those of them whose column bears the field's own name.
    namesakes: frozenset[str]
    others: list[Variable]


class EntryCells:
    """Spells one form's entries. Most fields' answers are their cells already."""

    def __init__(self, instrument: Instrument) -> None:
        self._instrument = instrument
        self._columns = frozenset(instrument.columns)
        self._plans: dict[int, _Plan] = {}

    def _plan(self, release_id: int) -> _Plan:
        variables = {
            each: each.versions[release_id][0].name
            for each in self._instrument.variables
            if release_id in each.versions and is_plain(each, *each.versions[release_id])
        }
        plain = {name: each.columns[""] for each, name in variables.items()}
        return _Plan(
            plain,
            frozenset(name for name, column in plain.items() if name == column),
            [
                each
                for each, name in ((v, variables.get(v)) for v in self._instrument.variables)
                if name is None or plain[name] != each.columns[""]
            ],
        )

    def plan(self, release_id: int) -> _Plan:
        if release_id not in self._plans:
            self._plans[release_id] = self._plan(release_id)
        return self._plans[release_id]

    def of(self, entry: Entry) -> Cells:
        """Only those that the entry's version has."""
        cells = dict.fromkeys(self.plan(entry.release_id).plain.values(), "")
        self.fill(cells, ExportedEntry.of(entry))
        return cells

    def fill(self, cells: Cells, entry: ExportedEntry) -> None:
        """Its cells must be blank. An imported answer goes out spelt as it came, until changed."""
        plan, given = self.plan(entry.release_id), entry.values
        answers = entry.answers if entry.rest or plan.others else None
        if answers and (answers.missing or answers.unparsed):
            given = {**answers.unparsed, **answers.missing, **given}
        if plan.namesakes.issuperset(given):
            cells |= given
        else:
            cells.update(
                zip(plan.plain.values(), map(given.get, plan.plain, repeat("")), strict=True)
            )
        cells[self._instrument.status_column] = _STATUS_CODES.get(entry.state, "2")
        if answers:
            for variable in plan.others:
                cells |= cells_of(variable, entry.release_id, answers)
            self._fill_retired(cells, answers)
            for ours, theirs in entry.annotations.get(OWNER, {}).get(AS_WRITTEN, ()):
                if all(c in self._columns and cells.get(c) == text for c, text in ours.items()):
                    cells |= theirs

    def _fill_retired(self, cells: Cells, answers: Answers) -> None:
        for release_id, part in answers.retired_parts().items() if answers.retired else ():
            retired = {path.rpartition(".")[2] for path in part.paths & set(answers.retired)}
            for variable in self._instrument.variables:
                if variable.node.name in retired:
                    cells |= cells_of(variable, release_id, part)


def entry_cells(instrument: Instrument, entry: Entry) -> Cells:
    return EntryCells(instrument).of(entry)


def is_plain(variable: Variable, node: Node, part: FieldColumn) -> bool:
    is_respelt = part.read or node.spec.settings.get("decimal_comma")
    return "" in variable.columns and not (variable.is_checkbox or node.within or is_respelt)


def untouched_cells(instrument: Instrument) -> Cells:
    """What REDCap writes for a form that nobody has opened. Other cells are empty."""
    boxes = (c for each in instrument.variables if each.is_checkbox for c in each.columns.values())
    return dict.fromkeys([*boxes, instrument.status_column], "0")
