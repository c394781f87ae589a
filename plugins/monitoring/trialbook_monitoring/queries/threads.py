"""Raising a query, and everything that is then said and done about it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from marshmallow import Schema, ValidationError, fields, validate, validates_schema

from trialbook.sdk import (
    Invalid,
    NotFound,
    Participant,
    Refusal,
    Stale,
    StudyContext,
    Text,
    emit,
    hold_participant,
    list_colleagues,
    load,
    one_of,
    settle_alerts,
)
from trialbook_crf.api import (
    Address,
    Casebook,
    Entry,
    entry_by_id,
    field_label,
    get_entry,
    newest_form,
)
from trialbook_hookspecs import Event, Phrase
from trialbook_monitoring.queries.records import PRIORITIES, STATES, UNSETTLED, Query, get_query
from trialbook_monitoring.queries.rules import current_faults

_WRONG_STATE = Phrase(
    "The query's state is now: {state}. Reload the page to see what you can do with it."
)


@dataclass(frozen=True)
class Step:
    label: str
    sources: tuple[str, ...]
    #: None leaves the state as it is.
    target: str | None
    permissions: tuple[str, ...]
    needs_text: bool = True

    def is_for_site(self, ctx: StudyContext) -> bool:
        """Whether the actor takes it as one who answers queries. Each right has its own route."""
        return "queries.answer" in self.permissions and ctx.can("queries.answer")


STEPS = {
    "answer": Step(Phrase("Answer"), UNSETTLED, "answered", ("queries.answer",)),
    "close": Step(
        Phrase("Close the query"), UNSETTLED, "closed", ("queries.raise",), needs_text=False
    ),
    "reopen": Step(Phrase("Reopen"), ("answered", "closed"), "open", ("queries.raise",)),
    "comment": Step(Phrase("Comment"), UNSETTLED, None, ("queries.raise", "queries.answer")),
    "cancel": Step(Phrase("Cancel the query"), UNSETTLED, "cancelled", ("queries.raise",)),
}


class _HandlingSchema(Schema):
    priority = one_of(Phrase("Priority"), PRIORITIES, load_default="normal")
    assignee_id = fields.Integer(
        load_default=None,
        metadata={"label": Phrase("Assigned to"), "empty": Phrase("Anyone at the site")},
    )


class AssignmentSchema(_HandlingSchema):
    revision = fields.Integer(required=True, metadata={"widget": "hidden"})


class _TextSchema(Schema):
    text = Text(Phrase("Question"), required=True, longest=4000, metadata={"widget": "textarea"})


class QuestionSchema(_HandlingSchema, _TextSchema):
    pass


class _PathSchema(Schema):
    path = Text(
        Phrase("About"), load_default="", longest=2000, metadata={"empty": Phrase("The whole form")}
    )


class NewQuerySchema(QuestionSchema, _PathSchema):
    pass


class ParticipantQuerySchema(QuestionSchema):
    """With a visit and a form it is about that form, which need not have been entered."""

    visit = Text(Phrase("Visit"), load_default="")
    visit_instance = fields.Integer(load_default=1, validate=validate.Range(1, 100_000))
    form = Text(Phrase("Form"), load_default="")
    form_instance = fields.Integer(load_default=1, validate=validate.Range(1, 100_000))

    @validates_schema
    def _names_both_or_neither(self, data: Mapping[str, Any], **_: Any) -> None:
        if bool(data["visit"]) != bool(data["form"]):
            raise ValidationError(Phrase("This is required."), "form" if data["visit"] else "visit")


class ReplySchema(Schema):
    text = Text(
        Phrase("Your message"), load_default="", longest=4000, metadata={"widget": "textarea"}
    )
    act = one_of(
        "",
        {name: step.label for name, step in STEPS.items()},
        required=True,
        metadata={"widget": "hidden"},
    )
    revision = fields.Integer(required=True, metadata={"widget": "hidden"})


def steps_open_to(ctx: StudyContext, query: Query) -> dict[str, Step]:
    """The likeliest comes first."""
    likeliest = ("close", "reopen") if query.state == "answered" else ("answer", "comment")
    return {
        name: step
        for name, step in sorted(STEPS.items(), key=lambda each: each[0] not in likeliest)
        if query.state in step.sources
        and any(map(ctx.can, step.permissions))
        and not ctx.study.is_frozen
    }


def possible_assignees(ctx: StudyContext, form: str | None, site_id: int) -> dict[int, str]:
    roles = newest_form(ctx, form).roles if form else ()
    return {
        each.user_id: f"{each.name} ({each.role_label})"
        for each in list_colleagues(ctx)
        if each.works_at(site_id)
        and "queries.answer" in each.permissions
        and (not roles or each.role in roles)
    }


def raise_query(ctx: StudyContext, entry_id: int, data: Mapping[str, Any]) -> Query:
    ctx.require("queries.raise")
    values = load(NewQuerySchema(), data)
    participant = hold_participant(ctx, entry_by_id(ctx, entry_id).address.participant_id)
    entry = live_entry(ctx, entry_id)
    check_path(ctx, entry, values["path"])
    _check_assignee(ctx, entry.address.form, participant.site_id, values["assignee_id"])
    return get_query(ctx, insert_query(ctx, participant, entry, **values))


def raise_participant_query(
    ctx: StudyContext, participant_id: int, data: Mapping[str, Any]
) -> Query:
    """On the participant, or on a form of theirs that is missing. If someone has entered that form
    meanwhile, the query is on what they entered."""
    ctx.require("queries.raise")
    values = load(ParticipantQuerySchema(), data)
    place = {
        name: values.pop(name) for name in ("visit", "visit_instance", "form", "form_instance")
    }
    participant = hold_participant(ctx, participant_id)
    entry = get_entry(ctx, Address(participant.id, **place)) if place["form"] else None
    _check_assignee(ctx, place["form"], participant.site_id, values["assignee_id"])
    return get_query(ctx, insert_query(ctx, participant, entry, **values))


def check_path(ctx: StudyContext, entry: Entry, path: str) -> None:
    if path and path not in answerable_paths(ctx, entry):
        raise Invalid.field("path", Phrase("This form has no such field."))


def live_entry(ctx: StudyContext, entry_id: int) -> Entry:
    entry = get_entry(ctx, entry_by_id(ctx, entry_id).address)
    if entry.id != entry_id:
        raise NotFound(Phrase("This form has been removed."))
    return entry


def answerable_paths(ctx: StudyContext, entry: Entry) -> dict[str, str]:
    """The labels of the fields that the entry shows."""
    answers = entry.answers
    return {
        path: field_label(node, path, answers)
        for node in entry.form(ctx).fields
        if node.holds_value and not node.body.get("concealed")
        for path in (node.path(rows) for rows in answers.places(node))
        if answers.has(path) or path not in answers.hidden
    }


def insert_query(
    ctx: StudyContext,
    participant: Participant,
    entry: Entry | None,
    *,
    path: str = "",
    text: str,
    priority: str,
    assignee_id: int | None = None,
    rule: str = "",
) -> int:
    place = (
        {**vars(entry.address), "release_id": entry.release_id} if entry and not entry.id else {}
    )
    query_id = ctx.db.insert(
        "queries",
        **{**place, **owner_columns(ctx, participant)},
        entry_id=entry and entry.id,
        path=path,
        state="open",
        priority=priority,
        assignee_id=assignee_id,
        raiser_id=None if rule else ctx.actor.user_id,
        rule=rule,
    )
    _post(ctx, participant, query_id, "" if rule else ctx.actor.name, "raise", text)
    if assignee_id:
        _announce(ctx, participant, query_id, "query.assigned", assignee_id)
    elif not rule:
        _announce(ctx, participant, query_id, "query.raised", None)
    if priority == "critical":
        _announce(ctx, participant, query_id, "query.critical", None)
    return query_id


def reply(ctx: StudyContext, query_id: int, data: Mapping[str, Any]) -> Query:
    values = load(ReplySchema(), data)
    step = STEPS[values["act"]]
    if not any(map(ctx.can, step.permissions)):
        ctx.require(step.permissions[0])
    participant, query = _begin(ctx, query_id, values["revision"])
    if query.state not in step.sources:
        raise Refusal(_WRONG_STATE.format(state=STATES[query.state]))
    if step.needs_text and not values["text"]:
        raise Invalid.field("text", Phrase("This is required."))
    if values["act"] == "reopen" and query.entry_id:
        live_entry(ctx, query.entry_id)
    move_query(ctx, participant, query, values["act"], values["text"], ctx.actor.name)
    if query.rule and step.target in ("closed", "cancelled"):
        faults = current_faults(Casebook(ctx, participant))
        fault = faults.get((query.entry_id or 0, query.rule, query.path))
        ctx.db.update("queries", query.id, accepted=fault.fingerprint if fault else "")
    if values["act"] == "answer":
        _announce(ctx, participant, query.id, "query.answered", query.raiser_id)
    elif values["act"] == "reopen":
        _announce(
            ctx,
            participant,
            query.id,
            "query.assigned" if query.assignee_id else "query.raised",
            query.assignee_id,
        )
    return get_query(ctx, query_id)


def move_query(
    ctx: StudyContext, participant: Participant, query: Query, act: str, text: str, author: str
) -> None:
    state = STEPS[act].target or query.state
    settled_at = None if state in UNSETTLED else datetime.now(UTC)
    ctx.db.update(
        "queries", query.id, state=state, settled_at=settled_at, revision=query.revision + 1
    )
    _post(ctx, participant, query.id, author, act, text)
    if state != query.state:
        _settle(ctx, query.id)


def assign(ctx: StudyContext, query_id: int, data: Mapping[str, Any]) -> Query:
    ctx.require("queries.raise")
    values = load(AssignmentSchema(), data)
    participant, query = _begin(ctx, query_id, values["revision"])
    if query.state not in UNSETTLED:
        raise Refusal(_WRONG_STATE.format(state=STATES[query.state]))
    is_new = values["assignee_id"] not in (None, query.assignee_id)
    if is_new:
        _check_assignee(ctx, query.form, query.site_id, values["assignee_id"])
    ctx.db.update("queries", query.id, **{**values, "revision": query.revision + 1})
    if is_new:
        _settle(ctx, query.id, ("query.raised", "query.assigned"))
        _announce(ctx, participant, query.id, "query.assigned", values["assignee_id"])
    if values["priority"] == "critical" != query.priority:
        _announce(ctx, participant, query.id, "query.critical", None)
    return get_query(ctx, query_id)


def owner_columns(ctx: StudyContext, participant: Participant) -> dict[str, int]:
    return {
        "study_id": ctx.study.id,
        "site_id": participant.site_id,
        "participant_id": participant.id,
    }


def _begin(ctx: StudyContext, query_id: int, revision: int) -> tuple[Participant, Query]:
    participant = hold_participant(ctx, get_query(ctx, query_id).participant_id)
    query = get_query(ctx, query_id)
    if query.revision != revision:
        raise Stale(
            Phrase("This query has changed since you opened it. Read it, then send again."),
            details={"revision": query.revision},
        )
    return participant, query


def _check_assignee(ctx: StudyContext, form: str | None, site_id: int, user_id: int | None) -> None:
    if user_id is not None and user_id not in possible_assignees(ctx, form, site_id):
        raise Invalid.field("assignee_id", Phrase("Choose someone who can answer it at this site."))


def _post(
    ctx: StudyContext, participant: Participant, query_id: int, author: str, act: str, text: str
) -> None:
    ctx.db.insert(
        "query_messages",
        **owner_columns(ctx, participant),
        query_id=query_id,
        author=author,
        act=act,
        text=text,
    )


_SUMMARIES = {
    "query.assigned": Phrase("A query about {number} has been assigned."),
    "query.raised": Phrase("A query about {number} needs an answer."),
    "query.answered": Phrase("A query about {number} has been answered."),
    "query.critical": Phrase("A query about {number} is critical."),
}


def _settle(ctx: StudyContext, query_id: int, events: Iterable[str] = _SUMMARIES) -> None:
    settle_alerts(ctx, events, [f"queries/{query_id}"])


def _announce(
    ctx: StudyContext, participant: Participant, query_id: int, event: str, user_id: int | None
) -> None:
    summary = _SUMMARIES[event].format(number=participant.number)
    concerned = (user_id,) if user_id else ()
    emit(
        ctx,
        Event(
            event,
            summary,
            f"queries/{query_id}/open",
            participant.site_id,
            participant.id,
            concerned,
            subject=f"queries/{query_id}",
        ),
    )
