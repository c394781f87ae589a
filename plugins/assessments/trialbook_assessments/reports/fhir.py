"""A report as a FHIR R4 bundle. The codes are the study's own, since LOINC has none for these
tasks."""

from collections.abc import Mapping
from typing import Any
from uuid import NAMESPACE_URL, uuid5

_TERMS = "http://terminology.hl7.org/CodeSystem"
_UCUM = "http://unitsofmeasure.org"
_SOURCE = "Sitting of {label}, version {battery_version}, SHA-256 {battery_hash}, seed {seed}"
_STATUSES = {
    "open": "partial",
    "complete": "final",
    "timed_out": "partial",
    "set_aside": "entered-in-error",
}


class _Bundle:
    def __init__(self, source: str) -> None:
        self.source, self.entries = source, list[dict[str, Any]]()

    def add(self, kind: str, key: str, **content: Any) -> dict[str, str]:
        """The same key always gives the same id. Gives a reference to it."""
        name = uuid5(NAMESPACE_URL, f"{self.source}/{kind}/{key}")
        filled = {field: value for field, value in content.items() if value}
        self.entries.append(
            {"fullUrl": name.urn, "resource": {"resourceType": kind, "id": str(name), **filled}}
        )
        return {"reference": name.urn}

    def concept(self, system: str, code: str, text: str) -> dict[str, Any]:
        return {
            "coding": [{"system": f"{self.source}/{system}", "code": code, "display": text}],
            "text": text,
        }


def _task_and_settings(step: Mapping[str, Any]) -> str:
    """By their names, which do not change with the wording. Empty for a step that is no task."""
    settings = (f"{name} {value}" for name, value in sorted((step["settings"] or {}).items()))
    return f"{step['task']}: {', '.join(settings)}".removesuffix(": ") if step["task"] else ""


def _quantity(value: str, unit: str = "") -> dict[str, Any]:
    number = float(value) if "." in value else int(value)
    return {
        "value": number,
        **({"unit": unit} if unit else {}),
        "system": _UCUM,
        "code": unit or "1",
    }


def _observation(
    bundle: _Bundle, step: Mapping[str, Any], score: Mapping[str, Any]
) -> dict[str, Any]:
    result, norm = step["result"], score["norm"]
    method = [
        f"Module version {step['module_version']}",
        _task_and_settings(step),
        result["scoring_version"] and f"scoring version {result['scoring_version']}",
        f"scored by {result['scorer']}",
        f"result version {result['version']}",
        f"SHA-256 of its input {result['input_hash']}",
    ]
    content: dict[str, Any] = {
        "category": [{"coding": [{"system": f"{_TERMS}/observation-category", "code": "survey"}]}],
        "code": bundle.concept(
            "scores", f"{step['module']}.{score['name']}", f"{step['label']}: {score['label']}"
        ),
        "issued": result["scored_at"],
        "method": {"text": ", ".join(filter(None, method))},
        "note": [{"text": each["label"]} for each in result["flags"]],
    }
    if score["value"] is None:
        return content | {
            "dataAbsentReason": {
                "coding": [{"system": f"{_TERMS}/data-absent-reason", "code": "unknown"}]
            }
        }
    content["valueQuantity"] = _quantity(score["value"], score["unit"])
    if norm:
        content["interpretation"] = [{"text": norm["band"]}]
        content["referenceRange"] = [
            {"text": f"{norm['table']}, ages {norm['group']}. {norm['citation']}"}
        ]
        content["component"] = [
            {"code": bundle.concept("norms", name, label), "valueQuantity": _quantity(norm[name])}
            for name, label in (("z", "z"), ("t_score", "T-score"), ("percentile", "Percentile"))
        ]
    return content


def _diagnostic_report(
    bundle: _Bundle,
    sitting: Mapping[str, Any],
    notice: str,
    subject: Mapping[str, str],
    software: Mapping[str, str],
) -> list[dict[str, str]]:
    period = {"start": sitting["started_at"]}
    period |= {"end": max(sitting["ended_at"], period["start"])} if sitting["ended_at"] else {}
    common, status = {"subject": subject, "effectivePeriod": period}, _STATUSES[sitting["state"]]
    scored = [step for step in sitting["steps"] if step["result"]]
    results = [
        bundle.add(
            "Observation",
            f"{sitting['id']}/{step['name']}/{score['name']}",
            status=status
            if sitting["state"] == "set_aside"
            else "amended"
            if step["earlier"]
            else "final",
            **common,
            **_observation(bundle, step, score),
            device=software,
        )
        for step in scored
        for score in step["result"]["scores"]
    ]
    report = bundle.add(
        "DiagnosticReport",
        str(sitting["id"]),
        identifier=[{"system": "urn:ietf:rfc:3986", "value": f"urn:uuid:{sitting['uid']}"}],
        status="amended"
        if status == "final" and any(step["earlier"] for step in scored)
        else status,
        code=bundle.concept("batteries", sitting["battery"], sitting["label"]),
        **common,
        issued=max((step["result"]["scored_at"] for step in scored), default=None),
        result=results,
        conclusion=" ".join([notice, *(f"{each['label']}." for each in sitting["flags"])]),
    )
    return [report, *results]


def fhir_bundle(report: Mapping[str, Any]) -> dict[str, Any]:
    origin = report["provenance"]
    bundle = _Bundle(origin["source"])
    number = {"system": f"{origin['source']}/participants", "value": report["participant"]}
    subject = bundle.add("Patient", report["participant"], identifier=[number])
    software = bundle.add(
        "Device",
        origin["version"],
        deviceName=[{"name": origin["software"], "type": "manufacturer-name"}],
        version=[{"value": origin["version"]}],
    )
    targets = [
        each
        for sitting in report["sittings"]
        for each in _diagnostic_report(bundle, sitting, report["notice"], subject, software)
    ]
    assembler = {
        "coding": [{"system": f"{_TERMS}/provenance-participant-type", "code": "assembler"}]
    }
    bundle.add(
        "Provenance",
        f"{report['participant']}/{origin['made_at']}",
        target=targets,
        recorded=origin["made_at"],
        agent=[{"type": assembler, "who": software, "onBehalfOf": {"display": origin["made_by"]}}],
        entity=[
            {
                "role": "source",
                "what": {
                    "identifier": {
                        "system": "urn:ietf:rfc:3986",
                        "value": f"urn:uuid:{each['uid']}",
                    },
                    "display": _SOURCE.format(**each),
                },
            }
            for each in report["sittings"]
        ],
    )
    testing = {"meta": {"security": [{"system": f"{_TERMS}/v3-ActReason", "code": "HTEST"}]}}
    return {
        "resourceType": "Bundle",
        **(testing if report["study"]["is_practice"] else {}),
        "type": "collection",
        "timestamp": origin["made_at"],
        "entry": bundle.entries,
    }
