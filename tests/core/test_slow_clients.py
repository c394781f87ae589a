"""The web server on real sockets. The tests move its clock, and never wait for a deadline."""

import asyncio
import hashlib
import io
import logging
import os
import socket
import sys
import threading
import urllib.request
from contextlib import ExitStack, closing
from http.client import HTTPConnection, HTTPResponse
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest
import uvloop
from gunicorn.config import Config
from gunicorn.glogging import Logger
from werkzeug.test import create_environ

from tests.support.forms import field, form
from tests.support.portal import Phone
from tests.support.processes import eventually
from tests.support.redcap import token_for
from trialbook.base.errors import Unavailable
from trialbook.base.settings import MEGABYTE, Settings
from trialbook.web.gate import STALLED_SINCE
from trialbook_operations.web_server import connection, rooms
from trialbook_operations.web_server.bridge import THREADS, Bridge
from trialbook_operations.web_server.callers import study_of
from trialbook_operations.web_server.process import HTTP_OPTIONS

POST = b"POST /login HTTP/1.1\r\nHost: a\r\nContent-Type: application/x-www-form-urlencoded\r\n"
HALF_SENT = {
    "nothing": b"",
    "headers": POST,
    "body": POST + b"Content-Length: 100\r\n\r\nemail=",
    "chunks": POST + b"Transfer-Encoding: chunked\r\n\r\n6\r\nemail=\r\n",
    "expected": POST + b"Content-Length: 100\r\nExpect: 100-continue\r\n\r\n",
}
DOWNLOAD = bytes(range(256)) * 48 * 1024


def post(size, *, client="10.0.0.1"):
    return POST + f"X-Forwarded-For: {client}\r\nContent-Length: {size}\r\n\r\n".encode()


def digest(content):
    return hashlib.sha256(content).hexdigest().encode()


def reply_to(client):
    with closing(HTTPResponse(client)) as reply:
        reply.begin()
        return reply.status, reply.read()


class Web:
    """One web process's connections, around a small application."""

    def __init__(self, home, stack):
        settings = Settings(home, max_upload_mb=1, trusted_proxies=1)
        self.rooms, self.stack, self.now = rooms.Rooms.of(settings, 40), stack, 0
        self.seen, self.files, self.may_answer = [], [], threading.Event()
        self.loop, options = uvloop.new_event_loop(), Config()
        for name, value in HTTP_OPTIONS.items():
            options.set(name, value)
        log = Logger.__new__(Logger)  # whose set-up would take over this process's logging
        log.cfg, log.error_log = options, logging.getLogger("gunicorn.error")
        self.worker = SimpleNamespace(cfg=options, log=log, loop=self.loop, alive=True)
        vars(self.worker).update(asgi=Bridge(self.app, settings, self.study_of), nr=0, nr_conns=0)
        self.worker.max_requests = 1000

    def app(self, environ, start):
        self.seen.append(environ)
        if environ["PATH_INFO"] == "/file":
            self.files.append(file := io.BytesIO(DOWNLOAD))
            start("200 OK", [("Content-Length", str(len(DOWNLOAD)))])
            return environ["wsgi.file_wrapper"](file)
        if environ["PATH_INFO"] == "/stream":
            start("200 OK", [])
            return self.stream()
        if environ["PATH_INFO"].endswith("/wait"):
            self.may_answer.wait(60)
        try:
            status, answer = "200 OK", digest(environ["wsgi.input"].read())
        except Unavailable:
            status, answer = "503 Unavailable", environ["CONTENT_LENGTH"].encode()
        if environ["QUERY_STRING"] == "refused":
            status = "503 Unavailable"
        environ["answer"] = answer
        start(status, [("Content-Length", str(len(answer)))])
        return [answer]

    def study_of(self, environ):
        name, _, slug = environ["wsgi.input"].read().decode("latin-1").partition("=")
        return SimpleNamespace(organization="a", slug=slug) if name == "token" else None

    def stream(self):
        yield b"first"
        self.may_answer.wait(60)
        yield b"second"

    def run(self, work):
        async def call():
            return work()

        return asyncio.run_coroutine_threadsafe(call(), self.loop).result(60)

    def held(self, room):
        return self.run(lambda: dict(getattr(self.rooms, room).held))

    def wait_for_bytes(self, count):
        eventually(lambda: self.run(lambda: self.received) >= count)

    def pass_time(self, seconds):
        self.now += seconds
        self.run(lambda: [each.check(self.now) for each in list(self.rooms.connections.held)])

    def open(self, sent=b""):
        client = self.stack.enter_context(socket.create_connection(self.address, 60))
        client.sendall(sent)
        return client

    def ask(self, body=b"", **options):
        with self.open(post(len(body), **options) + body) as client:
            return reply_to(client)


@pytest.fixture
def web(tmp_path, monkeypatch):
    with ExitStack() as stack:
        web = Web(tmp_path, stack)
        monkeypatch.setattr(connection, "monotonic", lambda: web.now)
        web.received = 0

        class Counted(connection.Connection):
            def data_received(self, data):
                super().data_received(data)
                # Counted once the request's task has had its turns.
                later = web.loop.call_soon
                later(
                    later, later, later, lambda: setattr(web, "received", web.received + len(data))
                )

        server = web.loop.run_until_complete(
            web.loop.create_server(lambda: Counted(web.worker, web.rooms), "127.0.0.1", 0)
        )
        web.address = server.sockets[0].getsockname()
        thread = threading.Thread(target=web.loop.run_forever, daemon=True)
        thread.start()
        yield web
        web.may_answer.set()
    try:
        eventually(lambda: web.pass_time(1000) or not web.held("connections"))
        assert web.held("memory") == web.held("disk") == {}
        eventually(lambda: not web.run(lambda: len(asyncio.all_tasks()) - 1))
    finally:
        web.run(server.close)
        web.loop.call_soon_threadsafe(web.loop.stop)
        thread.join()
        web.loop.close()


def test_the_real_server_serves_others_beside_500_half_sent_requests(server):
    address = ("127.0.0.1", urlsplit(server.url).port)
    with ExitStack() as stack:
        for sent in [*HALF_SENT.values()] * 100:
            stack.enter_context(socket.create_connection(address)).sendall(sent)
        for _ in range(4):
            with urllib.request.urlopen(f"{server.url}/login", timeout=15) as reply:
                assert reply.status == 200


@pytest.mark.parametrize("is_chunked", [False, True])
def test_the_real_server_names_the_size_limit(server, is_chunked):
    body = [b"a" * MEGABYTE] * 52
    headers = {"Content-Type": "application/x-www-form-urlencoded"}
    if not is_chunked:
        headers["Content-Length"] = str(52 * MEGABYTE)
    with closing(HTTPConnection(urlsplit(server.url).netloc, timeout=60)) as client:
        client.request("POST", "/login", iter(body), headers)
        reply = client.getresponse()
        assert (reply.status, b"50 MB" in reply.read()) == (413, True)


@pytest.mark.parametrize(("kind", "seconds"), [("headers", 20), ("body", 60), ("chunks", 60)])
def test_a_half_sent_request_takes_no_thread_and_has_a_deadline(web, kind, seconds):
    client = web.open(HALF_SENT[kind])
    web.wait_for_bytes(len(HALF_SENT[kind]))
    web.pass_time(seconds - 1)
    client.sendall(b"1")  # a trickle earns next to nothing
    web.wait_for_bytes(len(HALF_SENT[kind]) + 1)
    assert len(web.held("connections")) == 1
    web.pass_time(2)
    assert reply_to(client) == (408, b"")
    assert web.seen == []


def test_a_silent_connection_is_closed(web):
    client = web.open()
    eventually(lambda: web.held("connections"))
    web.pass_time(21)
    assert client.recv(1) == b""


def test_an_upload_on_a_slow_line_waits_in_a_nameless_file_in_the_home(web, tmp_path):
    pieces = [os.urandom(30_000) for _ in range(8)]
    client = web.open(head := post(240_000))
    for count, piece in enumerate(pieces[:-1], 1):
        client.sendall(piece)
        web.wait_for_bytes(len(head) + count * 30_000)
        web.pass_time(50)
    assert list(web.held("disk").values()) == [210_000]
    assert list(tmp_path.iterdir()) == []
    if sys.platform == "linux":
        paths = [os.path.realpath(each) for each in Path("/proc/self/fd").iterdir()]
        assert len([each for each in paths if each.startswith(f"{tmp_path}/")]) == 1
    client.sendall(pieces[-1])
    assert reply_to(client) == (200, digest(b"".join(pieces)))
    file = web.seen[0]["wsgi.input"]
    eventually(lambda: file.closed)


def test_whoever_fills_the_disk_room_gives_way(web):
    size = 2 * MEGABYTE
    honest = web.open(head := post(size, client="10.0.0.2") + bytes(size - 1))
    web.wait_for_bytes(sent := len(head))
    for _ in range(14):
        web.open(head := post(size) + bytes(size - 1))
        web.wait_for_bytes(sent := sent + len(head))
    assert [each.address for each in web.held("disk")] == ["10.0.0.2"] + ["10.0.0.1"] * 9
    assert web.ask(bytes(size)) == (200, digest(bytes(size)))
    honest.sendall(b"\0")
    assert reply_to(honest) == (200, digest(bytes(size)))


def test_a_body_is_not_kept_on_a_disk_that_is_nearly_full(web, monkeypatch):
    monkeypatch.setattr(rooms.shutil, "disk_usage", lambda _: SimpleNamespace(free=100_000))
    assert web.ask(bytes(MEGABYTE)) == (503, b"1048576")
    assert web.ask(b"small") == (200, digest(b"small"))


def test_a_body_past_the_limit_is_answered_before_it_is_sent(web):
    assert reply_to(web.open(post(10**10))) == (503, b"10000000000")


def test_the_stillest_connection_gives_way_to_a_new_one(web):
    clients = [web.open() for _ in range(40)]
    assert web.ask()[0] == 200
    assert clients[0].recv(1) == b""
    clients[1].sendall(post(0))
    assert reply_to(clients[1])[0] == 200


def test_large_headers_cannot_fill_the_memory(web):
    object.__setattr__(web.rooms, "memory", rooms.Room(lambda _: MEGABYTE))
    head = POST + b"A: %b\r\n" % (b"a" * 8000) * 50
    for count in range(1, 6):
        web.open(head)
        web.wait_for_bytes(count * len(head))
    assert list(web.held("memory").values()) == [len(head)] * 2


def test_clients_that_do_not_read_take_no_thread_and_are_dropped(web):
    clients = [web.open(b"GET /file HTTP/1.1\r\nHost: a\r\n\r\n") for _ in range(THREADS + 2)]
    eventually(lambda: len(web.held("memory")) == len(clients))
    assert web.ask()[0] == 200
    web.pass_time(1)
    web.pass_time(250)
    assert reply_to(clients[0]) == (200, DOWNLOAD)
    eventually(lambda: web.pass_time(301) or all(file.closed for file in web.files))


def test_a_stream_is_sent_as_it_is_made(web):
    with closing(HTTPResponse(web.open(b"GET /stream HTTP/1.1\r\nHost: a\r\n\r\n"))) as reply:
        reply.begin()
        assert reply.read(5) == b"first"
        web.may_answer.set()
        assert reply.read() == b"second"


def test_a_request_in_hand_has_no_deadline_and_outlives_its_client(web):
    body = os.urandom(200_000)
    web.open(post(len(body)).replace(b"/login", b"/wait") + body)
    eventually(lambda: web.seen)
    web.pass_time(1000)
    [held] = web.held("connections")
    assert not held.is_lost
    web.run(held.drop)
    assert web.ask()[0] == 200
    web.may_answer.set()
    assert eventually(lambda: web.seen[0].get("answer")) == digest(body)


def test_requests_sent_together_are_answered_though_the_client_has_closed_its_side(web):
    chunked = HALF_SENT["chunks"] + b"0\r\nX-Forwarded-For: 10.9.9.9\r\n\r\n"
    last = b"GET http://a/caf%C3%A9?q=%20 HTTP/1.0\r\nX_Forwarded_For: 10.9.9.9\r\n\r\n"
    client = web.open(chunked + last)
    client.shutdown(socket.SHUT_WR)
    with client.makefile("rb") as replies:
        assert replies.read().count(b" 200 OK") == 2
    first, second = web.seen
    assert (first["CONTENT_LENGTH"], first["answer"]) == ("6", digest(b"email="))
    assert (second["PATH_INFO"].encode("latin-1"), second["QUERY_STRING"]) == (
        "/café".encode(),
        "q=%20",
    )
    assert "HTTP_X_FORWARDED_FOR" not in first | second


def test_one_studys_stalled_writes_leave_threads_for_its_pages_and_for_other_studies(web):
    def send(method, path):
        return web.open(f"{method} {path} HTTP/1.1\r\nHost: a\r\n\r\n".encode())

    ours = ("/org/a/study/one", "/api/v1/orgs/a/studies/one")
    stalled = [send("POST", f"{address}/wait") for address in ours * 12]
    eventually(lambda: sum(each.is_being_served for each in web.held("connections")) == 24)
    assert reply_to(send("GET", ours[0]))[0] == 200
    stalled += [send("GET", f"{ours[0]}/wait") for _ in range(THREADS)]
    eventually(lambda: len(web.seen) == THREADS)
    assert reply_to(send("POST", "/org/a/study/two"))[0] == 200
    web.may_answer.set()
    assert {reply_to(each)[0] for each in stalled} == {200}
    assert not any(STALLED_SINCE in each for each in web.seen)  # none was refused


def test_requests_whose_address_names_no_study_count_for_their_tokens_study(web):
    def send(path, study):
        head = f"POST {path} HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\n"
        return web.open(f"{head}token={study}".encode())

    stalled = [send("/org/a/study/one/wait", "one")]
    eventually(lambda: web.seen)
    stalled += [send(f"{path}/wait", "one") for path in ("/portal", "/redcap") * THREADS]
    eventually(lambda: len(web.seen) >= THREADS - 2)
    assert reply_to(send("/redcap/api/", "two")) == (200, digest(b"token=two"))
    assert not any("answer" in each for each in web.seen if each["PATH_INFO"].endswith("/wait"))
    web.may_answer.set()
    assert {reply_to(each) for each in stalled} == {(200, digest(b"token=one"))}


def test_a_phones_or_a_scripts_study_is_found_by_its_token(trial):
    def found(path, **given):
        study = study_of(trial.app, create_environ(path, method="POST", **given))
        return study and study.id

    trial.publish(form={"f": form(field("age"))})
    phone = {"Authorization": f"Bearer {Phone(trial).credential}"}
    assert found("/portal/api/sync", headers=phone) == trial.study.id
    assert found("/redcap/api/", data={"token": token_for(trial)}) == trial.study.id
    assert found("/redcap/api/", data={"token": "wrong"}) is None
    assert found("/portal/api/sync") is found("/login", headers=phone) is None


def test_requests_that_queued_behind_refused_ones_are_marked_to_wait_less(web):
    request = b"POST /org/a/study/one/wait?refused HTTP/1.1\r\nHost: a\r\n\r\n"
    clients = [web.open(request) for _ in range(10)]
    eventually(lambda: sum(each.is_being_served for each in web.held("connections")) == 10)
    web.may_answer.set()
    assert {reply_to(each)[0] for each in clients} == {503}
    assert [STALLED_SINCE in each for each in web.seen].count(True) == 10 - (THREADS - 2)
