"""Inclusion and exclusion criteria, and how a participant stands against them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from marshmallow import Schema

from trialbook.sdk import (
    Design,
    Participant,
    StudyContext,
    Text,
    list_participants,
    one_of,
    position_field,
    release_design,
    translator,
)
from trialbook.sdk.logic import Scope, verdict
from trialbook_crf.design.model import Criterion, StudyForms, forms_of
from trialbook_crf.entries.records import Address
from trialbook_crf.logic.surroundings import Casebook, Reader
from trialbook_hookspecs import ContentType, Impact, Phrase, Plural, Problem

KINDS = {"inclusion": Phrase("Inclusion"), "exclusion": Phrase("Exclusion")}


class CriterionSchema(Schema):
    label = Text(
        Phrase("Wording"),
        Phrase("As in the protocol."),
        required=True,
        longest=2000,
        metadata={"translatable": True},
    )
    position = position_field()
    kind = one_of(
        Phrase("Kind"),
        KINDS,
        Phrase("A participant must meet every inclusion criterion and no exclusion criterion."),
        load_default="inclusion",
    )
    expression = Text(
        Phrase("Met when"), required=True, longest=32_000, metadata={"widget": "condition"}
    )


CONTENT_TYPE = ContentType(
    "criterion",
    Phrase("Criterion"),
    Phrase("Inclusion and exclusion criteria"),
    CriterionSchema,
    Phrase("Enrolment checks these against the participant's forms."),
    60,
    caption=lambda body: KINDS[body["kind"]],
    reusable=True,
)


@dataclass(frozen=True)
class CriterionResult:
    criterion: Criterion
    #: None while an answer that decides it is lacking.
    is_met: bool | None

    @property
    def allows_enrolment(self) -> bool:
        return self.is_met is (self.criterion.kind == "inclusion")


def standings(casebook: Casebook, study: StudyForms) -> list[CriterionResult]:
    """A field with no visit named is read at the first visit that has its form."""
    start = Address(casebook.participant.id, next(iter(study.schedule.visits)), "")
    found = []
    for criterion in sorted(study.criteria, key=lambda each: each.kind != "inclusion"):
        reader = Reader(casebook, study, start, criterion.targets)
        found.append(
            CriterionResult(
                criterion,
                verdict(criterion.expression, Scope(reader.read, casebook.now), reader.is_unknown),
            )
        )
    return found


def standings_of(ctx: StudyContext, participant: Participant) -> list[CriterionResult]:
    return standings(
        Casebook(ctx, participant), forms_of(release_design(ctx, participant.release_id))
    )


def obstacles(ctx: StudyContext, participant: Participant) -> Iterator[Problem]:
    for each in standings_of(ctx, participant):
        if each.is_met is None:
            yield Problem(each.criterion.label, Phrase("Not known yet."))
        elif not each.allows_enrolment:
            yield Problem(
                each.criterion.label,
                Phrase("This excludes them.") if each.is_met else Phrase("Not met."),
            )


def panel(ctx: StudyContext, participant: Participant) -> Mapping[str, Any]:
    from trialbook.sdk.web import reader_language

    worded = translator(reader_language(), release_design(ctx, participant.release_id))
    return {
        "standings": standings_of(ctx, participant),
        "participant": participant,
        "kinds": KINDS,
        "worded": worded,
    }


def impact(ctx: StudyContext, before: Design, after: Design) -> Iterator[Impact]:
    changed = {
        item.name
        for item in after.of_type("criterion")
        if not ((old := before.get(*item.key)) and old.body == item.body)
    }
    failing = dict.fromkeys(sorted(changed), 0)
    for participant in list_participants(ctx) if changed else ():
        for each in (
            standings(Casebook(ctx, participant), forms_of(after)) if participant.enrolled else ()
        ):
            if (
                each.criterion.name in changed
                and each.is_met is not None
                and not each.allows_enrolment
            ):
                failing[each.criterion.name] += 1
    for item in after.of_type("criterion"):
        if count := failing.get(item.name):
            note = Plural(
                "It would have kept out {count} enrolled participant. They stay enrolled.",
                "It would have kept out {count} enrolled participants. They stay enrolled.",
                count=count,
            )
            yield Impact(
                item.key,
                item.body["label"],
                Phrase("Changed") if before.get(*item.key) else Phrase("Added"),
                notes=(note,),
            )
