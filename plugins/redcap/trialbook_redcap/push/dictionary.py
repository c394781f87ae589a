"""What a connected project has, as far as a mapping needs to know."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from trialbook.sdk import plain_text
from trialbook_redcap.dictionary.choices import choices_of, read_choices
from trialbook_redcap.dictionary.rows import Row, read_rows
from trialbook_redcap.dictionary.validations import VALIDATIONS
from trialbook_redcap.formats import table_of
from trialbook_redcap.naming import GROUP, code_suffix
from trialbook_redcap.records.keys import RowKey
from trialbook_redcap.remote import Remote, Unreachable


@dataclass(frozen=True)
class RemoteColumn:
    form: str
    label: str
    #: Our type for its validation, or `choice`.
    type: str
    codes: Sequence[str] = ()
    decimal_comma: bool = False
    has_seconds: bool = False
    #: False for a calculation, which can only be read.
    is_writable: bool = True


@dataclass(frozen=True)
class RemoteProject:
    project_id: str
    title: str
    record_id: str
    #: In REDCap's order, as are the events.
    names: Sequence[str]
    columns: Mapping[str, RemoteColumn]
    #: Each is a name and its forms. None in a classic project.
    events: Sequence[Sequence[Any]]
    #: Each is an event and a form. With no form, the whole event repeats.
    repeating: Sequence[Sequence[str]]
    missing_codes: Sequence[str]

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "RemoteProject":
        return cls(
            **{
                **stored,
                "columns": {name: RemoteColumn(**each) for name, each in stored["columns"].items()},
            }
        )

    @cached_property
    def forms_by_event(self) -> dict[str, Sequence[str]]:
        return {each[0]: each[1] for each in self.events}

    def row_key(self, event: str, column: str, instance: int) -> RowKey:
        form, repeating = self.columns[column].form, [list(each) for each in self.repeating]
        if [event, form] in repeating:
            return RowKey(event, form, instance or 1)
        return RowKey(event, "", (instance or 1) * ([event, ""] in repeating))


def read_remote_project(remote: Remote) -> RemoteProject:
    information = next(iter(remote.rows("project")), {})
    fields = remote.rows("metadata")
    if not fields or "project_id" not in information:
        raise Unreachable(
            f"{remote.host} answered, but not as REDCap's API does. Check the address."
        )
    rows = read_rows(table_of(remote.host, fields))[0]
    columns = {name: column for row in rows[1:] for name, column in _columns(row)}
    columns |= {
        f"{row.form_name}_complete": RemoteColumn(
            row.form_name, "Complete?", "choice", ["0", "1", "2"]
        )
        for row in rows
    }
    columns[GROUP] = RemoteColumn(rows[0].form_name, "Data access group", "text")
    events: dict[str, list[str]] = {}
    for each in (
        remote.rows("formEventMapping") if information.get("is_longitudinal") == "1" else ()
    ):
        events.setdefault(each["unique_event_name"], []).append(each["form"])
    repeating = []
    if information.get("has_repeating_instruments_or_events") == "1":
        repeating = [
            [each.get("event_name", "") if events else "", each["form_name"]]
            for each in remote.rows("repeatingFormsEvents")
        ]
    return RemoteProject(
        information["project_id"],
        information.get("project_title", ""),
        rows[0].name,
        list(columns),
        columns,
        [list(each) for each in events.items()],
        repeating,
        list(read_choices(information.get("missing_data_codes", "")).labels),
    )


def _columns(row: Row) -> Iterator[tuple[str, RemoteColumn]]:
    label, labels = plain_text(row.label)[:80], choices_of(row).labels
    validation = VALIDATIONS.get(row.validation.strip().lower(), VALIDATIONS[""])
    if row.kind == "checkbox":
        for code, text in labels.items():
            yield (
                f"{row.name}___{code_suffix(code)}",
                RemoteColumn(
                    row.form_name, f"{label}: {plain_text(text)[:40]}", "choice", ["0", "1"]
                ),
            )
    elif labels:
        yield row.name, RemoteColumn(row.form_name, label, "choice", list(labels))
    elif row.kind not in ("descriptive", "file"):
        kind = {"slider": "integer", "calc": "number"}.get(row.kind, validation.type)
        is_writable = row.kind != "calc" and not re.search("@CALC(TEXT|DATE)", row.annotation)
        settings = validation.settings
        yield (
            row.name,
            RemoteColumn(
                row.form_name,
                label,
                kind,
                [],
                "decimal_comma" in settings,
                "seconds" in settings,
                is_writable,
            ),
        )
