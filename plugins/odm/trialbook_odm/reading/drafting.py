"""Another system's MetaDataVersion as design items, widened to hold all the data that names it."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any
from xml.etree.ElementTree import Element, SubElement

from trialbook.sdk import language_name, unused_name
from trialbook_odm.catalogue import OWNER
from trialbook_odm.reading.items import FieldMaker, Wording
from trialbook_odm.reading.report import Report
from trialbook_odm.reading.subjects import Datum, FilledForm, FormKey
from trialbook_odm.reading.versions import Version, in_order, texts_of

Items = dict[tuple[str, str], dict[str, Any]]
_MOST_ROWS = 500
_OTHER_EVENT = "Other forms"


class Names:
    """The same thing has the same name in every version."""

    def __init__(self) -> None:
        self._given: dict[tuple[str, ...], str] = {}
        self._taken: dict[str, set[str]] = defaultdict(set)

    def __call__(self, kind: str, wording: str, *key: str) -> str:
        if (kind, *key) not in self._given:
            plain = (
                unicodedata.normalize("NFKD", wording).encode("ascii", "ignore").decode().lower()
            )
            stem = re.sub(r"[^a-z0-9]+", "_", plain)[:48].strip("_")
            name = unused_name(
                stem if stem[:1].isalpha() else f"{kind}_{stem}".strip("_"), self._taken[kind]
            )
            self._given[kind, *key] = name
            self._taken[kind].add(name)
        return self._given[kind, *key]


class Drafter:
    def __init__(
        self,
        version: Version,
        forms: Sequence[tuple[FormKey, FilledForm]],
        names: Names,
        symbols: Mapping[str, str],
        report: Report,
    ) -> None:
        self._version, self._names, self._report = version, names, report
        self._worded = Wording(version)
        self._maker = FieldMaker(version, self._worded, symbols, report)
        self._data: dict[str, list[Datum]] = defaultdict(list)
        #: The OIDs that the data shows to repeat, by tag.
        self._repeating: dict[str, set[str]] = defaultdict(set)
        self._linked: dict[Element, set[str]] = {}
        self._has_events = bool(version.definitions["StudyEventDef"]) or any(
            key.event for key, _ in forms
        )
        for key, form in forms:
            self._make_room(key, form)

    def _definition(self, tag: str, oid: str) -> Element:
        known = self._version.definitions[f"{tag}Def"]
        if oid not in known:
            self._report.warn(
                oid,
                f"The files use this {tag} but do not define it, so it was made up from what "
                "they hold.",
            )
            known[oid] = Element(f"{tag}Def", OID=oid, Name=oid or _OTHER_EVENT)
        return known[oid]

    def _link(self, parent: Element, tag: str, oid: str) -> None:
        if parent not in self._linked:
            self._linked[parent] = {
                each.get(f"{tag}OID", "") for each in parent.findall(f"{tag}Ref")
            }
        if oid not in self._linked[parent]:
            self._linked[parent].add(oid)
            SubElement(parent, f"{tag}Ref", {f"{tag}OID": oid})
            self._report.warn(
                oid,
                f"It has data in {parent.get('OID') or _OTHER_EVENT}, whose design lacks it, "
                "so it was added there.",
            )

    def _make_room(self, key: FormKey, form: FilledForm) -> None:
        if self._has_events:
            self._link(self._definition("StudyEvent", key.event), "Form", key.form)
        for tag, oid, repeat in (
            ("StudyEvent", key.event, key.event_repeat),
            ("Form", key.form, key.form_repeat),
        ):
            self._repeating[tag].update([oid] * (repeat != "1"))
        holder, rows = self._definition("Form", key.form), defaultdict(set)
        for place, datum in form.data.items():
            self._link(holder, "ItemGroup", place.group)
            self._link(self._definition("ItemGroup", place.group), "Item", place.item)
            self._data[place.item].append(datum)
            rows[place.group, place.item].add(place.row)
        self._repeating["ItemGroup"].update(
            group for (group, _), own in rows.items() if len(own) > 1
        )

    def _repeats(self, tag: str, definition: Element) -> bool:
        return definition.get("Repeating") == "Yes" or definition.get("OID") in self._repeating[tag]

    def _label(self, definition: Element) -> str:
        """A Description is a title in some systems, and a paragraph in others."""
        name = definition.get("Name", "").strip() or definition.get("OID") or _OTHER_EVENT
        is_title = all(
            len(text) <= 80 for text in texts_of(definition.find("Description")).values()
        )
        return self._worded(definition.find("Description") if is_title else None, name, 200)

    def _references(self, parent: Element, tag: str) -> Iterator[tuple[Element, str]]:
        return iter(
            {
                each.get(f"{tag}OID", ""): (each, each.get(f"{tag}OID", ""))
                for each in in_order(parent.findall(f"{tag}Ref"))
            }.values()
        )

    def items(self) -> Items:
        definitions, items = self._version.definitions, Items()
        listed = [
            oid
            for each in definitions["Protocol"].values()
            for _, oid in self._references(each, "StudyEvent")
        ]
        for position, oid in enumerate(
            dict.fromkeys([*listed, *definitions["StudyEventDef"]]), start=1
        ):
            event = self._definition("StudyEvent", oid)
            items["visit", self._names("visit", event.get("Name") or oid, oid)] = self._visit(
                event
            ) | {"position": position}
        for position, (oid, form) in enumerate(definitions["FormDef"].items(), start=1):
            items["form", self._form_name(oid)] = self._form(form) | {"position": position}
        used = {
            each.get("ItemOID")
            for form in definitions["FormDef"].values()
            for _, oid in self._references(form, "ItemGroup")
            for each in self._definition("ItemGroup", oid)
        }
        for oid in (each for each in definitions["ItemDef"] if each not in used):
            self._report.warn(oid, "This item is in no form, so it was left out.")
        title, number = (
            self._version.study.findtext(f"GlobalVariables/{tag}", "").strip()
            for tag in ("StudyName", "ProtocolName")
        )
        items["protocol", "protocol"] = {
            "label": title[:1000] or "Imported study",
            "number": number[:200],
            "language": self._worded.language,
        }
        for code, texts in self._worded.translations.items():
            items["translation", code] = {
                "label": language_name(code),
                "texts": [{"source": source, "text": text} for source, text in texts.items()],
            }
        return items

    def _form_name(self, oid: str) -> str:
        return self._names("form", self._definition("Form", oid).get("Name") or oid, oid)

    def _visit(self, event: Element) -> dict[str, Any]:
        slots = []
        for reference, oid in self._references(event, "Form"):
            is_required = (
                not self._maker.inactive_logic(reference, oid)
                and reference.get("Mandatory") == "Yes"
            )
            slots.append(
                {
                    "name": self._form_name(oid),
                    "repeats": self._repeats("Form", self._definition("Form", oid)),
                    "required": is_required,
                }
            )
        kind = (
            "unscheduled"
            if self._repeats("StudyEvent", event)
            else "as_needed"
            if event.get("Type") == "Unscheduled"
            else "scheduled"
        )
        return {
            "label": self._label(event),
            "kind": kind,
            "activities": slots,
            "annotations": {OWNER: {"oid": event.get("OID", "")}},
        }

    def _form(self, form: Element) -> dict[str, Any]:
        form_oid, sections = form.get("OID", ""), []
        for reference, oid in self._references(form, "ItemGroup"):
            group, inactive = (
                self._definition("ItemGroup", oid),
                self._maker.inactive_logic(reference, oid),
            )
            fields = []
            for own, item_oid in self._references(group, "Item"):
                wording = (
                    self._version.definitions["ItemDef"].get(item_oid, own).get("Name") or item_oid
                )
                name = self._names("field", wording, form_oid, oid, item_oid)
                fields += self._maker.fields(
                    own,
                    name,
                    partial(self._names, "field", f"{name}_unit", name),
                    self._data[item_oid],
                )
            section = {
                "name": self._names("field", f"{group.get('Name') or oid}_group", form_oid, oid),
                "type": "section",
                "label": self._label(group),
                "items": [
                    {key: value for key, value in each.items() if key != "required" or not inactive}
                    for each in fields
                ],
                "annotations": {OWNER: {"oid": oid}},
            }
            section |= {"inactive_logic": inactive} if inactive else {}
            sections.append(
                section | {"repeat": {"max": _MOST_ROWS}}
                if self._repeats("ItemGroup", group)
                else section
            )
        return {
            "label": self._label(form),
            "repeats": self._repeats("Form", form),
            "pages": [{"items": sections}],
            "annotations": {OWNER: {"oid": form_oid}},
        }
