"""A subject's filled forms as entries of the study's own."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from trialbook.sdk import read_json
from trialbook_crf.api import Address, ImportedEntry, Node
from trialbook_hookspecs import InvalidValue
from trialbook_odm.catalogue import OWNER, Catalogue, OdmForm, OdmItem
from trialbook_odm.reading.report import Report
from trialbook_odm.reading.subjects import Datum, FilledForm, ItemKey, Subject
from trialbook_odm.reading.versions import VersionKey
from trialbook_visits.api import IMPLICIT_VISIT

_ROW_ID = re.compile(r"[A-Za-z0-9]{1,16}")
_FINISHED = re.compile(r"(data entry )?(completed?|verified|locked|signed)", re.I)
_TRUTHS = {"true": "1", "false": "0", "1": "true", "0": "false"}
_MOST_INSTANCES = 500


def _instances(keys: Iterable[str]) -> dict[str, int]:
    """A repeat key may be any text."""
    distinct = list(dict.fromkeys(keys))
    are_numbers = all(
        re.fullmatch(r"[1-9][0-9]{0,2}", key) and int(key) <= _MOST_INSTANCES for key in distinct
    )
    return {
        key: int(key) if are_numbers else number for number, key in enumerate(distinct, start=1)
    }


@dataclass(frozen=True)
class Placer:
    catalogues: Mapping[VersionKey, Catalogue]
    newest: Catalogue
    symbols: Mapping[str, str]
    report: Report

    def entries(
        self, participant_id: int, number: str, subject: Subject
    ) -> Iterator[ImportedEntry]:
        for key, filled in subject.forms.items():
            catalogue = self.catalogues.get(filled.version, self.newest)
            visit = (
                IMPLICIT_VISIT
                if catalogue.study.schedule.implicit
                else catalogue.visits_by_oid.get(key.event)
            )
            form = catalogue.forms_by_oid.get(key.form)
            visit_instance = _instances(
                each.event_repeat for each in subject.forms if each.event == key.event
            )[key.event_repeat]
            form_instance = _instances(
                each.form_repeat for each in subject.forms if each[:3] == key[:3]
            )[key.form_repeat]
            if (
                visit is None
                or form is None
                or not catalogue.study.schedule.allows(
                    visit, visit_instance, "form", form.form.name, form_instance
                )
            ):
                self.report.warn(
                    key.form,
                    f"The study has no place for this form in {key.event or 'no event'}, so "
                    "its values were left out.",
                    number,
                )
                continue
            raw, as_written = self._answers(form, filled, number)
            yield ImportedEntry(
                Address(participant_id, visit, form.form.name, visit_instance, form_instance),
                raw,
                "complete" if _FINISHED.fullmatch(filled.status) else "draft",
                filled.status == "unverified",
                {OWNER: as_written} if as_written else {},
                release_id=catalogue.design.release_id,
            )

    def _answers(
        self, form: OdmForm, filled: FilledForm, number: str
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """Also gives, by path, each value that is stored otherwise than it was written."""
        raw: dict[str, Any] = {}
        as_written, given = {}, dict[str, Datum]()
        for key, datum in sorted(
            filled.data.items(),
            key=lambda pair: pair[0].row.zfill(9) if pair[0].row.isdecimal() else "",
        ):
            if datum.text is None and "missing" not in datum.notes:
                continue
            if (item := form.item(key.group, key.item)) is None or (
                item.part.read and not datum.notes
            ):
                self.report.warn(
                    key.item,
                    "The study's form has no such field, so its values were left out.",
                    number,
                )
                continue
            rows = self._rows(item.node, key, filled, raw)
            if (path := item.node.path(rows)) in given and not item.part.read:
                self.report.warn(
                    key.item,
                    "It repeats in the files, but not in the study's form, so its later "
                    "values were left out.",
                    number,
                )
                continue
            given[path], raw[path] = datum, _value(item, datum)
            self.report.values += datum.text is not None
            if item.unit and datum.unit:
                raw[item.unit.path(rows)] = self.symbols.get(datum.unit, datum.unit)
            elif (
                datum.unit
                and self.symbols.get(datum.unit, datum.unit) != item.node.body.get("unit")
                and datum.text
            ):
                # It must not pass for a value in the field's unit.
                raw[path] = f"{datum.text} {self.symbols.get(datum.unit, datum.unit)}"
            with suppress(InvalidValue):
                if (
                    not datum.notes
                    and item.node.type
                    and item.text_of(stored := item.node.type.parse(raw[path], item.node.spec))
                    != datum.text
                ):
                    as_written[path] = [stored, datum.text]
        return raw, as_written

    @staticmethod
    def _rows(node: Node, key: ItemKey, filled: FilledForm, raw: dict[str, Any]) -> list[str]:
        """Its row in each section around it, which are added to the answers."""
        rows = key.row.split(".") if len(node.within) > 1 else [key.row] * len(node.within)
        keys = [each.row for each in filled.data if each.group == key.group]
        if len(node.within) == 1 and not all(map(_ROW_ID.fullmatch, keys)):
            rows = [str(_instances(keys)[key.row])]
        for section, row in zip(node.within, rows, strict=False):
            listed = raw.setdefault(section.path(rows), [])
            listed += [row] * (row not in listed)
        return rows


def _value(item: OdmItem, datum: Datum) -> Any:
    text, codes = datum.text or "", item.node.codes or {}
    if "missing" in datum.notes:
        return datum.notes["missing"]
    with suppress(KeyError, ValueError):
        exact = read_json(datum.notes["value"])
        # Without its field's type, a column of a list is a plain field, and has only its own part.
        if item.part.read or item.is_joined or not isinstance(exact, list | dict):
            return exact
    if item.is_joined and all(code in codes for code in re.split(r"\s*,\s*", text.strip())):
        return re.split(r"\s*,\s*", text.strip())
    spellings = (
        text,
        text.strip(),
        _TRUTHS.get(text) if codes.keys() in ({"1", "0"}, {"true", "false"}) else None,
    )
    return next((each for each in spellings if each in codes), text)
