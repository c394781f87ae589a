"""How consent reads in the audit trail."""

from collections.abc import Mapping
from typing import Any

from trialbook.sdk import StudyContext
from trialbook_consent.documents import document_versions
from trialbook_hookspecs import Change, Phrase, TrailDescription, TrailView


def _view(table: str, label: str, shown: Mapping[str, str]) -> TrailView:
    def text(value: Any) -> str:
        if isinstance(value, dict):
            return ", ".join(
                f"{name}: {'yes' if agreed else 'no'}" for name, agreed in value.items()
            )
        return str(value or "")

    def describe(
        ctx: StudyContext, old: Mapping[str, Any], new: Mapping[str, Any]
    ) -> TrailDescription:
        title = document_versions(ctx)[new["document"]]
        changes = (
            Change(words, text(old.get(name)), text(new.get(name))) for name, words in shown.items()
        )
        return TrailDescription(
            Phrase(
                "{kind}: {title}",
                kind=Phrase("Recorded in error") if new.get("error_id") else label,
                title=title[max(title)].body["label"],
            ),
            [each for each in changes if each.old != each.new],
        )

    return TrailView(table, label, describe, lambda ctx, row: ctx.can("consent.read"))


VIEWS = [
    _view(
        "consents",
        Phrase("Consent"),
        {
            "version": Phrase("Version"),
            "language": Phrase("Language"),
            "method": Phrase("Method"),
            "signer": Phrase("Signed by"),
            "signer_name": Phrase("Name"),
            "signed_on": Phrase("Day of the signature"),
            "choices": Phrase("Optional items"),
            "taken_by": Phrase("Who countersigned the paper"),
        },
    ),
    _view(
        "consent_withdrawals",
        Phrase("Withdrawal of consent"),
        {
            "item": Phrase("What they withdraw"),
            "withdrawn_on": Phrase("Day"),
            "reason": Phrase("Reason"),
        },
    ),
]
