"""An ItemDef as a field."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element

from trialbook.sdk import is_language, whole_number
from trialbook.sdk.logic import quote
from trialbook_odm.catalogue import OWNER
from trialbook_odm.reading.report import Report
from trialbook_odm.reading.subjects import Datum
from trialbook_odm.reading.versions import Version, in_order, texts_of

_TYPES: dict[str, tuple[str, dict[str, Any]]] = {
    "integer": ("integer", {}),
    "float": ("number", {}),
    "double": ("number", {}),
    "date": ("date", {}),
    "partialDate": ("date", {"allow_partial": True}),
    "datetime": ("datetime", {"seconds": True}),
    "partialDatetime": ("datetime", {"seconds": True}),
    "time": ("time", {"seconds": True}),
    "partialTime": ("time", {"seconds": True}),
}
_COMPARATORS = {
    "LT": "<",
    "LE": "<=",
    "GT": ">",
    "GE": ">=",
    "EQ": "=",
    "NE": "!=",
    "IN": "in",
    "NOTIN": "not in",
}
_MOST_RADIOS = 7


class Wording:
    """Chooses each text in the design's language, and collects it in the others."""

    def __init__(self, version: Version) -> None:
        languages = Counter(
            code
            for each in version.element.iter("TranslatedText")
            if is_language(code := each.get("lang", "").replace("-", "_"))
        )
        self.language = (
            "en" if "en" in languages or not languages else languages.most_common(1)[0][0]
        )
        self.translations: dict[str, dict[str, str]] = defaultdict(dict)

    def __call__(
        self, holder: Element | None, fallback: str = "", longest: int | None = None
    ) -> str:
        texts = texts_of(holder)
        source = (
            texts.get(self.language) or texts.get("") or next(iter(texts.values()), fallback)
        )[:longest].strip()
        for code, text in texts.items():
            if code != self.language and is_language(code):
                self.translations[code].setdefault(source, text)
        return source


@dataclass(frozen=True)
class FieldMaker:
    version: Version
    worded: Wording
    symbols: Mapping[str, str]
    report: Report

    def fields(
        self, reference: Element, name: str, unit_name: Callable[[], str], data: Sequence[Datum]
    ) -> list[dict[str, Any]]:
        """The field, and another for its unit if its values can be in several."""
        oid = reference.get("ItemOID", "")
        item = self.version.definitions["ItemDef"].get(oid)
        if item is None:
            self.report.warn(oid, "The files do not define this item, so it is a text field.")
            item = Element("ItemDef")
        kind, settings = self._type(item, data)
        description = self.worded(item.find("Description"))
        label = (
            self.worded(item.find("Question"))
            or description
            or item.get("Comment")
            or item.get("Name")
            or oid
        )
        body: dict[str, Any] = {
            "name": name,
            "type": kind,
            "label": label,
            "settings": settings,
            "annotations": {OWNER: {"oid": oid}},
        }
        body |= {"help": description} if description not in ("", label) else {}
        inactive = self.inactive_logic(reference, oid)
        given = [
            *(each.get("MeasurementUnitOID", "") for each in item.findall("MeasurementUnitRef")),
            *(each.unit for each in data),
        ]
        units = list(dict.fromkeys(filter(None, (self.symbols.get(each, each) for each in given))))
        checks = [
            check
            for each in item.findall("RangeCheck")
            if (check := self._check(each, name, kind, len(units) > 1, oid))
        ]
        body |= {"checks": checks} if checks else {}
        body |= (
            {"inactive_logic": inactive}
            if inactive
            else {"required": True}
            if reference.get("Mandatory") == "Yes"
            else {}
        )
        if len(units) < 2:
            return [body | {"unit": units[0]} if units else body]
        choices = [{"code": unit, "label": unit} for unit in units]
        return [
            body,
            {
                "name": unit_name(),
                "type": "radio",
                "label": f"{label}: unit",
                "settings": {"choices": choices},
                "annotations": {OWNER: {"unit_of": name}},
            },
        ]

    def inactive_logic(self, reference: Element, oid: str) -> list[dict[str, str]]:
        """ODM names no language for logic, so none can be run."""
        found = []
        for attribute, tag, what in (
            ("CollectionExceptionConditionOID", "ConditionDef", "condition"),
            ("MethodOID", "MethodDef", "calculation"),
        ):
            if key := reference.get(attribute):
                definition = self.version.definitions[tag].get(key, Element(tag))
                source = definition.findtext("FormalExpression", "").strip() or next(
                    iter(texts_of(definition).values()), key
                )
                found.append(
                    {
                        "what": what,
                        "source": source,
                        "reason": "It is in another system's language.",
                    }
                )
                self.report.warn(
                    oid,
                    f"Its {what} does not run here, and can be rewritten in the form builder: "
                    f"{source}",
                )
        return found

    def _type(self, item: Element, data: Sequence[Datum]) -> tuple[str, dict[str, Any]]:
        for tag, attribute, code in (
            ("MultiSelectList", "MultiSelectListID", "CodedOptionValue"),
            ("CodeList", "CodeListOID", "CodedValue"),
        ):
            if (reference := item.find(f"{tag}Ref")) is not None:
                listed = self.version.definitions[tag].get(reference.get(attribute, ""), ())
                labels = {
                    each.get(code, ""): self.worded(each.find("Decode"), each.get(code, ""))
                    for each in in_order(listed)
                    if each.get(code, "").strip()
                }
                if labels:
                    kind = (
                        "checkbox"
                        if tag == "MultiSelectList"
                        else "radio"
                        if len(labels) <= _MOST_RADIOS
                        else "dropdown"
                    )
                    return kind, {
                        "choices": [{"code": key, "label": label} for key, label in labels.items()]
                    }
                self.report.warn(
                    item.get("OID", ""),
                    "Its code list is absent or external, so it has no choices.",
                )
        if item.get("DataType") == "boolean":
            yes, no = (
                ("true", "false")
                if any(each.text in ("true", "false") for each in data)
                else ("1", "0")
            )
            return "radio", {
                "choices": [{"code": yes, "label": "Yes"}, {"code": no, "label": "No"}]
            }
        is_long = (whole_number(item.get("Length", "")) or 0) > 255 or any(
            "\n" in (each.text or "") for each in data
        )
        return _TYPES.get(item.get("DataType", ""), ("textarea" if is_long else "text", {}))

    def _check(
        self, element: Element, name: str, kind: str, has_several_units: bool, oid: str
    ) -> dict[str, str] | None:
        comparator = _COMPARATORS.get(element.get("Comparator", ""))
        values = [(each.text or "").strip() for each in element.findall("CheckValue")]
        if not (comparator and values) or has_several_units:
            self.report.warn(
                oid, "A range check that depends on a unit or on an expression was left out."
            )
            return None
        check = {"severity": "soft" if element.get("SoftHard") == "Soft" else "hard"}
        check |= (
            {"message": message} if (message := self.worded(element.find("ErrorMessage"))) else {}
        )
        if (
            comparator in ("<=", ">=")
            and kind in ("integer", "number")
            and re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", values[0])
        ):
            return check | {"type": "range", "max" if comparator == "<=" else "min": values[0]}
        other = (
            f"[{', '.join(map(quote, values))}]" if comparator.endswith("in") else quote(values[0])
        )
        return check | {"type": "expression", "expression": f"{{{name}}} {comparator} {other}"}
