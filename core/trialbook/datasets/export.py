"""Running an exporter."""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from trialbook.context import StudyContext
from trialbook.datasets.access import readable_datasets
from trialbook.errors import NotFound, Refusal
from trialbook.studies.access import snapshot_of
from trialbook.validation import load
from trialbook_hookspecs import Exporter, ExportRequest, Phrase


def get_exporter(ctx: StudyContext, name: str) -> Exporter:
    exporters: Mapping[str, Exporter] = ctx.plugins.named("exporters")
    if name in exporters:
        return exporters[name]
    for plugin, exporter in ctx.platform.registry.everything().by_plugin("exporters"):
        if exporter.name == name:
            raise NotFound(
                Phrase(
                    "The format “{name}” needs the plugin {plugin}, which is not enabled.",
                    name=name,
                    plugin=plugin,
                )
            )
    raise NotFound(
        Phrase(
            "There is no format “{name}”. This study has: {value}.",
            name=name,
            value=", ".join(exporters) or "none",
        )
    )


def export(
    ctx: StudyContext, name: str, destination: Path, options: Mapping[str, Any] | None = None
) -> None:
    """Write one snapshot of the committed data. The destination appears whole or not at all."""
    ctx.require("data.export")
    exporter = get_exporter(ctx, name)
    checked = load(exporter.options(), options or {}, Phrase("Nothing was exported."))
    _check_destination(exporter, destination)
    try:
        destination.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=destination.parent, prefix=".export-") as folder:
            scratch = Path(folder) / "export"
            if exporter.suffix is None:
                scratch.mkdir()
            with snapshot_of(ctx) as reader:
                exporter.write(ExportRequest(readable_datasets(reader), checked, reader), scratch)
            ctx.record("data.exported", {"format": name, **exporter.options().dump(checked)})
            scratch.replace(destination)
    except OSError as error:
        raise Refusal(
            Phrase(
                "Cannot write {destination}: {strerror}.",
                destination=destination,
                strerror=error.strerror,
            )
        ) from error


def _check_destination(exporter: Exporter, destination: Path) -> None:
    if exporter.suffix is not None:
        if destination.exists() and not destination.is_file():
            raise Refusal(
                Phrase(
                    "“{name}” writes a file, and {destination} is not one.",
                    name=exporter.name,
                    destination=destination,
                )
            )
    elif destination.exists() and (not destination.is_dir() or any(destination.iterdir())):
        raise Refusal(
            Phrase(
                "“{name}” writes a folder, and {destination} is not empty. Name a new one, so "
                "that files from two exports are never mixed.",
                name=exporter.name,
                destination=destination,
            )
        )
