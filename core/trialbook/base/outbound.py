"""Requests to other systems. No redirect is followed, and no proxy is used."""

import http.client
import ipaddress
import os
import re
import socket
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from urllib.parse import urlsplit

from trialbook_hookspecs import DeliveryFailure

_PORTS = {"https": 443, "http": 80}


@dataclass(frozen=True)
class Reply:
    """Another server's answer to `get_from` or `post_to`."""

    status: int
    content_type: str
    body: bytes
    #: The body went on beyond the limit.
    is_cut: bool


def is_loopback(host: str | None) -> bool:
    """Whether a host's name or address means this machine."""
    try:
        return ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return host == "localhost"


def allowed_hosts(setting: str) -> list[str]:
    """The hosts that the operator lists in the variable `TRIALBOOK_<setting>`, for
    `is_allowed_address`. Each is a host, for its usual port, or HOST:PORT."""
    return os.environ.get(f"TRIALBOOK_{setting}", "").lower().replace(",", " ").split()


def is_allowed_address(url: str, hosts: Iterable[str] | None) -> bool:
    """Whether a URL is on one of these hosts, and is either https or on this machine. None allows
    any host, which is for an address that the operator gave."""
    if not re.fullmatch(r"https?://[A-Za-z0-9.:\[\]-]+([/?][!-~]*)?", url):
        return False
    try:
        parts = urlsplit(url)
        is_usual_port = parts.port in (None, _PORTS[parts.scheme])
    except ValueError:
        return False
    names = {
        parts.netloc.lower(),
        *([parts.hostname, f"{parts.hostname}:{_PORTS[parts.scheme]}"] * is_usual_port),
    }
    is_private = parts.scheme == "https" or is_loopback(parts.hostname)
    return is_private and (hosts is None or not names.isdisjoint(hosts))


def post_to(
    url: str,
    body: bytes,
    headers: Mapping[str, str],
    *,
    seconds: float = 10,
    most_bytes: int = 4096,
) -> Reply:
    """Sends a POST, follows no redirect, and gives the reply whatever its status. It raises
    DeliveryFailure for plain http beyond this machine, or unless the exchange ends within
    `seconds`. Check an address from a user with `is_allowed_address` first.
    """
    return _exchange("POST", url, body, headers, seconds, most_bytes)


def get_from(
    url: str, headers: Mapping[str, str], *, seconds: float = 10, most_bytes: int = 4096
) -> Reply:
    """Sends a GET, with the same limits and failures as `post_to`."""
    return _exchange("GET", url, None, headers, seconds, most_bytes)


def _exchange(
    method: str,
    url: str,
    body: bytes | None,
    headers: Mapping[str, str],
    seconds: float,
    most_bytes: int,
) -> Reply:
    parts = urlsplit(url)
    if parts.scheme != "https" and not is_loopback(parts.hostname):
        raise DeliveryFailure("Only https is allowed beyond this machine.", is_final=True)
    kind = http.client.HTTPSConnection if parts.scheme == "https" else http.client.HTTPConnection
    target = parts._replace(scheme="", netloc="", fragment="").geturl() or "/"
    try:
        with closing(kind(parts.hostname or "", parts.port, timeout=seconds)) as connection:
            connection.connect()
            with socket_deadline(connection.sock, seconds):
                connection.request(method, target, body, dict(headers))
                reply = connection.getresponse()
                content = reply.read(most_bytes + 1)
                if reply.length and len(content) <= most_bytes:
                    raise http.client.IncompleteRead(content)
    except (OSError, UnicodeError, http.client.HTTPException) as error:
        raise DeliveryFailure(
            f"{parts.hostname} cannot be reached: {type(error).__name__}."
        ) from error
    kind_of_content = reply.getheader("Content-Type", "")
    return Reply(reply.status, kind_of_content, content[:most_bytes], len(content) > most_bytes)


@contextmanager
def socket_deadline(connection: socket.socket, seconds: float) -> Iterator[None]:
    """Cuts the connection and raises TimeoutError unless the block ends within `seconds`. A
    socket's own timeout starts again with each byte, so a reply that trickles would never end."""
    expired = threading.Event()

    def cut() -> None:
        expired.set()
        with suppress(OSError):
            connection.shutdown(socket.SHUT_RDWR)

    timer = threading.Timer(seconds, cut)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        if expired.is_set():
            raise TimeoutError
