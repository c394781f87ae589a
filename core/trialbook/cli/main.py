"""Where the `trialbook` command starts."""

import gc


def main() -> None:
    # Importing makes a great many objects that last, and scanning them would slow the start.
    gc.disable()
    from trialbook.cli.commands import run

    try:
        run()
    finally:
        gc.freeze()  # or the interpreter would scan them all as it ends
