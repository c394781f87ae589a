"""python -m benchmarks.scale [MEASURE...]"""

import statistics
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import click

from benchmarks.scale import (
    exports,
    growth,
    imports,
    pages,
    pdfs,
    saves,
    slow_clients,
    summaries,
    urgent,
    waiting,
)
from benchmarks.scale.bench import Bench, build, open_bench, report, timed
from tests.support.processes import Server


def measure_start(bench: Bench, server: Server) -> None:
    arguments = ("plugins", "list", "--study", bench.study(bench.size).study.slug)
    taken = statistics.median(timed(lambda: bench.installation.run(*arguments)) for _ in range(9))
    report("A command, with the server running", f"{taken:.2f} s", "under 1 s", taken < 1)


MEASURES = {
    "saves": saves.measure,
    "exports": exports.measure,
    "import": imports.measure,
    "first-views": summaries.measure_first_views,
    "large-design": summaries.measure_large_design,
    "pages": pages.measure,
    "crowd": pages.measure_crowd,
    "waiting": waiting.measure,
    "urgent": urgent.measure,
    "pdfs": pdfs.measure,
    "kits": growth.measure_kits,
    "allocations": growth.measure_allocations,
    "slow-clients": slow_clients.measure,
    "start": measure_start,
}


@click.command()
@click.argument("measures", nargs=-1, type=click.Choice(MEASURES))
@click.option("--home", type=Path, help="Keep the data here, and use what is there already.")
@click.option("--participants", default=10_000, help="In the large studies. Each has 20 forms.")
@click.option("--studies", default=3, help="Fill up to this many studies.")
@click.option("--others", default=2_400, help="Participants in each study that only fills up.")
def main(measures: list[str], home: Path, participants: int, studies: int, others: int) -> None:
    """Build simulated studies, serve them, and print each figure beside its target."""
    with (
        tempfile.TemporaryDirectory() as folder,
        open_bench(home := (home or Path(folder) / "home").absolute(), participants) as bench,
    ):
        measured = [(participants, ""), (participants, "-still"), (participants // 10, "")]
        fillers = [(others, f"-{number}") for number in range(studies - len(measured))]
        for wanted in (measured, fillers):
            if lacking := [each for each in wanted if not bench.note(*each).exists()]:
                print(f"Building {len(lacking)} studies", file=sys.stderr)
                with ProcessPoolExecutor(2, get_context("spawn")) as pool:
                    list(pool.map(partial(build, home, participants), *zip(*lacking, strict=True)))
        with bench.platform.database.owner_connection() as owner:
            [totals] = owner.execute(
                """select count(distinct study_id), count(*), current_setting('server_version'),
                   pg_size_pretty(pg_database_size(current_database())) from form_entries"""
            )
        print("{} studies and {:,} forms, on PostgreSQL {}, in {}\n".format(*totals))
        print("| Measure | Result | Target | |\n|---|---|---|---|")
        with bench.installation.serving() as server:
            for name in measures or MEASURES:
                bench.settle()
                MEASURES[name](bench, server)


if __name__ == "__main__":
    main()
