"""The mail server's address, and signing in to it."""

import base64
import re
import smtplib
import ssl
from dataclasses import dataclass, field
from urllib.parse import unquote

from trialbook.sdk import is_loopback, socket_deadline
from trialbook_hookspecs import DeliveryFailure
from trialbook_notify.settings import TIMEOUT_SECONDS, setting

# The password runs to the last @, so that a / or a # in it needs no escape.
_ADDRESS = re.compile(
    r"""(?P<scheme>smtps?)://
        (?: (?P<user>[^:]*) (?: :(?P<password>.*) )? @ )?
        (?P<host>[\w-]{1,63}(?:\.[\w-]{1,63})*\.? | \[[0-9a-f:.]+\])
        (?: :(?P<port>[0-9]{0,5}) )?
        (?: [/?\#][^@]* )?""",
    re.VERBOSE | re.IGNORECASE,
)
_FAULT = (
    "TRIALBOOK_SMTP_URL must look like smtp://user:password@host:587 or smtps://…, with a port "
    "up to 65535. Its value is not shown, since it may hold a password."
)


@dataclass(frozen=True)
class _Server:
    starts_encrypted: bool
    host: str
    port: int
    user: str
    password: str = field(repr=False)


class _Smtp(smtplib.SMTP):
    def getreply(self) -> tuple[int, bytes]:
        """Each reply has its time in all, however it trickles."""
        assert self.sock is not None
        with socket_deadline(self.sock, TIMEOUT_SECONDS):
            return super().getreply()


class _EncryptedSmtp(_Smtp, smtplib.SMTP_SSL):
    pass


def _server() -> _Server | None:
    found = _ADDRESS.fullmatch(setting("SMTP_URL"))
    if found is None or int(found["port"] or 0) > 65535:
        return None
    is_smtps = found["scheme"].lower() == "smtps"
    return _Server(
        is_smtps,
        found["host"].strip("[]").lower(),
        int(found["port"] or 0) or (465 if is_smtps else 587),
        unquote(found["user"] or ""),
        unquote(found["password"] or ""),
    )


def setting_faults() -> list[str]:
    return [_FAULT] if setting("SMTP_URL") and _server() is None else []


def connect() -> smtplib.SMTP:
    """Beyond this machine, the connection is always encrypted and the certificate checked."""
    given, context = _server(), ssl.create_default_context()
    if given is None:
        raise DeliveryFailure("The mail server's address is not valid. Tell the operator.")
    if given.starts_encrypted:
        server: smtplib.SMTP = _EncryptedSmtp(
            given.host, given.port, timeout=TIMEOUT_SECONDS, context=context
        )
    else:
        server = _Smtp(given.host, given.port, timeout=TIMEOUT_SECONDS)
    try:
        if not (given.starts_encrypted or is_loopback(given.host)):
            server.starttls(context=context)
        if given.user:
            _sign_in(server, given.user, given.password)
    except BaseException:
        server.close()
        raise
    return server


def _sign_in(server: smtplib.SMTP, user: str, password: str) -> None:
    """smtplib can send only ASCII, though RFC 4616 asks for UTF-8."""
    if (user + password).isascii():
        server.login(user, password)
        return
    server.ehlo_or_helo_if_needed()
    if "PLAIN" in server.esmtp_features.get("auth", "").upper().split():
        mechanism, answers = "PLAIN", [f"\0{user}\0{password}"]
    else:
        mechanism, answers = "LOGIN", [user, password]
    code, reply = server.docmd("AUTH", mechanism)
    for answer in answers:
        if code == 334:  # it asks for the next part
            code, reply = server.docmd(base64.b64encode(answer.encode()).decode())
    if code != 235:
        raise smtplib.SMTPAuthenticationError(code, reply)
