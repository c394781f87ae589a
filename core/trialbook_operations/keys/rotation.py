"""Replacing the installation's keys. Each function gives what the operator should know."""

from psycopg import sql
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import delete, func, select

from trialbook.accounts.models import BROWSER_SESSIONS
from trialbook.audit.heads import CHAINS, sign_heads
from trialbook.audit.models import AUDIT_LINKS
from trialbook.audit.retired import retire, unbounded_keys
from trialbook.audit.seals import SIGNING_KEY, public_key
from trialbook.base.errors import Refusal
from trialbook.base.keys import new_key, sync_folder
from trialbook.database.embedded.shared import wait_until
from trialbook.database.key_check import agree_on_keys
from trialbook.database.statements import text_and_values
from trialbook.runtime.context import OPERATOR, Actor
from trialbook.runtime.platform import Platform, open_platform
from trialbook.studies.access import all_studies, enter_study
from trialbook.studies.holding import hold_study
from trialbook_operations.keys.reencrypting import rotate_key

_ROTATED = "key.rotated"


def _record(platform: Platform, name: str) -> None:
    with platform.acting_as(Actor.operator()) as ctx:
        ctx.record(_ROTATED, {"key": name})
    sign_heads(platform)


def rotate_encryption(platform: Platform) -> str:
    count = rotate_key(platform)
    _record(platform, "encryption")
    return f"Secrets encrypted with the new key: {count}."


def rotate_cookies(platform: Platform) -> str:
    platform.keys.put("cookie-signing", new_key())
    with platform.acting_as(Actor.operator()) as ctx:
        ctx.db.run(delete(BROWSER_SESSIONS))
    _record(platform, "cookies")
    return "Everyone is signed out. Restart trialbook serve, so that it takes the new key."


def rotate_signing(platform: Platform) -> str:
    """The old key goes on vouching for each chain as far as it goes now, and no further."""
    with platform.database.owner_connection() as connection:
        connection.execute("select pg_advisory_lock(hashtextextended('rotate signing', 0))")
        if sign_heads(platform):
            raise Refusal(
                "A chain was rewritten, or lost its signed head. Run trialbook audit verify."
            )
        platform.keys.renew(SIGNING_KEY)
        agree_on_keys(platform.database, platform.keys)
        details = {"key": "signing", "public_key": public_key(platform)}
        with platform.acting_as(Actor.operator()) as outside:
            studies = all_studies(outside)
            outside.record(_ROTATED, details)
        # Whatever may still be signing with the old key ends before the chains are measured: a
        # redaction holds its study, and heads are signed by one process at a time.
        for study in studies:
            with platform.acting_as(Actor.operator()) as outside:
                ctx = enter_study(outside, study, OPERATOR, despite_missing_plugins=True)
                hold_study(ctx)
                ctx.record(_ROTATED, details)
        sign_heads(platform)
        last = select(func.coalesce(func.max(AUDIT_LINKS.c.position), 0)).where(
            AUDIT_LINKS.c.study_id == CHAINS.c.id
        )
        query = select(CHAINS.c.id, last.scalar_subquery())
        links = dict(connection.execute(*text_and_values(query, {})).fetchall())
        for key in unbounded_keys(platform.keys):
            retire(platform.keys, key, links)
    return f"The trail is now signed with the key {details['public_key']}."


def rotate_database_passwords(platform: Platform) -> str:
    """It closes the platform's connections, which have the old passwords."""
    keys, database = platform.keys, platform.database
    login = str(conninfo_to_dict(database.app_address)["user"])
    database.close()
    with database.owner_connection() as connection:

        def is_in_use() -> bool:
            query = "select from pg_stat_activity where usename = %s"
            return bool(connection.execute(query, [login]).rowcount)

        if not wait_until(lambda: not is_in_use(), 3):
            raise Refusal("Stop Trialbook first, on every machine, and any pooler.")
        # If this is cut short, the next start sets the role's password to the one in the file.
        keys.put("database-app", new_key())
        passwords = {login: keys.get("database-app")}
        if not platform.settings.database_url:
            if not keys.has("database-admin.next"):  # `get` would derive the same one each time
                keys.put("database-admin.next", new_key())
            passwords[connection.info.user] = keys.get("database-admin.next")
        for role, password in passwords.items():
            secret = connection.pgconn.encrypt_password(
                password.encode(), role.encode(), b"scram-sha-256"
            )
            connection.execute(
                sql.SQL("alter role {} password {}").format(sql.Identifier(role), secret.decode())
            )
        if not platform.settings.database_url:
            folder = platform.settings.home / "keys"
            (folder / "database-admin.next").replace(folder / "database-admin")
            sync_folder(folder)
            # The platform still has to make the new keys known as it closes.
            database.owner_address = make_conninfo(
                database.owner_address, password=keys.get("database-admin")
            )
    with open_platform(platform.settings, platform.registry) as reopened:
        _record(reopened, "database")
    return "The database has new passwords."


ROTATIONS = {
    "encryption": rotate_encryption,
    "signing": rotate_signing,
    "cookies": rotate_cookies,
    "database": rotate_database_passwords,
}
