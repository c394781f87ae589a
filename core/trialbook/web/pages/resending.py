"""A write from a page takes effect once, however often it is sent."""

import hmac
import json
import secrets
from dataclasses import dataclass
from typing import Any

from flask import g, jsonify, redirect, request
from werkzeug import Response

from trialbook.base.errors import Refusal
from trialbook.base.keys import token_hash
from trialbook.runtime.context import Context
from trialbook.runtime.encryption import decrypt_with, encrypt_with
from trialbook.web.language import flash
from trialbook.web.rest.idempotency import HEADER, request_digest
from trialbook_hookspecs import Phrase

#: A form sends its key in this field, and a script in the API's header.
FIELD = "_request"


class AlreadySaved(Refusal):
    """The key was used with other content. `details` has that request's `location` or `reply`."""

    code = "already_saved"


class ShownOnce(Refusal):
    code = "shown_once"


@dataclass(frozen=True)
class _Write:
    #: Encrypts the outcome. Only its hash is stored, since a reply may hold study data.
    secret: str
    digest: str


def request_key() -> str:
    return secrets.token_hex(16)


def replay(ctx: Context) -> Response | None:
    """The answer to a write that was made before. A twin that is still running is waited for."""
    key = request.headers.get(HEADER) or request.form.get(FIELD)
    if not key or ctx.actor.user_id is None:
        return None
    secret = hmac.new(
        ctx.platform.keys.get("idempotency").encode(),
        json.dumps([ctx.actor.user_id, request.path, key]).encode(),
        "sha256",
    ).hexdigest()
    write = _Write(secret, request_digest(ignoring=("csrf_token", FIELD)).hex())
    stored = ctx.db.value("select await_page_write(%(hash)s)", hash=token_hash(secret))
    if stored is None:
        g.page_write = write
        return None
    return _answer_again(write, json.loads(decrypt_with(secret, stored)))


def _answer_again(write: _Write, earlier: dict[str, Any]) -> Response:
    if earlier.pop("digest") != write.digest:
        raise AlreadySaved(
            Phrase(
                "What you sent the first time was saved. The changes that you have made since "
                "were not. Check what was saved before you send this again."
            ),
            details=earlier,
        )
    if "reply" in earlier:
        return jsonify(earlier["reply"])
    if "location" in earlier:
        flash(Phrase("This was saved the first time that you sent it. It was not saved twice."))
        return redirect(earlier["location"])
    raise ShownOnce(
        Phrase(
            "This was done the first time that you sent it, and was not done twice. Its result is "
            "shown only once. If you did not see the result, fill in the form and send it again."
        )
    )


def remember(ctx: Context, response: Response) -> None:
    """A preview changes nothing, and a download is recorded each time, so both may be repeated."""
    write: _Write | None = g.pop("page_write", None)
    if write is None or "Content-Disposition" in response.headers:
        return
    outcome: dict[str, Any] = {"digest": write.digest}
    if response.location:
        outcome["location"] = response.location
    elif response.is_json:
        outcome["reply"] = response.get_json()
    ctx.db.run(
        """insert into page_writes (key_hash, outcome)
           select %(hash)s, %(outcome)s where has_written_trail()""",
        hash=token_hash(write.secret),
        outcome=encrypt_with(write.secret, json.dumps(outcome)),
    )
