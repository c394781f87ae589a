"""A destination that times out is paused, and holds up nothing else."""

import importlib
import re
import socket
import threading
from contextlib import suppress
from urllib.parse import urlsplit

import pytest

from tests.plugins.notify.test_channels import add_rule, log, mail, serious_event, time_passes
from trialbook.database.transaction import Transaction
from trialbook.runtime.platform import histories_of
from trialbook.testing import Trial
from trialbook.worker import due_jobs, run_next
from trialbook_hookspecs import DeliveryFailure
from trialbook_notify import smtp, webhooks
from trialbook_notify.mail import send_mail
from trialbook_operations.serving.lanes import RETRYING, URGENT, lane_of
from trialbook_operations.serving.vitals import read_vitals

__all__ = ["mail"]


@pytest.fixture
def hanging(receiver, monkeypatch):
    """The paths of the receiver that time out, which they do here without the wait."""
    monkeypatch.setenv("TRIALBOOK_WEBHOOK_HOSTS", receiver.host)
    paths, post_to = {"/Desk"}, webhooks.post_to

    def post(url, *arguments):
        reply = post_to(url, *arguments)
        if urlsplit(url).path in paths:
            raise DeliveryFailure("It cannot be reached.") from TimeoutError()
        return reply

    monkeypatch.setattr(webhooks, "post_to", post)
    return paths


def with_webhooks(trial, receiver, *labels):
    with trial.as_role("pi") as ctx:
        for label in labels:
            webhooks.add_webhook(ctx, {"label": label, "url": f"http://{receiver.host}/{label}"})
    add_rule(trial, channels=["webhook"])


def lines(trial):
    return [each for each in due_jobs(trial.platform) if each.study_id == trial.study.id]


def attempts(trial):
    with trial.as_operator() as ctx:
        query = "select attempts from outbox where state = 'pending' order by id"
        return [each.attempts for each in ctx.db.rows(query)]


def test_a_time_out_pauses_that_destination_alone_until_it_answers(quiet, receiver, hanging):
    with_webhooks(quiet, receiver, "Desk", "Ward")
    for _ in range(3):
        serious_event(quiet)
    assert sorted(each.path for each in receiver.requests) == ["/Desk", *["/Ward"] * 3]
    assert (attempts(quiet), lines(quiet)) == ([1, 0, 0], [])
    page = quiet.client("pi").get("alerts/log?state=pending").text
    assert "Webhooks · Desk" in page and "3 messages are waiting" in page and "Ward" not in page
    assert page.count("Paused") == 3

    with quiet.as_operator() as ctx:
        ctx.db.run("update outbox set paused_until = now() where paused_until is not null")
    [line] = lines(quiet)
    assert lane_of(line) is RETRYING
    assert [run_next(quiet.platform, line) for _ in range(2)] == [True, False]
    assert attempts(quiet) == [1, 1, 0]  # another message, in case the fault lay with the first

    hanging.clear()
    time_passes(quiet)
    assert [state for state, _ in log(quiet, "webhook")] == ["done"] * 6
    assert "is paused" not in quiet.client("pi").get("alerts/log").text


def test_try_now_ends_a_pause(quiet, receiver, hanging):
    with_webhooks(quiet, receiver, "Desk")
    for _ in range(2):
        serious_event(quiet)
    hanging.clear()
    client = quiet.client("pi")
    client.post(re.search(r'action="([^"]+/retry)"', client.get("alerts/log").text)[1])
    quiet.run_jobs()
    assert attempts(quiet) == []


def test_a_quick_refusal_pauses_nothing(quiet, receiver, hanging):
    with_webhooks(quiet, receiver, "Ward")
    receiver.answer = lambda request: (500, {}, {})
    for _ in range(2):
        serious_event(quiet)
    assert [state for state, _ in log(quiet, "webhook")] == ["pending"] * 2
    assert len(receiver.requests) >= 2


def test_a_pause_is_one_studys_and_is_not_blamed_on_the_worker(quiet, mail, monkeypatch):
    def due():
        with quiet.platform.database.owner_connection() as owner:
            return read_vitals(Transaction(owner)).jobs_due

    def time_out(self):
        raise TimeoutError

    with monkeypatch.context() as patch:
        patch.setattr(smtp._Smtp, "getreply", time_out)
        serious_event(quiet)
    before = due()
    serious_event(quiet)
    assert (attempts(quiet), due()) == ([1, 0], before)
    other = Trial(quiet.platform, quiet.app)
    serious_event(other)
    other.put_away()
    assert len(mail.to(other.user("pi"))) == 1


def test_a_mail_server_that_trickles_its_reply_times_out(mail, monkeypatch):
    def trickle():
        with listener.accept()[0] as connection, suppress(OSError):
            while True:
                connection.sendall(b"220-and so on\r\n")
                threading.Event().wait(0.01)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        monkeypatch.setenv("TRIALBOOK_SMTP_URL", f"smtp://127.0.0.1:{listener.getsockname()[1]}")
        monkeypatch.setattr(smtp, "TIMEOUT_SECONDS", 0.1)
        threading.Thread(target=trickle, daemon=True).start()
        with pytest.raises(DeliveryFailure, match="TimeoutError"):
            send_mail("desk@example.org", "Subject", "Text")


def test_what_the_last_release_queued_gets_its_lane_and_destination(quiet):
    [path] = histories_of(quiet.platform.registry)["core"].glob("*_lanes.py")
    migration = importlib.import_module(f"trialbook.migrations.{path.stem}")
    with quiet.as_operator() as ctx:
        ctx.db.run(
            """insert into outbox (study_id, plugin, job, payload)
               values (%(study)s, 'core', 'core.deliver', %(payload)s)""",
            study=quiet.study.id,
            payload={"channel": "webhook", "recipient": 7, "is_urgent": True},
        )
    with quiet.platform.database.owner_connection() as owner:
        owner.execute(f"{migration.SORT_WAITING} and study_id = {quiet.study.id}")
    [line] = lines(quiet)
    assert (lane_of(line), line.destination) == (URGENT, "webhook:7")
