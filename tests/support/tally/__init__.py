"""Jobs that leave a line in a file, which no rollback takes back."""

import os
import time
from datetime import timedelta
from pathlib import Path

from trialbook_hookspecs import Job, Manifest, hookimpl


def note(ctx, payload):
    with Path(os.environ["TALLY_FILE"]).open("a") as file:
        file.write(f"{ctx.study.id} {payload.get('mark', 'scheduled')} {os.getpid()}\n")
    time.sleep(0.3)  # so that a second offer finds it still running


@hookimpl
def manifest():
    return Manifest("Tally", "Counts the runs of its jobs.")


@hookimpl
def jobs():
    return [Job("tally.once", note), Job("tally.daily", note, timedelta(days=1))]
