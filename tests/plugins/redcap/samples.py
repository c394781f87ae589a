"""Short ways to write REDCap's files."""

import csv
import io
from pathlib import Path

from trialbook_redcap.dictionary.rows import API_HEADER, Row

FIXTURES = Path(__file__).parents[2] / "fixtures" / "redcap"
DICTIONARY = (FIXTURES / "dictionary.csv").read_text(encoding="utf-8")
RECORDS = (FIXTURES / "records.csv").read_text(encoding="utf-8")


def row(name, type="text", form="f", **cells):
    return Row(name=name, form=form, type=type, **{"label": name, **cells})


def written(rows, **dialect):
    buffer = io.StringIO()
    csv.writer(buffer, **{"lineterminator": "\n", **dialect}).writerows(rows)
    return buffer.getvalue()


def parsed(text):
    return list(csv.reader(io.StringIO(text, newline="")))


def dictionary(*rows):
    return written([API_HEADER, *(each.cells.values() for each in (row("id"), *rows))])


def warnings(report, field):
    return " ".join(each.message for each in report.warnings if each.field == field)
