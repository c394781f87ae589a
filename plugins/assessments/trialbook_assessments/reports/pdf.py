"""A report as a PDF. Texts reach Typst as data, so none of them is ever markup."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from flask import json as flask_json

from trialbook.sdk import Piece, StudyContext, typeset
from trialbook_assessments.reports.content import shown_score
from trialbook_assessments.sittings.records import OUTCOMES, STATES
from trialbook_hookspecs import Phrase

_LAYOUT = Path(__file__).with_name("layout.typ")
_SITTINGS_A_PIECE = 10


def _step(step: Mapping[str, Any]) -> dict[str, Any]:
    result = step["result"] or {"scores": [], "flags": []}
    norms = [each["norm"] for each in result["scores"] if each["norm"]]
    notes = [each["label"] for each in result["flags"]]
    origin = [
        Phrase(
            "Norms: {table}, ages {group}. {citation}",
            table=each["table"],
            group=each["group"],
            citation=each["citation"],
        )
        for each in norms
    ]
    if step["result"]:
        origin.append(
            Phrase(
                "Module version {module}, result version {version}, scored by {scorer} on {time}.",
                module=step["module_version"],
                version=result["version"],
                scorer=result["scorer"],
                time=result["scored_at"][:10],
            )
        )
    if step["result"] and step["task"]:
        origin.append(
            Phrase(
                "Scoring version {number}. {settings}",
                number=result["scoring_version"],
                settings=step["task_in_words"],
            )
        )
    scored = {each["label"] for each in result["scores"]}
    keys = ("z", "t_score", "percentile", "band") if norms else ()
    return {
        "label": step["label"],
        "outcome": ""
        if step["outcome"] == "done"
        else OUTCOMES.get(step["outcome"], Phrase("Not reached")),
        "head": [
            Phrase("Score"),
            Phrase("Value"),
            *(["z", "T", Phrase("Percentile"), Phrase("Band")] if norms else []),
        ],
        "rows": [
            [each["label"], shown_score(each), *((each["norm"] or {}).get(key, "") for key in keys)]
            for each in result["scores"]
        ],
        "answers": [
            [each["question"], each["answer"]]
            for each in step["answers"]
            if each["question"] not in scored
        ],
        "flags": notes,
        "notes": list(dict.fromkeys(origin)),
    }


def _sitting(sitting: Mapping[str, Any]) -> dict[str, Any]:
    devices = (
        "{system} {browser}, {width} × {height}, {refresh_hz:g} Hz".format(**each["device"])
        for each in sitting["spells"]
    )
    of_steps = {
        flag["code"]
        for step in sitting["steps"]
        if step["result"]
        for flag in step["result"]["flags"]
    }
    return {
        "title": " · ".join(filter(None, (sitting["label"], sitting["visit_label"]))),
        "facts": [
            [Phrase("Started"), sitting["local_time"][:16]],
            [Phrase("State"), STATES[sitting["state"]]],
            [Phrase("Device"), "; ".join(dict.fromkeys(devices))],
            [
                Phrase("Battery version"),
                f"{sitting['battery_version']}, SHA-256 {sitting['battery_hash'][:16]}",
            ],
            [Phrase("Seed"), str(sitting["seed"])],
        ],
        "flags": [each["label"] for each in sitting["flags"] if each["code"] not in of_steps],
        "steps": [_step(each) for each in sitting["steps"] if each["kind"] != "instructions"],
    }


def report_pdf(ctx: StudyContext, report: Mapping[str, Any]) -> bytes:
    data = {
        "study": report["study"]["title"] + " (practice copy)" * report["study"]["is_practice"],
        "participant": report["participant"],
        "title": Phrase("Assessments of {number}", number=report["participant"]),
        "notice": report["notice"],
        "origin": "{software} {version} · {made_by} · {made_at}".format(**report["provenance"]),
    }
    sittings, pieces = list(map(_sitting, report["sittings"])), []
    for start in range(0, len(sittings) or 1, _SITTINGS_A_PIECE):
        own = {"sittings": sittings[start : start + _SITTINGS_A_PIECE], "continues": bool(start)}
        pieces.append(Piece({"data": flask_json.dumps(data | own)}, continues=bool(start)))
    return typeset(ctx, _LAYOUT, pieces)
