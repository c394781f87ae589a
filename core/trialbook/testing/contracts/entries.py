"""A form to try things in. It goes through the API, so the core needs no plugin's code."""

from collections.abc import Mapping
from typing import Any

import pytest
from werkzeug.test import TestResponse

from trialbook.testing.harness import Trial

FORM = "contract"
#: An answer by which to tell whether a format carries answers at all.
CONTROL = "Quokka"
MARKUP = "<script>alert(1)</script>"
FORMULA = "=1+41"


class TriedForm:
    def __init__(self, trial: Trial, *fields: Mapping[str, Any], **design: Any) -> None:
        with trial.as_operator() as ctx:
            if "form" not in ctx.plugins.named("content_types"):
                pytest.skip("No plugin for forms is installed.")
        choices = [{"code": "71", "label": CONTROL}]
        control = {
            "name": "control",
            "type": "radio",
            "label": "Control",
            "settings": {"choices": choices},
        }
        trial.publish(
            **design, form={FORM: {"label": "Contract", "pages": [{"items": [control, *fields]}]}}
        )
        self._trial, self.api = trial, trial.api("pi")
        self.turn_to_a_new_participant()

    def turn_to_a_new_participant(self) -> None:
        self.participant = self._trial.add_participant()
        self.path = f"participants/{self.participant.id}/visits/main/1/forms/{FORM}/1"

    def read(self) -> dict[str, Any]:
        return dict(self.api.get(self.path).get_json())

    def save(self, **answers: Any) -> TestResponse:
        return self.api.patch(
            self.path, json={"revision": self.read()["revision"], "answers": answers}
        )

    def store(self, **answers: Any) -> dict[str, Any]:
        """Gives all of the answers, as they are then read back."""
        reply = self.save(**answers)
        assert reply.status_code == 200, reply.text
        return dict(self.read()["answers"])
