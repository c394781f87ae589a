"""python -m benchmarks.portal_sync [--devices 10000] [--minutes 15]

Every device syncs once within the window, against `trialbook serve`."""

import json
import random
import statistics
import tempfile
import time
import urllib.request
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import UTC, datetime
from http.client import HTTPException
from pathlib import Path
from typing import Any
from uuid import uuid4

import click

from benchmarks.scale.bench import open_bench, p95, report, timed
from benchmarks.scale.study import enrol
from tests.support.forms import field, form, visit
from tests.support.portal import BLEED, CONSENT_DOCUMENT, Phone
from trialbook.sdk import get_participant
from trialbook.testing import Trial
from trialbook_portal.access import invite, join
from trialbook_portal.reminders.sending import remind

BATCH, ROUNDS = 100, 11
#: The app gives up on a sync after this long.
PATIENCE_SECONDS = 60
_JOINED_AT_ONCE, _MOST_IN_FLIGHT = 100, 1000


class Device(Phone):
    """It has joined and holds nothing yet, so its sync also downloads the whole study."""

    def __init__(self, credential: str, release_id: int | None) -> None:
        self.credential, self.known = credential, {}
        self.records = {"profile": {"release": release_id}}

    def episode(self) -> Any:
        answers = {"minutes": 5, "intensity": "2", "notes": "Simulated"}
        return self.event(answers, key=f"{datetime.now(UTC).date()}.{uuid4()}")

    def days_entries(self) -> list[Any]:
        daily = self.event({"pain": 3}, diary="daily")
        return [self.episode(), daily, self.survey({"mood": "Simulated"}, visit="v0")]

    def send(self, url: str, entries: Sequence[Any]) -> str:
        """On a connection of its own. Gives what went wrong, if anything did."""
        body = {"sent_at": datetime.now(UTC).isoformat(), "entries": entries, "time_zone": "UTC"}
        request = urllib.request.Request(
            f"{url}/portal/api/sync",
            json.dumps(body | self.known).encode(),
            {"Authorization": f"Bearer {self.credential}", "Content-Type": "application/json"},
        )
        try:
            with urllib.request.urlopen(request, timeout=PATIENCE_SECONDS) as reply:
                answer = json.load(reply)
        except (OSError, HTTPException, ValueError) as error:
            return str(error) or type(error).__name__
        self.known = {name: answer[name] for name in ("versions", "cursors")}
        is_stored = answer["states"] == ["stored"] * len(entries)
        return "" if is_stored else f"Not all stored: {dict(Counter(answer['states']))}"


@dataclass(frozen=True)
class Sync:
    entry_ids: list[str]
    #: From when it was due, so that a queue in this program counts too.
    seconds: float
    error: str


def publish(trial: Trial) -> None:
    trial.publish(
        form={"bleed": BLEED, "daily": form(field("pain", "integer")), "f": form(field("mood"))},
        visit={f"v{n}": visit(n, "f", anchor="enrolment", offset=28 * n) for n in range(4)},
        survey={"s": {"label": "Survey", "form": "f"}},
        diary={
            "d": {"label": "Nosebleeds", "form": "bleed", "kind": "episodes"},
            "daily": {"label": "Pain", "form": "daily"},
        },
        consent={"main": CONSENT_DOCUMENT | {"purpose": "main"}},
    )


def joined_devices(trial: Trial, count: int) -> list[Device]:
    """Each of another participant. They are invited and join by the product's own actions."""
    ids, devices = enrol(trial, "P", count), []
    for start in range(0, count, _JOINED_AT_ONCE):
        with trial.as_operator() as ctx:
            for each in ids[start : start + _JOINED_AT_ONCE]:
                participant = get_participant(ctx, each)
                secret = invite(ctx, each, {}).url.partition("#key=")[2]
                joined = join(ctx, participant, secret, {"nonce": uuid4().hex})
                devices.append(Device(joined["credential"], participant.release_id))
    return devices


def floor(trial: Trial, entries: Sequence[Any]) -> float:
    """The median seconds of a bare transaction that inserts as many rows."""
    with trial.platform.database.owner_connection() as owner:
        owner.execute("create table if not exists floor (body jsonb)")

        def insert() -> None:
            with owner.transaction():
                for each in entries:
                    owner.execute("insert into floor values (%s)", [json.dumps(each)])

        return statistics.median(timed(insert) for _ in range(ROUNDS))


def sync_all(url: str, devices: Sequence[Device], seconds: float) -> list[Sync]:
    """Each at a random moment, whether or not the server has kept up. None tries again."""

    def sync(device: Device, due: float) -> Sync:
        error = device.send(url, entries := device.days_entries())
        return Sync([each["id"] for each in entries], time.monotonic() - due, error)

    chance, start, started = random.Random(0), time.monotonic(), []
    moments = sorted(start + chance.uniform(0, seconds) for _ in devices)
    with ThreadPoolExecutor(_MOST_IN_FLIGHT) as pool:
        for device, due in zip(devices, moments, strict=True):
            time.sleep(max(due - time.monotonic(), 0))
            started.append(pool.submit(sync, device, due))
    return [each.result() for each in started]


def missing_entries(trial: Trial, syncs: Sequence[Sync]) -> int:
    """Those with no receipt, or that are not in their diary or form."""
    sent = {uid for each in syncs for uid in each.entry_ids}
    with trial.as_operator() as ctx:
        receipts = ctx.db.rows("select uid from portal_receipts where state = 'stored'")
        kept = ctx.db.value(
            "select (select count(*) from diary_events) + (select count(*) from form_entries)"
        )
    return max(len(sent - {str(row.uid) for row in receipts}), abs(len(sent) - int(kept)))


def measure_crowd(trial: Trial, url: str, devices: Sequence[Device], minutes: float) -> None:
    bare = floor(trial, devices[0].days_entries())
    syncs = sync_all(url, devices, minutes * 60)
    errors = Counter(each.error for each in syncs if each.error)
    times, missing = [each.seconds for each in syncs], missing_entries(trial, syncs)
    median = statistics.median(times)
    report(
        f"{len(devices):,} phones sync within {minutes:g} minutes, with 3 entries each",
        f"{errors.total()} errors, {missing} entries missing. Median {median * 1000:.0f} ms, "
        f"{median / bare:.0f}x 3 bare inserts; p95 {p95(times) * 1000:.0f} ms; "
        f"longest {max(times):.1f} s",
        "no error",
        not (errors or missing) and max(times) < PATIENCE_SECONDS,
    )
    for error, count in errors.most_common(5):
        print(f"{count} times: {error}")


def measure_batches(trial: Trial, url: str, devices: Sequence[Device]) -> None:
    times = []
    for device in devices[:ROUNDS]:
        entries, start = [device.episode() for _ in range(BATCH)], time.perf_counter()
        if error := device.send(url, entries):
            raise RuntimeError(error)
        times.append(time.perf_counter() - start)
    ours, bare = statistics.median(times), floor(trial, entries)
    print(
        f"\n{BATCH} bare inserts: {bare * 1000:.0f} ms. A batch of {BATCH} entries: "
        f"{ours * 1000:.0f} ms, {ours / bare:.0f}x."
    )


@click.command()
@click.option("--devices", "count", type=click.IntRange(2), default=10_000, show_default=True)
@click.option("--minutes", type=click.FloatRange(0), default=15.0, show_default=True)
def main(count: int, minutes: float) -> None:
    """Have every device sync once, and check that all their entries arrived."""
    with tempfile.TemporaryDirectory() as folder, open_bench(Path(folder) / "home", count) as bench:
        publish(trial := Trial(bench.platform, bench.app))
        start = time.perf_counter()
        devices = joined_devices(trial, count)
        print(f"{count:,} devices joined in {time.perf_counter() - start:.0f} s.\n")
        with bench.installation.serving() as server:
            bench.settle()
            print("| Measure | Result | Target | |\n|---|---|---|---|")
            measure_crowd(trial, server.url, devices, minutes)
            measure_batches(trial, server.url, devices)
        with trial.as_operator() as ctx:
            taken = timed(lambda: remind(ctx))
        print(f"Looking for reminders among {count:,} participants: {taken:.1f} s.")


if __name__ == "__main__":
    main()
