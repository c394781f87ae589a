"""Signed-in users, and the requests that their browsers would make."""

import random
import secrets
from typing import Any

from benchmarks.scale.study import typed_answers
from trialbook.accounts.users import insert_user
from trialbook.studies.members import insert_membership
from trialbook.testing import Trial
from trialbook_crf.api import Address


def signed_in(trial: Trial, role: str, also: Trial | None = None) -> dict[str, str]:
    """The headers of a new member's browser. They work at all sites, and `also` in that study."""
    with trial.as_operator() as ctx:
        user = insert_user(ctx, email=f"{secrets.token_hex(6)}@bench.example", name=f"Bench {role}")
        insert_membership(ctx, user.id, {"role": role, "all_sites": True})
    if also:
        with also.as_operator() as ctx:
            insert_membership(ctx, user.id, {"role": role, "all_sites": True})
    client, name = trial.client_for(user), trial.app.config["SESSION_COOKIE_NAME"]
    return {
        "Cookie": f"{name}={client.get_cookie(name).value}",
        "X-CSRFToken": client.environ_base["HTTP_X_CSRFTOKEN"],
    }


def save_of(trial: Trial, address: Address, chance: random.Random) -> tuple[str, str, Any]:
    """A whole new form, marked complete, as its page sends it."""
    body = {"revision": 0, "status": "complete", "answers": typed_answers(address.form, chance)}
    return "POST", f"{trial.study.address}/{address.path}", body
