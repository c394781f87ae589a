"""Work that must grow no faster than its data. The floor of each is the same work at a tenth.

python -m benchmarks.scale.growth [PARTICIPANTS]
"""

import statistics
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.scale.bench import Bench, open_bench, report, timed
from benchmarks.scale.study import enrol
from tests.support import drugs, randomization
from trialbook.database.statistics import analyze_changed_tables
from trialbook.sdk import get_participant, readable_datasets
from trialbook.testing import Trial
from trialbook_drug_accountability.kits.mapping import upload_kits
from trialbook_drug_accountability.ledger.importing import import_files
from trialbook_drug_accountability.uploaded_cells import Upload
from trialbook_randomization.allocations.randomizing import allocate_participant, propose

_PAGES = ("", "drugs", "drugs/stock", "drugs/log", "drugs/kits", "search?q=K0001")
_KITS_EACH, _TIMED_ALLOCATIONS = 10, 50


def _upload(*lines: str) -> Upload:
    return Upload(name="simulated.csv", data="\n".join(lines).encode())


def _median(work: Callable[[], object]) -> float:
    return statistics.median(timed(work) for _ in range(3))


def _supply(bench: Bench, count: int) -> dict[str, float]:
    """That many kits. Half of them are received and dispensed, which makes as many entries."""
    trial = Trial(bench.platform, bench.app)
    randomization.start(trial, blinding="open")
    drugs.add_drug(trial)
    people, expiry = count // 2 // _KITS_EACH, drugs.day(-400)
    ids = enrol(trial, "P", people, 1)
    kits = _upload(
        "bottle,drug,count,lot,expiry,site",
        *(
            f"K{n:06},Aspirin,30,{'Used' if n < count // 2 else 'Spare'},{expiry},{site}"
            for n, site in enumerate(["main", "other"] * (count // 2))
        ),
    )
    ledger = _upload(
        "participant,bottle,event,count,date",
        *(
            f"P{n % people:06},K{n:06},dispensed,30,{drugs.day(90 - n // people)}"
            for n in range(count // 2)
        ),
    )

    def load() -> None:
        with trial.as_operator() as ctx:
            upload_kits(ctx, kits, {})
        for site in ("main", "other"):
            drugs.stock(trial, "received", site=site, lot="Used")
        with trial.as_operator() as ctx:
            import_files(ctx, None, ledger, {}, limit_mb=100)

    def show(pages: tuple[str, ...]) -> None:
        for page in pages:
            if (reply := client.get(page)).status_code != 200:
                raise RuntimeError(f"{page}: {reply.status}")

    def read() -> None:
        with trial.as_operator() as ctx:
            for dataset in readable_datasets(ctx):
                if dataset.name.startswith("drug_"):
                    list(dataset.rows())

    client, taken = trial.client("pi"), {"loading": timed(load)}
    analyze_changed_tables(bench.platform.database)
    return taken | {
        "the pages and tiles": _median(partial(show, _PAGES)),
        "one participant's page": _median(partial(show, (f"participants/{ids[0]}/drug",))),
        "the datasets": _median(read),
    }


def measure_kits(bench: Bench, server: object = None) -> None:
    most = max(bench.size // 200, 1) * 400
    _supply(bench, 40)  # compiles the templates and statements
    few, many = _supply(bench, most // 10), _supply(bench, most)
    for name, floor in few.items():
        ratio = many[name] / floor
        report(
            f"Kits and ledger rows, {most:,} against {most // 10:,}: {name}",
            f"{many[name]:.2f} s against {floor:.2f} s: {ratio:.1f}x",
            "at most 12x",
            ratio <= 12,
        )


def measure_allocations(bench: Bench, server: object = None) -> None:
    trial, most = Trial(bench.platform, bench.app), max(bench.size // 2, 10 * _TIMED_ALLOCATIONS)
    randomization.start(trial, randomization.scheme("minimization", randomization.SITE))

    def allocate(participant_id: int) -> None:
        with trial.as_operator() as ctx:
            participant = get_participant(ctx, participant_id)
            allocate_participant(ctx, participant, propose(ctx, participant, "main"))

    times = [timed(partial(allocate, each)) for each in enrol(trial, "P", most)]
    early, late = (
        statistics.median(times[end - _TIMED_ALLOCATIONS : end]) for end in (most // 10, most)
    )
    report(
        f"One allocation by minimization, after {most:,} against {most // 10:,}",
        f"{late * 1000:.1f} ms against {early * 1000:.1f} ms: {late / early:.1f}x",
        "at most 1.5x",
        late <= 1.5 * early,
    )


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as folder,
        open_bench(Path(folder) / "home", int(sys.argv[1]) if sys.argv[1:] else 10_000) as alone,
    ):
        measure_kits(alone)
        measure_allocations(alone)
