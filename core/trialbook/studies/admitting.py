"""Who is asking, in which study and with what rights, read afresh in one statement."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from sqlalchemy import ColumnElement, FromClause, Select, and_, bindparam, func, select

from trialbook.accounts.models import BROWSER_SESSIONS, ORGANIZATIONS, USERS
from trialbook.accounts.sessions import IS_DUE, IS_LIVE, note_activity
from trialbook.accounts.users import SELECT_USERS, User
from trialbook.base.errors import Unauthenticated
from trialbook.base.keys import token_hash
from trialbook.runtime.context import Context, Grant, Study, StudyContext
from trialbook.studies.access import (
    SELECT_STUDIES,
    enter_study,
    grant_from,
    has_left_real_study,
    is_current,
    memberships_of,
)
from trialbook.studies.models import STUDIES
from trialbook_hookspecs import Phrase

_REFUSED = Phrase("The token is missing, wrong, expired or revoked.")
_USER = [SELECT_USERS.selected_columns[each.name] for each in fields(User)]
_STUDY = [SELECT_STUDIES.selected_columns[each.name] for each in fields(Study)]
_STUDIES = STUDIES.join(ORGANIZATIONS, ORGANIZATIONS.c.id == STUDIES.c.organization_id)


def _admission(source: FromClause, *more: ColumnElement[Any]) -> Select[Any]:
    member = memberships_of(USERS.c.id)
    return select(
        *_USER,
        *_STUDY,
        member.c.id.label("membership_id"),
        member.c.role,
        member.c.site_ids,
        member.c.permissions,
        func.configuration_revision(STUDIES.c.id).label("revision"),
        *more,
    ).select_from(source.outerjoin(member, is_current(member)))


_BY_SESSION = _admission(
    BROWSER_SESSIONS.join(USERS, USERS.c.id == BROWSER_SESSIONS.c.user_id).outerjoin(
        _STUDIES,
        and_(ORGANIZATIONS.c.slug == bindparam("org"), STUDIES.c.slug == bindparam("study")),
    ),
    IS_DUE.label("is_due"),
).where(IS_LIVE)
_TOKEN = func.token_owner(bindparam("hash")).table_valued(
    "token_id", "study_id", "user_id", "membership_id", "scopes", "expires_on", "revoked_at"
)
_BY_TOKEN = _admission(
    _TOKEN.join(USERS, USERS.c.id == _TOKEN.c.user_id).join(
        _STUDIES, STUDIES.c.id == _TOKEN.c.study_id
    ),
    _TOKEN.c.token_id,
    _TOKEN.c.membership_id.label("holder_id"),
    _TOKEN.c.scopes,
    _TOKEN.c.expires_on,
    _TOKEN.c.revoked_at,
)


@dataclass(frozen=True)
class Admission:
    user: User
    study: Study | None = None
    #: None unless they are a member of that study today.
    grant: Grant | None = None


def admit_session(
    ctx: Context, token: str, study_name: Sequence[str], *, is_activity: bool
) -> Admission | None:
    """None if the browser's session has ended."""
    (org, study), idle = study_name, ctx.platform.settings.idle_minutes
    for row in ctx.db._first_rows(
        _BY_SESSION, hash=token_hash(token), idle=idle, org=org, study=study
    ):
        if row.is_due and is_activity:
            note_activity(ctx, token)
        admission = _read(ctx, row)
        return admission if admission.user.active else None
    return None


def enter_with_token(ctx: Context, secret: str) -> StudyContext:
    """Act as the token's holder, in the token's study."""
    found = ctx.db._first_rows(_BY_TOKEN, hash=token_hash(secret))
    if not found:
        raise Unauthenticated(_REFUSED)
    token, admission = found[0], _read(ctx, found[0])
    user, study, grant = admission.user, admission.study, admission.grant
    if (
        study is None
        or grant is None
        or not user.active
        or token.revoked_at
        or token.holder_id != grant.membership_id
        or (token.expires_on and token.expires_on < study.today())
        or "tokens.use" not in (permissions := grant.permissions or frozenset())
    ):
        raise Unauthenticated(_REFUSED)
    if token.scopes is not None:
        grant = replace(grant, permissions=permissions.intersection(token.scopes))
    actor = replace(user.actor(f"{ctx.actor.source}, token {token.token_id}"), is_admin=False)
    ctx = Context.start(ctx.platform, ctx.db, actor)
    ctx.db.set_local(token_id=str(token.token_id))
    return enter_study(ctx, study, grant)


def _read(ctx: Context, row: Any) -> Admission:
    user, rest = User(*row[: len(_USER)]), row[len(_USER) :]
    if rest[0] is None:
        return Admission(user)
    study = Study(*rest[: len(_STUDY)])
    ctx.db._note_revision(study.id, row.revision)
    is_member = row.membership_id and not has_left_real_study(ctx, study, user.id)
    return Admission(user, study, grant_from(row) if is_member else None)
