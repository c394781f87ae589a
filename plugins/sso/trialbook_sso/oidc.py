"""The authorization code flow, with PKCE. Authlib checks the state, the nonce and the ID token."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any
from urllib.parse import urlsplit

from flask import current_app

from trialbook.sdk import Refusal, Unavailable, is_loopback, log_failure
from trialbook_hookspecs import OutsideIdentity, Phrase

_TIMEOUT_SECONDS = 15


def setting(name: str) -> str:
    return os.environ.get(f"TRIALBOOK_OIDC_{name}", "").strip()


def is_ready() -> bool:
    return bool(setting("ISSUER") and setting("CLIENT_ID"))


def _require_private(address: str) -> None:
    parts = urlsplit(address)
    if parts.scheme != "https" and not is_loopback(parts.hostname or ""):
        raise Unavailable(
            Phrase("The sign-in provider must be reached over HTTPS. Tell the operator.")
        )


def _client() -> Any:
    from authlib.integrations.flask_client import OAuth  # slow to load, and seldom needed

    issuer, clients = setting("ISSUER"), current_app.extensions.setdefault("trialbook.sso", {})
    if issuer not in clients:
        _require_private(issuer)
        client = OAuth(current_app).register(
            "oidc",
            client_id=setting("CLIENT_ID"),
            client_secret=setting("CLIENT_SECRET") or None,
            server_metadata_url=f"{issuer.rstrip('/')}/.well-known/openid-configuration",
            client_kwargs={
                "scope": "openid email",
                "code_challenge_method": "S256",
                "default_timeout": _TIMEOUT_SECONDS,
            },
        )
        described = client.load_server_metadata()
        if described["issuer"] != issuer:
            raise Unavailable(
                Phrase(
                    "The sign-in provider calls itself {issuer}. Tell the operator.",
                    issuer=described["issuer"],
                )
            )
        for name in ("authorization_endpoint", "token_endpoint", "jwks_uri"):
            _require_private(described[name])
        clients[issuer] = client
    return clients[issuer]


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except Refusal:
        raise
    except Exception as error:
        log_failure(f"OpenID Connect ({getattr(error, 'error', 'no code')})", error)
        if isinstance(error, OSError):
            raise Unavailable(
                Phrase("The sign-in provider cannot be reached. Try again in a moment.")
            ) from error
        raise Refusal(Phrase("The provider did not confirm who you are. Start again.")) from error


def start(callback: str, is_fresh: bool) -> str:
    with _explained():
        anew = {"prompt": "login", "max_age": "0"} if is_fresh else {}
        return str(_client().authorize_redirect(callback, **anew).location)


def finish() -> OutsideIdentity:
    with _explained():
        ours = {"essential": True, "values": [setting("CLIENT_ID")]}
        expected = {"iss": {"essential": True, "values": [setting("ISSUER")]}, "aud": ours}
        claims = _client().authorize_access_token(claims_options=expected)["userinfo"]
        proved_at = (
            datetime.fromtimestamp(claims["auth_time"], UTC) if "auth_time" in claims else None
        )
        return OutsideIdentity(
            claims["iss"], claims["sub"], str(claims.get("email", "")), proved_at
        )
