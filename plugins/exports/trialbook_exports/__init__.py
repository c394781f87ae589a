"""CSV and JSON exports."""

from trialbook_exports import csv_long, csv_tidy, csv_wide, json_file
from trialbook_exports.options import CsvOptions, TableOptions, WideOptions
from trialbook_hookspecs import Exporter, Manifest, Phrase, hookimpl


@hookimpl
def manifest() -> Manifest:
    return Manifest(Phrase("Exports"), Phrase("The study's data as CSV or JSON."), recommended=True)


@hookimpl
def exporters() -> list[Exporter]:
    return [
        Exporter(
            "csv",
            Phrase("CSV, a table per form"),
            Phrase("A tidy table for each form and repeating section, with a codebook."),
            csv_tidy.write,
            None,
            TableOptions,
        ),
        Exporter(
            "csv-wide",
            Phrase("CSV, a row per participant"),
            Phrase(
                "One table with every visit side by side. Data that does not belong to a "
                "participant is left out, and named in the last columns."
            ),
            csv_wide.write,
            ".csv",
            WideOptions,
            takes_any_dataset=False,
        ),
        Exporter(
            "csv-long",
            Phrase("CSV, a row per value"),
            Phrase("One table of every value, with where it belongs and whether it is an answer."),
            csv_long.write,
            ".csv",
            CsvOptions,
        ),
        Exporter(
            "json",
            "JSON",
            Phrase(
                "Every table with its labels and choices, and values exactly as they were entered."
            ),
            json_file.write,
            ".json",
        ),
    ]
