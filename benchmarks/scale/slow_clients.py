"""python -m benchmarks.scale.slow_clients: a page's time while 500 clients dawdle."""

import socket
import statistics
import tempfile
from contextlib import ExitStack
from itertools import cycle, islice
from pathlib import Path
from urllib.parse import urlsplit

from benchmarks.scale.bench import Bench, Caller, p95, report
from tests.support.processes import Installation, Server

CLIENTS, VIEWS = 500, 200
_POST = b"POST /login HTTP/1.1\r\nHost: a\r\n"
#: How each kind begins, and what it then trickles.
_KINDS = (
    (_POST + b"Slow: ", b"a"),
    (_POST + b"Content-Length: 9999\r\n\r\n", b"a"),
    (_POST + b"Content-Length: 999999\r\n\r\n" + bytes(100_000), b""),
    (_POST + b"Transfer-Encoding: chunked\r\n\r\n", b"1\r\na\r\n"),
    (b"GET /static/theme/vendor/tabler.min.css HTTP/1.1\r\nHost: a\r\n\r\n" * 10, b""),
)


def _views(server: Server, dawdlers: list[tuple[socket.socket, bytes]]) -> list[float]:
    """Each on a new connection, which must be accepted too."""
    caller, times, trickles = Caller(server, {}), [], cycle(dawdlers)
    for _ in range(VIEWS):
        for client, trickle in islice(trickles, 5):
            client.sendall(trickle)
        times.append(caller.send("GET", "/login")[0])
        caller.hang_up()
    return times


def measure(bench: Bench | None, server: Server) -> None:
    _views(server, [])
    alone, dawdlers = _views(server, []), []
    with ExitStack() as stack:
        for start, trickle in islice(cycle(_KINDS), CLIENTS):
            client = socket.create_connection(("127.0.0.1", urlsplit(server.url).port))
            stack.enter_context(client).sendall(start)
            dawdlers.append((client, trickle))
        _views(server, dawdlers)  # meanwhile, the replies that nobody reads fill their buffers
        beside = _views(server, dawdlers)
    usual, now = statistics.median(alone), statistics.median(beside)
    report(
        f"The sign-in page, beside {CLIENTS} slow clients",
        f"{now * 1000:.1f} ms (p95 {p95(beside) * 1000:.1f}), {now / usual:.1f}x its "
        f"{usual * 1000:.1f} ms (p95 {p95(alone) * 1000:.1f}) alone",
        "as usual: within 1.5x",
        now <= 1.5 * usual,
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home, Installation(Path(home, "h")).serving() as served:
        measure(None, served)
