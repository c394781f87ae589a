"""What settles the things that a file leaves open."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from marshmallow import Schema, validate

from trialbook.sdk import DateOrder, Text, load

DATE_ORDERS = {
    "dmy": "Day first (31/12/2024)",
    "mdy": "Month first (12/31/2024)",
    "field": "As each field shows its dates",
}
DECIMAL_MARKS = {"dot": "Dot (1,234.5)", "comma": "Comma (1.234,5)"}
NA_READINGS = {"empty": "An empty cell, as R writes it", "value": "A value or a missing-data code"}


@dataclass(frozen=True)
class Options:
    encoding: str | None = None
    date_order: DateOrder | Literal["field"] | None = None
    latest_year: int | None = None
    decimal_mark: Literal["dot", "comma"] | None = None
    na: Literal["empty", "value"] | None = None
    missing_codes: str = ""

    @property
    def limits_order(self) -> DateOrder | None:
        """For the dates in a dictionary."""
        return None if self.date_order == "field" else self.date_order


def _choice(label: str, hint: str, choices: dict[str, str]) -> Text:
    labels = {"": "Work it out from the file", **choices}
    return Text(label, hint, load_default="", validate=validate.OneOf(labels, labels.values()))


class OptionsSchema(Schema):
    encoding = Text(
        "Encoding",
        "Only for files that are neither Unicode nor Western European: cp1251, for instance.",
        load_default="",
    )
    date_order = _choice("Date order", "For dates that a spreadsheet has rewritten.", DATE_ORDERS)
    latest_year = Text(
        "Latest year",
        "For two-digit years. With 2030, 30 is 2030 and 31 is 1931.",
        load_default="",
        validate=validate.Regexp(r"([12][0-9]{3})?\Z", error="Enter a year such as 2030."),
    )
    decimal_mark = _choice(
        "Decimal mark", "For numbers that a spreadsheet has rewritten.", DECIMAL_MARKS
    )
    na = _choice("NA in the records", "For files that may have been through R.", NA_READINGS)
    missing_codes = Text(
        "Missing-data codes",
        "If the project has its own. Write them like choices: -99, Not done | -98, Refused",
        longest=2000,
        load_default="",
    )


def read_options(data: Mapping[str, Any]) -> Options:
    given = {key: text for key, text in load(OptionsSchema(), data).items() if text}
    if "latest_year" in given:
        given["latest_year"] = int(given["latest_year"])
    return Options(**given)
