"""An export as the one file that a browser downloads."""

import shutil
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from trialbook.datasets.export import export, get_exporter
from trialbook.runtime.context import StudyContext


def export_file(
    ctx: StudyContext,
    name: str,
    folder: Path,
    options: Mapping[str, Any],
    progress: Callable[[float], None] | None = None,
) -> Path:
    """One file in the folder, named for the study. A format of several files is zipped."""
    exporter = get_exporter(ctx, name)
    path = folder / f"{ctx.study.slug}-{name}-{ctx.study.today()}{exporter.suffix or ''}"
    export(ctx, name, path, options, progress)
    if exporter.suffix is not None:
        return path
    packed = path.with_name(f"{path.name}.zip")
    # The usual level takes longer than the export itself, for a file that is a little smaller.
    with zipfile.ZipFile(packed, "x", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for each in sorted(path.rglob("*")):
            archive.write(each, each.relative_to(path))
    shutil.rmtree(path)
    return packed
