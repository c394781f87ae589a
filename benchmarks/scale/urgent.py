"""How long a serious event's e-mail takes while other studies keep the worker busy or waiting."""

import os
import socket
import statistics
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

from benchmarks.scale.bench import Bench, open_bench, report
from tests.plugins.safety.test_events import EVENT, SERIOUS
from tests.support.outside import MailServer
from tests.support.processes import Server, eventually
from trialbook.alerts.rules import save_rule
from trialbook.sdk import emit
from trialbook.testing import Trial
from trialbook_hookspecs import Event
from trialbook_notify.webhooks import add_webhook
from trialbook_safety.events.reporting import report_event

_TRIES, _HANGING = 5, 18
_ORDINARY = "participant.enrolled"


@contextmanager
def _outside() -> Iterator[tuple[MailServer, str, dict[str, str]]]:
    """A mail server, a host that takes connections and never answers, and their settings."""
    mail = MailServer()
    mail.start()
    with socket.create_server(("127.0.0.1", 0), backlog=512) as silent:
        host = f"127.0.0.1:{silent.getsockname()[1]}"
        settings = mail.settings | {"TRIALBOOK_WEBHOOK_HOSTS": host}
        try:
            with patch.dict(os.environ, settings):
                yield mail, host, settings
        finally:
            mail.stop()


def _delay(trial: Trial, mail: MailServer) -> float:
    """The median, with the reports spread evenly over the scheduler's second."""
    pi, participant, delays = trial.user("pi"), trial.add_participant(), []
    for number in range(_TRIES):
        time.sleep(number / _TRIES)
        wanted = len(mail.to(pi)) + 1
        with trial.as_operator() as ctx:
            report_event(ctx, participant.id, EVENT | SERIOUS)
        start = time.perf_counter()
        eventually(lambda wanted=wanted: len(mail.to(pi)) >= wanted, 300)
        delays.append(time.perf_counter() - start)
    return statistics.median(delays)


def _hang(trial: Trial, host: str, webhooks: int) -> None:
    """Its messages to them are urgent ones."""
    with trial.as_role("pi") as ctx:
        for number in range(webhooks):
            add_webhook(ctx, {"label": f"Hook {number}", "url": f"http://{host}/{number}"})
        save_rule(ctx, "safety.serious", None, {"channels": ["webhook"]})
    participant = trial.add_participant()
    with trial.as_operator() as ctx:
        for _ in range(_HANGING // webhooks):
            report_event(ctx, participant.id, EVENT | SERIOUS)


def _flood(trial: Trial, messages: int) -> None:
    with trial.as_role("pi") as ctx:
        save_rule(ctx, _ORDINARY, None, {"channels": ["in_app"], "roles": ["pi"]})
    with trial.as_operator() as ctx:
        for _ in range(messages):
            emit(ctx, Event(_ORDINARY, "Someone was enrolled."))


def measure(bench: Bench, server: Server) -> None:
    """In an installation of its own, since its server needs settings for mail and webhooks."""
    with (
        tempfile.TemporaryDirectory() as folder,
        _outside() as (mail, host, settings),
        open_bench(Path(folder) / "home", bench.size) as own,
    ):
        own.installation.environment |= settings
        trial, *others = (Trial(own.platform, own.app) for _ in range(4))
        backlog = bench.size // 2
        with own.installation.serving():
            own.settle()
            idle = _delay(trial, mail)
            for label, burden in {
                f"{_HANGING} messages wait on a hanging webhook": lambda: _hang(others[0], host, 1),
                f"{_HANGING} more webhooks hang": lambda: _hang(others[1], host, _HANGING),
                f"{backlog:,} more messages are queued": lambda: _flood(others[2], backlog),
            }.items():
                burden()
                taken = _delay(trial, mail)
                report(
                    f"A serious event's e-mail, while in another study {label}",
                    f"{taken:.2f} s; {idle:.2f} s on an idle server",
                    "within 1 s of idle",
                    taken < idle + 1,
                )
