"""The MetaDataVersions of some files, with what each includes from others."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

from trialbook.sdk import whole_number
from trialbook_odm.writing.tables import TABLES

#: A Study's OID, and its MetaDataVersion's.
VersionKey = tuple[str, str]


def texts_of(holder: Element | None) -> dict[str, str]:
    """By language, which is empty where none is named."""
    found = holder.iter("TranslatedText") if holder is not None else ()
    return {
        each.get("lang", "").replace("-", "_"): text
        for each in found
        if (text := (each.text or "").strip())
    }


def in_order(elements: Iterable[Element]) -> list[Element]:
    listed = list(elements)
    numbers = [whole_number(each.get("OrderNumber", "")) for each in listed]
    return (
        listed
        if None in numbers
        else sorted(listed, key=lambda each: whole_number(each.get("OrderNumber", "")) or 0)
    )


@dataclass(eq=False)
class Version:
    element: Element
    study: Element
    #: By tag, and then by OID.
    definitions: dict[str, dict[str, Element]] = field(default_factory=lambda: defaultdict(dict))
    keys: set[VersionKey] = field(default_factory=set)

    def take(self, element: Element) -> None:
        for each in element:
            self.definitions[each.tag][each.get("OID") or each.get("ID") or ""] = each

    def widen(self, element: Element) -> None:
        """Take in a site's version, which only chooses among the forms."""
        for event in element.findall("StudyEventDef"):
            known = self.definitions["StudyEventDef"].setdefault(event.get("OID", ""), event)
            present = {each.get("FormOID") for each in known.findall("FormRef")}
            known.extend(
                [each for each in event.findall("FormRef") if each.get("FormOID") not in present]
            )


def read_versions(roots: Sequence[Element]) -> list[Version]:
    """Those that become releases, oldest first."""
    found = [
        (study, each)
        for root in roots
        for study in root.findall("Study")
        for each in study.findall("MetaDataVersion")
        if each.get("OID") != TABLES
    ]
    by_key: dict[VersionKey, Version] = {}
    for study, element in sorted(found, key=lambda pair: pair[1].find("Include") is not None):
        key, include = (study.get("OID", ""), element.get("OID", "")), element.find("Include")
        base = (
            by_key.get((include.get("StudyOID", ""), include.get("MetaDataVersionOID", "")))
            if include is not None
            else None
        )
        if key in by_key:  # the same design, in a second file
            continue
        if base and all(
            element.find(tag) is None for tag in ("FormDef", "ItemGroupDef", "ItemDef", "CodeList")
        ):
            base.widen(element)
            by_key[key] = base
        else:
            version = by_key[key] = Version(element, study)
            for tag, definitions in base.definitions.items() if base else ():
                version.definitions[tag] |= definitions
            version.take(element)
        by_key[key].keys.add(key)
    return list(dict.fromkeys(by_key.values()))


def unit_symbols(roots: Iterable[Element]) -> dict[str, str]:
    """By OID."""
    symbols = {}
    for unit in (each for root in roots for each in root.iter("MeasurementUnit")):
        texts = texts_of(unit)
        symbols[unit.get("OID", "")] = texts.get("en") or next(
            iter(texts.values()), unit.get("Name", "")
        )
    return symbols
