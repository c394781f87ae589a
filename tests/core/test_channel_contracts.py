"""Our own channels pass the suite that other authors inherit."""

import base64
import json
from urllib.parse import parse_qs

import pytest
from cryptography.hazmat.primitives.asymmetric import ec

from tests.plugins.portal.test_reminders import opened, point_of
from trialbook.testing import NotificationChannelContract
from trialbook_notify.webhooks import add_webhook

KEY, SECRET = ec.generate_private_key(ec.SECP256R1()), b"sixteen  bytes.."


@pytest.fixture
def trial(quiet):
    """A worker of another test would take the messages, without this one's settings."""
    return quiet


class TestInApp(NotificationChannelContract):
    name = "in_app"

    @pytest.fixture
    def received(self, trial):
        def texts():
            with trial.as_role("pi") as ctx:
                return [str(each) for each in ctx.db.rows("select * from notifications")]

        return texts


class TestEmail(NotificationChannelContract):
    name, address = "email", "participant@example.org"

    @pytest.fixture
    def received(self, mail_server, monkeypatch):
        for name, value in mail_server.settings.items():
            monkeypatch.setenv(name, value)
        return lambda: [each.get_content() for each in mail_server.received]


class TestSms(NotificationChannelContract):
    name, address = "sms", "+447700900124"

    @pytest.fixture
    def received(self, trial, receiver, monkeypatch):
        settings = {"ACCOUNT_SID": "AC1", "AUTH_TOKEN": "token", "FROM": "+15005550006"}
        for name, value in (settings | {"URL": f"http://{receiver.host}"}).items():
            monkeypatch.setenv(f"TRIALBOOK_TWILIO_{name}", value)
        trial.client("pi").post("my-phone", data={"phone": "+44 7700 900123"})
        receiver.answer = lambda request: (201, {}, {"sid": "SM1", "status": "queued"})
        return lambda: [parse_qs(each.body)["Body"][0] for each in receiver.requests]


class TestWebhook(NotificationChannelContract):
    name = "webhook"

    @pytest.fixture
    def received(self, trial, receiver, monkeypatch):
        monkeypatch.setenv("TRIALBOOK_WEBHOOK_HOSTS", receiver.host)
        with trial.as_role("pi") as ctx:
            add_webhook(ctx, {"label": "Desk", "url": f"http://{receiver.host}/hook"})
        return lambda: [
            " ".join(map(str, json.loads(each.body)["data"].values())) for each in receiver.requests
        ]


class TestPush(NotificationChannelContract):
    name = "push"

    @pytest.fixture
    def received(self, receiver, monkeypatch):
        monkeypatch.setenv("TRIALBOOK_PUSH_CONTACT", "operator@example.org")
        monkeypatch.setenv("TRIALBOOK_PUSH_HOSTS", receiver.host)
        raw = {"p256dh": point_of(KEY), "auth": SECRET}
        keys = {name: base64.urlsafe_b64encode(each).decode() for name, each in raw.items()}
        self.address = json.dumps({"endpoint": f"http://{receiver.host}/push", "keys": keys})
        return lambda: [
            " ".join(opened(each.body, KEY, SECRET).values()) for each in receiver.requests
        ]
