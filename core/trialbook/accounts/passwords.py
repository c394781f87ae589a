"""Passwords, and the lock-out that limits guessing them."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError
from marshmallow import Schema, ValidationError, fields, validate, validates_schema

from trialbook.accounts.users import User, end_access, find_user, get_user
from trialbook.context import Context
from trialbook.errors import Invalid, Unauthenticated
from trialbook.keys import token_hash
from trialbook.validation import load
from trialbook_hookspecs import Phrase

_hasher = PasswordHasher()


def password_field(label: str, autocomplete: str, hint: str = "", **options: Any) -> fields.String:
    return fields.String(
        required=True,
        metadata={
            "label": label,
            "description": hint,
            "widget": "password",
            "autocomplete": autocomplete,
        },
        **options,
    )


class NewPasswordSchema(Schema):
    password = password_field(
        Phrase("New password"),
        "new-password",
        Phrase("At least 12 characters. A few unrelated words work well."),
        validate=validate.Length(12, 1000, error=Phrase("Use between {min} and {max} characters.")),
    )
    repeat = password_field(Phrase("New password again"), "new-password")

    @validates_schema
    def _same_twice(self, data: Mapping[str, Any], **_: Any) -> None:
        if data["password"] != data["repeat"]:
            raise ValidationError(Phrase("The two passwords differ."), "repeat")


class _CurrentPasswordSchema(Schema):
    current = password_field(Phrase("Current password"), "current-password")


class ChangePasswordSchema(NewPasswordSchema, _CurrentPasswordSchema):
    pass


def store_password(ctx: Context, user: User, password: str) -> None:
    ctx.db.update("users", user.id, password_hash=_hasher.hash(password))
    unlock(ctx, user)
    end_access(ctx, user.id)


def change_password(ctx: Context, data: Mapping[str, Any]) -> User:
    values = load(ChangePasswordSchema(), data)
    try:
        user = authenticate(ctx, get_user(ctx, ctx.actor.user_id or 0).email, values["current"])
    except Unauthenticated as refusal:
        raise Invalid.field("current", refusal.message) from refusal
    store_password(ctx, user, values["password"])
    return user


def unlock(ctx: Context, user: User) -> None:
    ctx.db.run(
        "delete from sign_in_failures where email_hash = %(key)s", key=token_hash(user.email)
    )


def is_locked(ctx: Context, email: str) -> bool:
    return _recent_failures(ctx, email) >= ctx.platform.settings.lockout_attempts


def authenticate(ctx: Context, email: str, password: str) -> User:
    """Unknown addresses take as long and lock alike, so the answer reveals no account."""
    email = email.strip().lower()
    # A transaction of its own, because the count must outlive the caller's rollback.
    with ctx.platform.acting_as(ctx.actor) as own:
        own.db.lock(f"sign-in:{email}")
        if is_locked(own, email):
            raise Unauthenticated(
                Phrase(
                    "Too many failed attempts. Try again in {lockout_minutes} minutes, or ask an "
                    "administrator.",
                    lockout_minutes=own.platform.settings.lockout_minutes,
                )
            )
        user = find_user(own, email)
        stored = own.db.value("select password_hash from users where email = %(e)s", e=email)
        if _matches(stored or _decoy(), password) and user and user.active and stored:
            unlock(own, user)
            return user
        own.db.run(
            """insert into sign_in_failures values (%(key)s, %(failures)s, now())
               on conflict (email_hash) do update set failures = %(failures)s, last_at = now()""",
            key=token_hash(email),
            failures=_recent_failures(own, email) + 1,
        )
        # What was typed for an unknown account may be a password, so it is not recorded.
        own.record("user.sign_in_failed", {"account": user.email if user else "unknown"})
    raise Unauthenticated(Phrase("The e-mail address or the password is wrong."))


def _recent_failures(ctx: Context, email: str) -> int:
    failures = ctx.db.value(
        """select failures from sign_in_failures
           where email_hash = %(key)s and last_at > now() - %(minutes)s * interval '1 minute'""",
        key=token_hash(email),
        minutes=ctx.platform.settings.lockout_minutes,
    )
    return int(failures or 0)


def _matches(stored: str, password: str) -> bool:
    try:
        return _hasher.verify(stored, password)
    except VerificationError:
        return False


@cache
def _decoy() -> str:
    return _hasher.hash("belongs to no account")
