"""Commands that keep running. Their heavy imports wait, so that other commands start quickly."""

import os

import click

from trialbook.accounts.links import setup_link
from trialbook.base.settings import Settings, default_home
from trialbook.cli.operator import operator_platform
from trialbook.runtime.context import Actor
from trialbook_operations.serving.log_records import start_logs
from trialbook_operations.serving.traces import tracing, wants_tracing

_PORT = click.option("--port", type=click.IntRange(0, 65535), default=8000, show_default=True)


@click.command()
@click.option("--host", default="127.0.0.1", show_default=True)
@_PORT
def serve(host: str, port: int) -> None:
    """Run the web server, a worker and the scheduler."""
    from trialbook_operations.serving.family import forked_children
    from trialbook_operations.serving.supervisor import listen, supervise

    _start_observing("serve")
    with (
        listen(host, port) as (listener, address),
        forked_children(listener) as children,
        operator_platform(serves=True) as platform,
    ):
        with platform.acting_as(Actor.operator()) as ctx:
            token = setup_link(ctx)
        lines = [f"Trialbook is at {address}"]
        if token:
            base = platform.settings.base_url.rstrip("/") or address
            lines += [
                "Create the first administrator with this one-time link:",
                f"  {base}/link/{token}",
            ]
        supervise(platform, listener, children, lambda: click.echo("\n".join(lines)))


@click.command()
@_PORT
def demo(port: int) -> None:
    """Serve an example trial with simulated participants, on loopback only."""
    from trialbook_operations.demo import prepare_demo
    from trialbook_operations.serving.family import forked_children
    from trialbook_operations.serving.supervisor import listen, supervise

    # Simulated data stays out of a real installation, unless the operator names that home.
    if is_own_home := not os.environ.get("TRIALBOOK_HOME"):
        os.environ["TRIALBOOK_HOME"] = f"{default_home()}-demo"
    _start_observing("serve")
    with (
        listen("127.0.0.1", port) as (listener, address),
        forked_children(listener) as children,
        operator_platform(migrates=is_own_home, serves=True) as platform,
    ):
        click.echo(f"Preparing the example trial in {platform.settings.home}", err=True)
        lines = [f"The example trial is at {address}", "All of its data is simulated.", ""]
        lines += [f"{s.role:24}{s.email:42}{s.password}" for s in prepare_demo(platform)]
        lines += ["", "Passwords change at each start. Stop with Ctrl+C."]
        supervise(platform, listener, children, lambda: click.echo("\n".join(lines)))


@click.command()
def worker() -> None:
    """Run a worker alone."""
    from redis import Redis

    from trialbook.database.embedded.valkey import redis_address
    from trialbook_operations.serving.queue import work
    from trialbook_operations.serving.watch import servers_kept_running

    _start_observing("worker")
    with (
        operator_platform(serves=True) as platform,
        redis_address(platform.settings) as address,
        servers_kept_running(platform.settings),
        tracing(),
    ):
        work(platform, Redis.from_url(address))


def _start_observing(process: str) -> None:
    """A wrong setting is refused here, and not by a child that would be started again and again."""
    wants_tracing()
    start_logs(Settings.from_environment(), process)


COMMANDS = [serve, demo, worker]
