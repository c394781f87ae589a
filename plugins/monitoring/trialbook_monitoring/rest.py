"""Queries and source verification in /api/v1."""

from datetime import datetime
from typing import Any

from marshmallow import Schema, fields, validate

from trialbook.sdk import StudyContext
from trialbook.sdk.web import (
    ApiBlueprint,
    CursorSchema,
    cursor_page,
    json_body,
    offset_page,
    page_schema,
    reply_schema,
    requires,
    study_context,
)
from trialbook_monitoring.missing_data import MissingData
from trialbook_monitoring.queries import threads
from trialbook_monitoring.queries.comments import NewCommentSchema, add_comment, find_comments
from trialbook_monitoring.queries.correcting import CorrectionSchema, correct_and_answer
from trialbook_monitoring.queries.raising import run_all_rules
from trialbook_monitoring.queries.records import (
    Query,
    QueryFilterSchema,
    find_queries,
    get_query,
    thread_of,
)
from trialbook_monitoring.site_comparison import compare_sites
from trialbook_monitoring.verifying.queue import FILTERS, waiting_forms
from trialbook_monitoring.verifying.source_checks import VerificationSchema, verify_fields

blueprint = ApiBlueprint("monitoring_api", __name__, description="Queries and source verification")


class PostSchema(Schema):
    author = fields.String(metadata={"description": "Empty for a rule."})
    act = fields.String()
    text = fields.String()
    written_at = fields.DateTime()


class QuerySchema(Schema):
    id = fields.Integer()
    participant_id = fields.Integer()
    entry_id = fields.Integer(
        allow_none=True,
        metadata={"description": "Null for a query on the participant or on a missing form."},
    )
    visit = fields.String(allow_none=True)
    visit_instance = fields.Integer(allow_none=True)
    form = fields.String(allow_none=True, metadata={"description": "Null for the participant."})
    form_instance = fields.Integer(allow_none=True)
    path = fields.String()
    state = fields.String()
    priority = fields.String()
    assignee_id = fields.Integer(allow_none=True)
    rule = fields.String()
    raised_at = fields.DateTime()
    revision = fields.Integer()
    thread = fields.List(fields.Nested(PostSchema))


class QuerySearchSchema(QueryFilterSchema, CursorSchema):
    after = fields.Integer(load_default=0, validate=validate.Range(0, 10**18))  # type: ignore[assignment]


class VerifiedSchema(Schema):
    verified = fields.List(fields.String())


def _dump(query: Query) -> dict[str, Any]:
    return {**vars(query), "thread": thread_of(study_context(), query)}


@blueprint.get("/queries")
@requires("queries.read")
@blueprint.arguments(QuerySearchSchema, location="query")
@blueprint.response(200, page_schema(QuerySchema))
def list_queries(wanted: dict[str, Any]) -> Any:
    """Queries; by default those that are open or answered"""
    limit = wanted.pop("limit")
    return cursor_page(
        [_dump(each) for each in find_queries(study_context(), wanted, limit + 1)],
        limit,
        lambda each: str(each["id"]),
    )


@blueprint.post("/entries/<int:entry_id>/queries")
@requires("queries.raise")
@blueprint.body(threads.NewQuerySchema)
@blueprint.response(201, QuerySchema)
def raise_query(entry_id: int) -> Any:
    """Raise a query on a field or a form"""
    return _dump(threads.raise_query(study_context(), entry_id, json_body()))


@blueprint.post("/queries/<int:query_id>/answer")
@requires("queries.answer")
@blueprint.body(threads.ReplySchema)
@blueprint.response(200, QuerySchema)
def answer(query_id: int) -> Any:
    """Answer a query, or comment on it"""
    return _dump(threads.reply(study_context(), query_id, {"act": "answer", **json_body()}))


@blueprint.post("/queries/<int:query_id>/review")
@requires("queries.raise")
@blueprint.body(threads.ReplySchema)
@blueprint.response(200, QuerySchema)
def review(query_id: int) -> Any:
    """Close, reopen or cancel a query, or comment on it"""
    return _dump(threads.reply(study_context(), query_id, json_body()))


@blueprint.post("/entries/<int:entry_id>/source-checks")
@requires("forms.verify")
@blueprint.body(VerificationSchema)
@blueprint.response(200, VerifiedSchema)
def verify(entry_id: int) -> Any:
    """Mark fields as verified against the source, or undo that"""
    return {"verified": list(verify_fields(study_context(), entry_id, json_body()))}


class GapQuerySchema(CursorSchema):
    site = fields.String()
    search = fields.String()
    visit = fields.String()
    form = fields.String()
    only_required = fields.Boolean()


_GAP = reply_schema(
    "Gap", participant=str, visit=str, form=str, path=str, asked=int, unanswered=[str], coded=int
)
_STANDING = reply_schema(
    "SiteStanding",
    measure=str,
    site_id=int,
    rate=float,
    others=float,
    participants=int,
    score=float,
    is_flagged=bool,
)


@blueprint.operation("GET /queries/<int:query_id>", "queries.read", reply=QuerySchema)
def show(ctx: StudyContext, query_id: int) -> Any:
    """One query, with its thread"""
    return _dump(get_query(ctx, query_id))


@blueprint.operation(
    "PUT /queries/<int:query_id>/assignment",
    "queries.raise",
    body=threads.AssignmentSchema,
    reply=QuerySchema,
)
def assign(ctx: StudyContext, query_id: int, data: dict[str, Any]) -> Any:
    """Change a query's assignee and priority"""
    return _dump(threads.assign(ctx, query_id, data))


@blueprint.operation(
    "POST /participants/<int:participant_id>/queries",
    "queries.raise",
    body=threads.ParticipantQuerySchema,
    reply=QuerySchema,
    status=201,
)
def raise_participant_query(ctx: StudyContext, participant_id: int, data: dict[str, Any]) -> Any:
    """Raise a query on a participant, or on a form of theirs that is missing"""
    return _dump(threads.raise_participant_query(ctx, participant_id, data))


@blueprint.operation(
    "POST /queries/<int:query_id>/correction",
    "queries.answer",
    body=CorrectionSchema,
    reply=QuerySchema,
)
def correct(ctx: StudyContext, query_id: int, data: dict[str, Any]) -> Any:
    """Correct a form and answer its query, with the answer as the reason"""
    return _dump(correct_and_answer(ctx, query_id, data)[0])


class CommentSearchSchema(CursorSchema):
    after = fields.Integer(load_default=0, validate=validate.Range(0, 10**18))  # type: ignore[assignment]
    entry_id = fields.Integer(validate=validate.Range(0, 10**18))
    participant_id = fields.Integer(validate=validate.Range(0, 10**18))


_COMMENT = reply_schema(
    "FormComment",
    id=int,
    participant_id=int,
    entry_id=int,
    path=str,
    author=str,
    text=str,
    written_at=datetime,
)


@blueprint.operation(
    "GET /form-comments", "queries.read", query=CommentSearchSchema, reply=page_schema(_COMMENT)
)
def list_comments(ctx: StudyContext, query: dict[str, Any]) -> Any:
    """Comments on fields and forms, oldest first"""
    limit = query.pop("limit")
    return cursor_page(find_comments(ctx, query, limit + 1), limit, lambda each: str(each.id))


@blueprint.operation(
    "POST /entries/<int:entry_id>/comments",
    "queries.answer",
    body=NewCommentSchema,
    reply=_COMMENT,
    status=201,
)
def comment(ctx: StudyContext, entry_id: int, data: dict[str, Any]) -> Any:
    """Comment on a field or a form, as someone who answers queries"""
    return add_comment(ctx, entry_id, data)


@blueprint.operation(
    "POST /entries/<int:entry_id>/review-comments",
    "queries.raise",
    body=NewCommentSchema,
    reply=_COMMENT,
    status=201,
)
def review_comment(ctx: StudyContext, entry_id: int, data: dict[str, Any]) -> Any:
    """Comment on a field or a form, as someone who raises queries"""
    return add_comment(ctx, entry_id, data)


class QueueSearchSchema(CursorSchema):
    q = fields.String(load_default="", metadata={"description": "Part of a participant number."})
    site = fields.String(load_default="")
    form = fields.String(load_default="")


_WAITING = reply_schema(
    "FormToVerify",
    id=int,
    participant_id=int,
    visit=str,
    visit_instance=int,
    form=str,
    form_instance=int,
    revision=int,
)


@blueprint.operation(
    "GET /verification-queue", "forms.verify", query=QueueSearchSchema, reply=page_schema(_WAITING)
)
def verification_queue(ctx: StudyContext, query: dict[str, Any]) -> Any:
    """Complete forms that wait to be verified, and that no query holds up"""
    wanted = {name: query[name] for name in FILTERS}
    return offset_page(
        query,
        lambda limit, offset: [
            vars(each.entry) | vars(each.entry.address)
            for each in waiting_forms(ctx, wanted, limit, offset)
        ],
    )


@blueprint.operation("POST /query-rules/run", "queries.raise")
def run_rules(ctx: StudyContext) -> None:
    """Run the query rules over every participant"""
    run_all_rules(ctx)


@blueprint.operation(
    "GET /missing-data", "queries.read", query=GapQuerySchema, reply=page_schema(_GAP)
)
def missing_data(ctx: StudyContext, query: dict[str, Any]) -> Any:
    """Forms with unanswered questions"""
    report = MissingData(
        ctx, **{key: value for key, value in query.items() if key not in ("after", "limit")}
    )
    return offset_page(
        query,
        lambda limit, offset: [
            each._asdict() | {"participant": each.participant.number, "path": each.address.path}
            for each in report.gaps(limit, offset)
        ],
    )


@blueprint.operation("GET /site-comparison", "sites.compare", reply=[_STANDING])
def site_comparison(ctx: StudyContext) -> Any:
    """Each site against the others, on each measure"""
    return [
        vars(each) | {"measure": measure, "site_id": site_id}
        for measure, by_site in compare_sites(ctx).items()
        for site_id, each in by_site.items()
    ]
