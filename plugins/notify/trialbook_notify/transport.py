"""The operator's settings, and plain HTTP requests."""

import http.client
import ipaddress
import os
from collections.abc import Mapping
from contextlib import closing
from urllib.parse import urlsplit

from trialbook_hookspecs import DeliveryFailure

TIMEOUT_SECONDS = 10


def setting(name: str) -> str:
    return os.environ.get(f"TRIALBOOK_{name}", "").strip()


def is_loopback(host: str | None) -> bool:
    try:
        return ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return host == "localhost"


def post(url: str, body: bytes, headers: Mapping[str, str]) -> tuple[int, bytes]:
    """The status and the start of the reply. No redirect is followed, and no proxy is used."""
    parts = urlsplit(url)
    if parts.scheme != "https" and not is_loopback(parts.hostname):
        raise DeliveryFailure("Only https is allowed beyond this machine.", is_final=True)
    kind = http.client.HTTPSConnection if parts.scheme == "https" else http.client.HTTPConnection
    try:
        with closing(kind(parts.hostname or "", parts.port, timeout=TIMEOUT_SECONDS)) as connection:
            connection.request(
                "POST",
                parts._replace(scheme="", netloc="", fragment="").geturl() or "/",
                body,
                dict(headers),
            )
            reply = connection.getresponse()
            return reply.status, reply.read1(4096)
    except (OSError, http.client.HTTPException) as error:
        raise DeliveryFailure(
            f"{parts.hostname} cannot be reached: {type(error).__name__}."
        ) from error
