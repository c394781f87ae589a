"""`csv`: a table for each dataset, a codebook, and scripts that load them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from trialbook_exports.codebook import HEADER, described
from trialbook_exports.csv.layout import Layout
from trialbook_exports.csv.sheet import new_sheet
from trialbook_exports.csv.spool import Spooled, spool_beside
from trialbook_exports.labels import chosen_datasets
from trialbook_exports.profiling import Survey
from trialbook_exports.reading import blocks_of
from trialbook_exports.statistical import scripts
from trialbook_exports.unique_names import CODEBOOK, file_stems
from trialbook_hookspecs import Column, Dataset, ExportRequest


def write(request: ExportRequest, folder: Path) -> None:
    options = request.options
    stems = file_stems(each.name for each in request.datasets)
    tables = [
        _write_table(dataset, shown.columns, folder / f"{stem}.csv", options)
        for dataset, shown, stem in zip(
            request.datasets, chosen_datasets(request), stems, strict=True
        )
    ]
    is_reshaped = options["labels"] or options["inline_codes"] or options["all_states"]
    surveys = [found for found, _ in tables]
    names = (
        scripts.write(surveys, stems, folder, is_reshaped=is_reshaped) if options["scripts"] else {}
    )
    with new_sheet(folder / f"{CODEBOOK}.csv", (*HEADER, "name_in_scripts"), options) as codebook:
        for dataset, (_, layout), stem in zip(request.datasets, tables, stems, strict=True):
            for column in layout.columns:
                codebook.write(
                    [
                        *described(dataset, column, f"{stem}.csv"),
                        names.get((dataset.name, column.name), ""),
                    ]
                )


def _write_table(
    dataset: Dataset, shown: Sequence[Column], path: Path, options: Mapping[str, Any]
) -> tuple[Survey, Layout]:
    with spool_beside(path) as file:
        spooled = Spooled(file, dataset, options)
        with blocks_of(dataset) as blocks:
            for block in blocks:
                spooled.add(block)
        layout = Layout(shown, spooled.needing_state, options)
        with new_sheet(path, layout.header, options) as sheet:
            for lines in spooled.lines(layout.with_state):
                sheet.write_lines(lines)
    return Survey(dataset, spooled.profiles, spooled.count), layout
