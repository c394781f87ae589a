"""What the columns of a record export are for, and the missing-data codes that they show."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from trialbook_redcap.dictionary.choices import choices_of
from trialbook_redcap.dictionary.rows import Row
from trialbook_redcap.dictionary.validations import VALIDATIONS
from trialbook_redcap.naming import EVENT, GROUP, INSTANCE, INSTRUMENT, code_suffix

KEY_COLUMNS = (EVENT, INSTRUMENT, INSTANCE, GROUP)
#: Those that REDCap offers a project, from HL7's null flavours.
_STANDARD_CODES = {
    "NI": "No information",
    "INV": "Invalid",
    "UNK": "Unknown",
    "NASK": "Not asked",
    "ASKU": "Asked but unknown",
    "NAV": "Temporarily unavailable",
    "MSK": "Masked",
    "NA": "Not applicable",
    "NAVU": "Not available",
    "NP": "Not present",
    "OTH": "Other",
}
#: The cells that are not empty, by row number and column.
Grid = dict[int, dict[str, str]]


@dataclass(frozen=True)
class Owner:
    """What a column is for, by the dictionary."""

    form: str
    #: None for the form's status.
    row: Row | None = None

    @property
    def is_flag(self) -> bool:
        return self.row is None or self.row.kind == "checkbox"

    @property
    def is_text(self) -> bool:
        if self.row is None or self.row.kind != "text":
            return self.row is not None and self.row.kind in ("notes", "sql", "file")
        return VALIDATIONS.get(self.row.validation.strip().lower(), VALIDATIONS[""]).type == "text"


def column_owners(rows: Sequence[Row], record_id: str) -> dict[str, Owner]:
    """By name, in lower case."""
    owners: dict[str, Owner] = {}
    for row in rows:
        name, owner = row.name.lower(), Owner(row.form_name, row)
        if row.kind == "checkbox":
            owners |= {f"{name}___{code_suffix(code)}": owner for code in choices_of(row).labels}
        elif row.kind != "descriptive" and row.name != record_id and name not in KEY_COLUMNS:
            owners[name] = owner
    return owners | {f"{row.form_name.lower()}_complete": Owner(row.form_name) for row in rows}


def infer_missing_codes(
    columns: Iterable[str], rows: Iterable[Mapping[str, str]], owners: Mapping[str, Owner]
) -> dict[str, str]:
    """The standard codes that stand where they could be nothing else."""
    seen = {
        (column, text)
        for cells in rows
        for column, text in cells.items()
        if text in _STANDARD_CODES and column in owners
    }
    found = {
        text
        for column, text in seen
        if (row := owners[column].row)
        and not owners[column].is_text
        and text not in choices_of(row).labels
    }
    # REDCap gives a checkbox field a box for each of the project's codes.
    boxed = {o.row.name.lower() for o in owners.values() if o.row and o.row.kind == "checkbox"}
    for column in {column.lower() for column in columns} - owners.keys():
        name, _, suffix = column.rpartition("___")
        if name in boxed:
            found.add(suffix.upper())
    return {code: label for code, label in _STANDARD_CODES.items() if code in found}
