"""REDCap import and export."""

from trialbook_hookspecs import Manifest, hookimpl


@hookimpl
def manifest() -> Manifest:
    return Manifest(title="redcap", description="REDCap import and export.", requires=("crf",))
