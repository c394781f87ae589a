"""Erasing stray personal data from free text, in the live records and throughout the trail."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from marshmallow import Schema, validate
from sqlalchemy import (
    all_,
    any_,
    bindparam,
    func,
    select,
)

from trialbook.accounts.authentication import IdentitySchema, confirm_identity
from trialbook.audit.chain import SEALED_REDACTION
from trialbook.audit.seals import redaction_statement, seal
from trialbook.base.errors import Invalid
from trialbook.base.validation import ReasonSchema, Text, load
from trialbook.database.models import PROTECTED_TABLES
from trialbook.events.announcing import emit
from trialbook.participants.models import PARTICIPANTS
from trialbook.participants.summaries.catching_up import forget_summaries
from trialbook.runtime.context import StudyContext
from trialbook.signatures.records import break_outdated_signatures
from trialbook.studies.holding import hold_study
from trialbook_console.catalogue import ATTRIBUTES
from trialbook_hookspecs import Event, Phrase

_MARK = "[redacted]"


class SearchSchema(Schema):
    text = Text(
        Phrase("Text to erase"),
        Phrase("Such as a name or a telephone number. It is found as whole words, in any case."),
        required=True,
        longest=500,
        validate=validate.Length(min=3, error=Phrase("Give at least {min} characters.")),
    )
    participant = Text(
        Phrase("Participant number"),
        Phrase("Leave empty to search the whole study."),
        load_default="",
    )


class RedactionSchema(IdentitySchema, ReasonSchema, SearchSchema):
    pass


@dataclass(frozen=True)
class Occurrence:
    participant_id: int | None
    participant: str | None
    what: str
    entries: int


def find_occurrences(ctx: StudyContext, data: Mapping[str, Any]) -> list[Occurrence]:
    labels = {view.table: view.label for view in ctx.plugins.collect("trail_views")}
    entries = func.entries_to_redact(
        bindparam("pattern"), bindparam("places"), bindparam("participant")
    ).table_valued("participant_id", "table_name")
    place = entries.c.participant_id, PARTICIPANTS.c.number, entries.c.table_name
    rows = ctx.db.rows(
        select(*place, func.count().label("entries"))
        .outerjoin_from(entries, PARTICIPANTS, PARTICIPANTS.c.id == entries.c.participant_id)
        .group_by(*place)
        .order_by(PARTICIPANTS.c.number, entries.c.table_name),
        **_arguments(ctx, load(SearchSchema(), data)),
    )
    return [
        Occurrence(
            row.participant_id,
            row.number,
            labels.get(row.table_name, Phrase("Other act")),
            row.entries,
        )
        for row in rows
    ]


def redact(ctx: StudyContext, data: Mapping[str, Any]) -> int:
    """Gives how many trail entries it changed. It cannot be undone."""
    values = load(RedactionSchema(), data)
    arguments = _arguments(ctx, values)
    confirm_identity(ctx, values)
    forget_summaries(ctx)  # first, so that no save is held up while this waits for the worker
    hold_study(ctx, alone=True)
    if not (found := find_occurrences(ctx, {name: values[name] for name in SearchSchema().fields})):
        raise Invalid.field("text", Phrase("This was not found in any free text."))
    reason = ctx.db.value(
        "select redacted_text(%(reason)s, %(pattern)s)", reason=values["reason"], **arguments
    )
    with ctx.because(reason):
        digests = ctx.db.value(
            "select redact(%(pattern)s, %(places)s, %(participant)s)", **arguments
        )
        # Without the key, whoever has the database could pass any edit off as a redaction.
        signature = seal(ctx.platform, redaction_statement(ctx.study.id, digests))
        ctx.record(SEALED_REDACTION, {"digests": digests, "seal": signature})
        for participant_id in {each.participant_id for each in found if each.participant_id}:
            break_outdated_signatures(ctx, participant_id)
    emit(
        ctx,
        Event(
            "trail.redacted",
            Phrase("Personal data was redacted. The trail has the reason."),
            "trail?kind=events",
        ),
    )
    return len(digests)


def _arguments(ctx: StudyContext, values: Mapping[str, Any]) -> dict[str, Any]:
    for permission in ("trail.redact", "identifiers.read"):
        ctx.require(permission)
    ctx.require_all_sites()
    text, number = values["text"], values["participant"]
    if text.casefold() in _MARK:
        raise Invalid.field("text", Phrase("This was not found in any free text."))
    participant = ctx.db.value(select(PARTICIPANTS.c.id).where(PARTICIPANTS.c.number == number))
    if number and participant is None:
        raise Invalid.field("participant", Phrase("There is no such participant at your sites."))
    words = (re.sub(r"[!-/:-@\[-`{-~]", r"\\\g<0>", word) for word in text.split())
    # Chinese, Japanese and Thai put no spaces between words, so there any position will do.
    start, end = (
        mark * bool(re.match(r"(?=\w)[\0-\u0dff\u1e00-\u1fff]", edge))
        for mark, edge in (("(?<![[:alnum:]])", text[0]), ("(?![[:alnum:]])", text[-1]))
    )
    return {
        # File names put other marks between words.
        "pattern": start + r"[\s_.-]+".join(words) + end,
        "places": _places(ctx),
        "participant": participant,
    }


def _places(ctx: StudyContext) -> dict[str, dict[str, Any]]:
    """By table and column, where free text is."""
    places: dict[str, dict[str, Any]] = defaultdict(dict)
    protected, attribute = PROTECTED_TABLES.c, ATTRIBUTES.c
    for name, column in ctx.db.rows(
        select(protected.name, attribute.attname).where(
            attribute.attrelid == func.to_regclass(func.quote_ident(protected.name)),
            attribute.attname == any_(protected.identifying),
            attribute.attname != all_(protected.blinded + protected.secret),
            attribute.atttypid.in_([func.to_regtype("text"), func.to_regtype("jsonb")]),
        )
    ):
        places[name][column] = None
    for view in ctx.plugins.collect("trail_views"):
        if more := view.free_text(ctx):
            places[view.table].update(more)
    return dict(places)
