"""API tokens. Each belongs to one membership, and can only narrow its rights."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from marshmallow import Schema, fields, validate
from sqlalchemy import select

from trialbook.accounts.models import USERS
from trialbook.accounts.users import insert_user
from trialbook.base.errors import Invalid, NotFound
from trialbook.base.keys import token_hash
from trialbook.base.validation import Text, load
from trialbook.runtime.context import StudyContext
from trialbook.studies.members import insert_membership
from trialbook.studies.models import API_TOKENS, MEMBERSHIPS
from trialbook_hookspecs import Phrase


@dataclass(frozen=True)
class Token:
    id: int
    membership_id: int
    name: str
    holder: str
    scopes: list[str] | None
    created_at: datetime
    expires_on: date | None
    revoked_at: datetime | None


class TokenSchema(Schema):
    name = Text(Phrase("What it is for"), required=True)
    scopes = fields.List(
        fields.String(),
        required=True,
        validate=validate.Length(min=1, error=Phrase("Choose at least one permission.")),
        metadata={"label": Phrase("What it may do")},
    )
    expires_on = fields.Date(
        load_default=None,
        metadata={
            "label": Phrase("Last day"),
            "description": Phrase("Leave empty for no end date."),
        },
    )


_SELECT = (
    select(API_TOKENS, USERS.c.name.label("holder"))
    .join_from(API_TOKENS, MEMBERSHIPS, MEMBERSHIPS.c.id == API_TOKENS.c.membership_id)
    .join(USERS, USERS.c.id == MEMBERSHIPS.c.user_id)
)


def list_tokens(ctx: StudyContext) -> list[Token]:
    """One's own, or everyone's for those who manage members."""
    query = _SELECT.order_by(API_TOKENS.c.id.desc())
    if not ctx.can("members.manage"):
        query = query.where(API_TOKENS.c.membership_id == ctx.grant.membership_id)
    return ctx.db.all(Token, query)


def create_token(ctx: StudyContext, data: Mapping[str, Any]) -> str:
    ctx.require("tokens.use")
    values = load(TokenSchema(), data)
    if beyond := [scope for scope in values["scopes"] if not ctx.can(scope)]:
        known = ctx.plugins.named("permissions").get(beyond[0])
        right = Phrase("“{label}” ({name})", label=known.label, name=known.name) if known else None
        raise Invalid.field(
            "scopes",
            Phrase("You do not hold the permission {beyond} yourself.", beyond=right or beyond[0]),
        )
    if values["expires_on"] and values["expires_on"] < ctx.study.today():
        raise Invalid.field("expires_on", Phrase("This day has passed. Give today or a later day."))
    values["scopes"] = sorted({"study.read", *values["scopes"]})
    return issue_token(ctx, membership_id=ctx.grant.membership_id, **values)


def create_service_token(ctx: StudyContext, role: str, site: str | None) -> str:
    """A new account that has no password, its membership and its token."""
    ctx.require("members.manage")
    email = f"{secrets.token_hex(6)}@service.invalid"
    user = insert_user(ctx, email=email, name=f"Service account ({role})", kind="service")
    sites = {"sites": [site]} if site else {"all_sites": True}
    membership = insert_membership(ctx, user.id, {"role": role, **sites})
    return issue_token(ctx, membership_id=membership, name="Created from the command line")


def revoke_token(ctx: StudyContext, token_id: int) -> None:
    if token_id not in [token.id for token in list_tokens(ctx)]:
        raise NotFound(Phrase("There is no such token."))
    ctx.db.run(
        "update api_tokens set revoked_at = now() where id = %(id)s and revoked_at is null",
        id=token_id,
    )


def issue_token(ctx: StudyContext, **values: Any) -> str:
    secret = secrets.token_hex(16).upper()
    ctx.db.insert("api_tokens", study_id=ctx.study.id, token_hash=token_hash(secret), **values)
    return secret
