"""Running an exporter on made-up datasets, and reading its output back."""

import csv
import json
import tempfile
from pathlib import Path

from trialbook_exports import exporters
from trialbook_hookspecs import Column, Dataset, ExportRequest

FORMATS = {
    exporter.name: exporter for exporter in exporters() if exporter.name.startswith(("csv", "json"))
}
PARTICIPANT = Column("participant", "Participant", key=True)


def dataset(name, columns, rows):
    columns = tuple(Column(each, each) if isinstance(each, str) else each for each in columns)
    return Dataset(name, name, columns, rows if callable(rows) else rows.__iter__, "forms.read")


def read(path):
    """A folder as its files by name, JSON as its datasets by name, and CSV as lists of cells."""
    if path.is_dir():
        return {each.name: read(each) for each in path.glob("*.csv")}
    with path.open(encoding="utf-8", newline="") as file:
        if path.suffix == ".json":
            return {each["name"]: each for each in json.load(file)["datasets"]}
        return list(csv.reader(file, strict=True))


def write(name, datasets, folder, **options):
    exporter = FORMATS[name]
    path = Path(folder) / f"export{exporter.suffix or ''}"
    if exporter.suffix is None:
        path.mkdir()
    exporter.write(ExportRequest(datasets, exporter.options().load(options), None), path)
    return path


def written(name, *datasets, **options):
    with tempfile.TemporaryDirectory() as folder:
        return read(write(name, datasets, folder, **options))


def table(text):
    return [line.strip().split(",") for line in text.strip().splitlines()]


def records(rows):
    return [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]
