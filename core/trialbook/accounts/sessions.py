"""Browser sessions. They are rows, so signing out or idling ends them whatever the cookie says."""

import secrets
from contextlib import suppress
from datetime import timedelta

from psycopg.errors import ReadOnlySqlTransaction
from sqlalchemy import and_, bindparam, func, literal_column

from trialbook.accounts.models import BROWSER_SESSIONS
from trialbook.accounts.users import User
from trialbook.base.keys import token_hash
from trialbook.runtime.context import Context

#: The session with the token's `hash`, unless it has been `idle` for that many minutes.
IS_LIVE = and_(
    BROWSER_SESSIONS.c.token_hash == bindparam("hash"),
    BROWSER_SESSIONS.c.last_seen
    > func.now() - bindparam("idle") * literal_column("interval '1 minute'"),
)
#: It is time to note that they are still there.
IS_DUE = BROWSER_SESSIONS.c.last_seen < func.now() - timedelta(seconds=15)


def start_session(ctx: Context, user: User) -> str:
    token = secrets.token_urlsafe(32)
    ctx.db.run(
        "insert into browser_sessions (token_hash, user_id) values (%(hash)s, %(user)s)",
        hash=token_hash(token),
        user=user.id,
    )
    Context.start(ctx.platform, ctx.db, user.actor(ctx.actor.source)).record("user.signed_in")
    return token


def note_activity(ctx: Context, token: str) -> None:
    """Apart from the request, so that a slow page does not hold up the user's other tabs."""
    # A database that takes no writes can still be read.
    with suppress(ReadOnlySqlTransaction), ctx.platform.acting_as(ctx.actor) as own:
        own.db.run(
            "update browser_sessions set last_seen = now() where token_hash = %(hash)s",
            hash=token_hash(token),
        )


def end_session(ctx: Context, token: str) -> None:
    ctx.db.run("delete from browser_sessions where token_hash = %(hash)s", hash=token_hash(token))
    ctx.record("user.signed_out")


def forget_expired(ctx: Context) -> None:
    settings = ctx.platform.settings
    ctx.db.run(
        "delete from browser_sessions where last_seen < now() - %(n)s * interval '1 minute'",
        n=settings.idle_minutes,
    )
    ctx.db.run(
        "delete from sign_in_failures where last_at < now() - %(n)s * interval '1 minute'",
        n=settings.lockout_minutes,
    )
    ctx.db.run("delete from account_links where expires_at < now()")
    ctx.db.run("delete from identity_proofs where expires_at < now()")
    ctx.db.run("delete from page_writes where created_at < now() - interval '7 days'")
