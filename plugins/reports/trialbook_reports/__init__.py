"""Reports."""

from trialbook_hookspecs import Manifest, Phrase, hookimpl


@hookimpl
def manifest() -> Manifest:
    return Manifest(
        Phrase("Reports"),
        Phrase("Browse the data, build and share reports, and draw charts with the usual tests."),
        recommended=True,
    )
