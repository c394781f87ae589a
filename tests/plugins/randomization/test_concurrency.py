"""Many clients, duplicate requests and a server that is killed."""

import json
import urllib.request
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from http.client import HTTPException
from urllib.error import HTTPError

import psutil
import pytest

from tests.support.people import IDENTITY, give_password
from tests.support.processes import Installation, eventually
from tests.support.randomization import SITE, differences, scheme, start
from trialbook.audit.verify import verify
from trialbook.database.embedded.valkey import redis_address
from trialbook.participants.enrolment.adding import add_participant
from trialbook.studies.tokens import create_token
from trialbook_randomization.allocations.records import find_allocations


def call(url, token, body=None):
    request = urllib.request.Request(
        url, body and json.dumps(body).encode(), {"Authorization": f"Bearer {token}"}
    )
    while True:
        try:
            with urllib.request.urlopen(request, timeout=120) as reply:
                return json.load(reply)
        except HTTPError as error:
            with error:  # on a busy machine, a twin can wait too long for its participant
                if json.load(error)["error"]["code"] != "try_again":
                    raise


@pytest.mark.long
def test_200_randomizations_from_16_clients_survive_a_killed_server(quiet):
    start(quiet, scheme("stratified_block", SITE, settings={"block_sizes": "4"}))
    with quiet.as_operator() as ctx:
        people = [add_participant(ctx, {"site": site}).id for site in ("main", "other") * 100]
    tokens = []
    for role in ("pi", "co_investigator"):
        give_password(quiet, role)
        with quiet.as_role(role) as ctx:
            scopes = ["randomization.allocate", "randomization.read", "participants.enrol"]
            tokens.append(create_token(ctx, {"name": "Test", "scopes": scopes}))
    installation, answers = Installation(quiet.platform.settings.home), defaultdict(set)

    def ask(url, participant_id, token):
        study = f"{url}/api/v1/orgs/default/studies/{quiet.study.slug}"
        address = f"{study}/participants/{participant_id}/randomization/main"
        answers[participant_id].add(
            call(address, token, {**IDENTITY, "seen": call(address, token)["seen"]})["number"]
        )

    def ask_for_all(pool, server):
        return [pool.submit(ask, server.url, each, token) for each in people for token in tokens]

    # Redis is held open here, or the killed server would leave it running.
    with redis_address(quiet.platform.settings), ThreadPoolExecutor(16) as pool:
        with installation.serving() as server:
            attempts = ask_for_all(pool, server)
            eventually(lambda: len(answers) >= 60, 300)
            supervisor = psutil.Process(server.process.pid)
            for process in [supervisor, *supervisor.children(recursive=True)]:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            failures = [each.exception() for each in attempts if each.exception()]
        assert failures
        assert all(
            isinstance(each, OSError | HTTPException) and not hasattr(each, "code")
            for each in failures
        )
        with installation.serving() as server:
            for each in ask_for_all(pool, server):
                each.result()

    assert sorted(number for numbers in answers.values() for number in numbers) == list(
        range(1, 201)
    )
    with quiet.as_role("unblinded_statistician") as ctx:
        made = find_allocations(ctx, {})[::-1]
    assert {each.participant_id: {each.number} for each in made} == answers
    for site in ("main", "other"):
        own = [each.group.code for each in made if each.site == site]
        assert [own[n : n + 4].count("quokka") for n in range(0, 100, 4)] == [2] * 25
    assert differences(quiet) == []
    assert verify(quiet.platform, quiet.study.id)[0].difference is None
