"""`csv`: a table for each dataset, a codebook, and scripts that load them."""

from pathlib import Path

from trialbook_exports.codebook import HEADER, described
from trialbook_exports.labels import chosen_datasets
from trialbook_exports.layout import Layout
from trialbook_exports.names import CODEBOOK, file_stems
from trialbook_exports.reading import rows_of
from trialbook_exports.sheet import new_sheet
from trialbook_exports.statistical import scripts
from trialbook_exports.survey import survey
from trialbook_hookspecs import ExportRequest


def write(request: ExportRequest, folder: Path) -> None:
    options = request.options
    surveys = [survey(each) for each in request.datasets]
    stems = file_stems(each.name for each in request.datasets)
    is_reshaped = options["labels"] or options["inline_codes"] or options["all_states"]
    names = (
        scripts.write(surveys, stems, folder, is_reshaped=is_reshaped) if options["scripts"] else {}
    )
    with new_sheet(folder / f"{CODEBOOK}.csv", (*HEADER, "name_in_scripts"), options) as codebook:
        for dataset, found, stem in zip(chosen_datasets(request), surveys, stems, strict=True):
            needing_state = {index for index, each in enumerate(found.profiles) if each.needs_state}
            layout = Layout(dataset.columns, needing_state, options)
            with new_sheet(folder / f"{stem}.csv", layout.header, options) as sheet:
                for row in rows_of(dataset):
                    sheet.write(layout.texts(enumerate(row)), layout.columns)
            for column in layout.columns:
                codebook.write(
                    [
                        *described(dataset, column, f"{stem}.csv"),
                        names.get((dataset.name, column.name), ""),
                    ]
                )
