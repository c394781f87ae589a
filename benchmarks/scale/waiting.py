"""Another study's saves, while a long transaction holds the participants of 24 saves."""

import random
import secrets
import time
from concurrent.futures import ThreadPoolExecutor

from benchmarks.scale.bench import Bench, Caller, report
from benchmarks.scale.people import save_of, signed_in
from benchmarks.scale.study import FORMS, VISITS, addresses, enrol, new_study
from tests.support.processes import Server
from trialbook.sdk import lock_participants
from trialbook_crf.api import Address

_STALLED = 24


def measure(bench: Bench, server: Server) -> None:
    stalled, other = (new_study(bench.platform, bench.app) for _ in range(2))
    held, headers = enrol(stalled, "W", _STALLED), signed_in(stalled, "coordinator")
    caller, chance = Caller(server, signed_in(other, "coordinator")), random.Random(0)
    places = addresses(enrol(other, secrets.token_hex(4), 100))

    def elsewhere() -> float:
        time.sleep(0.02)
        return caller.send(*save_of(other, next(places), chance))[0]

    def refused(participant_id: int) -> float:
        start, address = time.perf_counter(), Address(participant_id, VISITS[0], FORMS[0])
        try:
            Caller(server, headers | {"Accept": "application/json"}).send(
                *save_of(stalled, address, chance)
            )
        except RuntimeError as error:
            assert "try_again" in str(error), error
            return time.perf_counter() - start
        raise AssertionError("a held participant's form was saved")

    usual = max([elsewhere() for _ in range(200)][100:])
    with ThreadPoolExecutor(_STALLED) as pool, stalled.as_operator() as ctx:
        lock_participants(ctx, held)
        saves, meanwhile = [pool.submit(refused, each) for each in held], [elsewhere()]
        while not all(each.done() for each in saves):
            meanwhile.append(elsewhere())
    report(
        f"Another study's slowest save, while {_STALLED} saves wait on locks",
        f"{max(meanwhile) * 1000:.0f} ms; {usual * 1000:.0f} ms otherwise. The last of the "
        f"{_STALLED} was told to try again after {max(each.result() for each in saves):.1f} s",
        "under 0.5 s",
        max(meanwhile) < 0.5,
    )
    for trial in (stalled, other):
        trial.put_away()
