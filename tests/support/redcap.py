"""REDCap's API as a script uses it, and a small project to use it on."""

import json
from pathlib import Path

from trialbook.sdk import encrypt, enqueue
from trialbook.studies.tokens import create_service_token
from trialbook.testing import Client

PROJECT_XML = Path(__file__).parents[1] / "fixtures" / "redcap" / "project.xml"


def token_for(trial, role="pi", site=None):
    with trial.as_operator() as ctx:
        return create_service_token(ctx, role, site)


class Script:
    """Posts forms to the application, with no client library between."""

    def __init__(self, trial, role="pi", site=None, token=None):
        self._client, self.token = Client(trial.app), token or token_for(trial, role, site)

    def post(self, content, **parameters):
        given = {"token": self.token, "content": content, "format": "json", **parameters}
        return self._client.post("/redcap/api/", data=given)

    def text(self, content, **parameters):
        reply = self.post(content, **parameters)
        assert reply.status_code == 200, reply.text
        return reply.text

    def json(self, content, **parameters):
        return json.loads(self.text(content, **parameters))

    def send(self, content, rows, **parameters):
        return self.json(content, data=json.dumps(rows), **parameters)

    def error(self, content, rows=None, status=400, **parameters):
        reply = self.post(content, **parameters, **({"data": json.dumps(rows)} if rows else {}))
        assert reply.status_code == status, reply.text
        return reply.json["error"]

    def cells(self, column, **parameters):
        """A column's cells that are not empty."""
        return [each[column] for each in self.json("record", **parameters) if each[column] != ""]


def add_absent_redcap(trial):
    """A connection that is paused as after a time-out, so its pushes are queued and wait."""
    with trial.as_operator() as ctx:
        connection_id = ctx.db.insert(
            "redcap_connections",
            study_id=ctx.study.id,
            label="Away",
            url="http://127.0.0.1:9/api/",
            token=encrypt(ctx.platform, "0" * 32),
            is_active=True,
            pulls_hourly=False,
            adds_participants=False,
        )
        enqueue(ctx, "redcap.push", destination=f"redcap:{connection_id}")
        ctx.db.run(
            """update outbox set run_after = now() + '1 day', paused_until = now() + '1 day'
               where job = 'redcap.push'"""
        )
