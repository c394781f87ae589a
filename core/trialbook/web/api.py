"""The frame of /api/v1."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from flask import Flask
from flask_smorest import Api, Blueprint
from marshmallow import Schema, fields, validate

from trialbook.web.access import View
from trialbook.web.errors import API_PREFIX
from trialbook.web.idempotency import HEADER

Row = TypeVar("Row")

STUDY_API_PREFIX = f"{API_PREFIX}/orgs/<org>/studies/<study>"


class ProblemSchema(Schema):
    where = fields.String(required=True)
    message = fields.String(required=True)


class ErrorBodySchema(Schema):
    code = fields.String(required=True)
    message = fields.String(required=True)
    problems = fields.List(fields.Nested(ProblemSchema), required=True)
    details = fields.Dict(required=True)


class ErrorSchema(Schema):
    error = fields.Nested(ErrorBodySchema, required=True)


class CursorSchema(Schema):
    after = fields.String(load_default="", metadata={"description": "The last page's `next`."})
    limit = fields.Integer(load_default=100, validate=validate.Range(1, 1000))


def page_schema(item: type[Schema]) -> type[Schema]:
    members: dict[str, Any] = {
        "items": fields.List(fields.Nested(item), required=True),
        "next": fields.String(allow_none=True, required=True),
    }
    return Schema.from_dict(members, name=item.__name__.replace("Schema", "Page"))


def cursor_page(rows: Sequence[Row], limit: int, cursor: Callable[[Row], str]) -> dict[str, Any]:
    """`rows` holds one more than the limit if there is a next page."""
    return {"items": rows[:limit], "next": cursor(rows[limit - 1]) if len(rows) > limit else None}


class ApiBlueprint(Blueprint):  # type: ignore[misc]
    """A flask-smorest blueprint."""

    if TYPE_CHECKING:  # flask-smorest has no annotations

        def _decorator(self, *arguments: Any, **options: Any) -> Callable[[View], View]: ...

        get = post = put = patch = arguments = response = doc = _decorator

    def body(self, schema: type[Schema]) -> Callable[[View], View]:
        """Document the body. The view hands `json_body()` to an action, which checks it."""
        document = {"required": True, "content": {"application/json": {"schema": schema}}}
        decorator: Callable[[View], View] = self.doc(requestBody=document)
        return decorator


class _Api(Api):  # type: ignore[misc]
    ERROR_SCHEMA = ErrorSchema

    def _register_error_handlers(self) -> None:
        """Ours serve pages and the API alike."""


def create_api(app: Flask) -> Any:
    app.config.update(
        API_TITLE="Trialbook",
        API_VERSION="1",
        OPENAPI_VERSION="3.1.0",
        OPENAPI_URL_PREFIX=API_PREFIX,
        API_SPEC_OPTIONS={
            "security": [{"token": []}],
            "info": {
                "description": (
                    "A change carries the `revision` that it started from, and is refused with 409 "
                    f"if that is stale. Any write may carry an `{HEADER}` header."
                )
            },
        },
    )
    api = _Api(app)
    api.spec.components.security_scheme("token", {"type": "http", "scheme": "bearer"})
    return api
