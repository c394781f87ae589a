"""A consent as a PDF. Texts reach Typst as data, so none of them is ever markup."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from trialbook.sdk import (
    Participant,
    Piece,
    StudyContext,
    direction,
    get_participant,
    markdown_tree,
    release_design,
    signatures_of,
    typeset,
)
from trialbook_consent.actions.giving import consent_facts
from trialbook_consent.documents.definition import worded
from trialbook_consent.records import KIND, Consent, standing_with
from trialbook_hookspecs import Phrase

_LAYOUT = Path(__file__).with_name("layout.typ")


def _typeset(
    ctx: StudyContext,
    wording: Mapping[str, Any],
    head: str,
    facts: Sequence[tuple[str, str]],
    notes: Sequence[str],
    strokes: Any,
) -> bytes:
    def said(text: str) -> str:
        """What was read or typed stays as it is, even if the interface has the same words."""
        translate = ctx.platform.catalogues.translate
        return translate(text, wording["language"]) if isinstance(text, Phrase) else text

    data = {
        "study": ctx.study.title + " (practice copy)" * bool(ctx.study.practice_of),
        "head": head,
        "title": wording["label"],
        "version": said(Phrase("Version {number}", number=wording["version"])),
        "is_rtl": direction(wording["language"]) == "rtl",
        "text": markdown_tree(wording["text"]),
        "facts": [[said(label), said(text)] for label, text in facts],
        "strokes": strokes,
        "notes": list(map(said, notes)),
    }
    return typeset(ctx, _LAYOUT, [Piece({"data": json.dumps(data)})])


def signed_copy(ctx: StudyContext, consent: Consent) -> tuple[str, bytes]:
    """Its file name and content. The caller has checked that it is theirs to read."""
    ctx.require("identifiers.read")
    participant = get_participant(ctx, consent.participant_id)
    notes: list[str] = [
        Phrase("This consent is marked as recorded in error.")
    ] * consent.is_in_error
    for each in signatures_of(ctx, KIND, consent.id):
        at = f"{each.signed_at.astimezone(ZoneInfo(each.time_zone)):%Y-%m-%d %H:%M:%S %Z}"
        notes += [
            Phrase(
                "Countersigned by {name}, {role}, on {time}.",
                name=each.signer,
                role=each.role,
                time=at,
            ),
            each.meaning_label,
        ]
        notes += [Phrase("Broken signature")] * each.is_broken
    notes += (
        [] if consent.is_countersigned else [Phrase("This consent has not been countersigned yet.")]
    )
    wording = consent.wording(ctx)
    labels = {each["name"]: each["label"] for each in wording["items"]} | {"": wording["label"]}
    notes += [
        Phrase("Withdrawn on {day}: {what}", day=str(each.withdrawn_on), what=labels[each.item])
        for each in standing_with(ctx, participant, consent.document).withdrawals
        if each.withdrawn_at >= consent.signed_at and not each.error_id and each.item in labels
    ]
    notes.append(f"SHA-256 {consent.wording_hash}")
    content = _typeset(
        ctx,
        wording,
        participant.number,
        consent_facts(ctx, consent),
        notes,
        consent.drawing.get("strokes", []),
    )
    return f"consent-{consent.document}-{consent.signed_on}.pdf", content


def blank_copy(ctx: StudyContext, participant: Participant, name: str, language: str) -> bytes:
    """To sign by hand, in the version that their site has."""
    wording = worded(release_design(ctx, participant.release_id), name, language)
    lines = (
        Phrase("Name"),
        *[Phrase("Relationship")] * (wording["signer"] != "participant"),
        Phrase("Signature and day"),
        Phrase("Countersignature, name and day"),
    )
    facts = [
        *((each["label"], Phrase("(  ) Yes      (  ) No")) for each in wording["items"]),
        *((each, "") for each in lines),
    ]
    return _typeset(ctx, wording, participant.number, facts, (), [])
