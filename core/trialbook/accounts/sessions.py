"""Browser sessions. They are rows, so signing out or idling ends them whatever the cookie says."""

import secrets
from contextlib import suppress

from psycopg.errors import ReadOnlySqlTransaction

from trialbook.accounts.users import User, get_user
from trialbook.context import Context
from trialbook.keys import token_hash


def start_session(ctx: Context, user: User) -> str:
    token = secrets.token_urlsafe(32)
    ctx.db.run(
        "insert into browser_sessions (token_hash, user_id) values (%(hash)s, %(user)s)",
        hash=token_hash(token),
        user=user.id,
    )
    Context.start(ctx.platform, ctx.db, user.actor(ctx.actor.source)).record("user.signed_in")
    return token


def resume_session(ctx: Context, token: str, *, is_activity: bool = True) -> User | None:
    rows = ctx.db.rows(
        """select user_id, last_seen < now() - interval '15 seconds' as due from browser_sessions
           where token_hash = %(hash)s and last_seen > now() - %(idle)s * interval '1 minute'""",
        hash=token_hash(token),
        idle=ctx.platform.settings.idle_minutes,
    )
    if not rows:
        return None
    if rows[0].due and is_activity:
        # Apart from the request, so that a slow page does not hold up the user's other tabs.
        # A database that takes no writes can still be read.
        with suppress(ReadOnlySqlTransaction), ctx.platform.acting_as(ctx.actor) as own:
            own.db.run(
                "update browser_sessions set last_seen = now() where token_hash = %(hash)s",
                hash=token_hash(token),
            )
    user = get_user(ctx, rows[0].user_id)
    return user if user.active else None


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
