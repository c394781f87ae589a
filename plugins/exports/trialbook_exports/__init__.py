"""CSV and JSON exports."""

from trialbook_hookspecs import Manifest, hookimpl


@hookimpl
def manifest() -> Manifest:
    return Manifest(title="exports", description="CSV and JSON exports.", requires=())
