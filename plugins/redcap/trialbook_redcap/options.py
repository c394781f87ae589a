"""What settles the things that a file leaves open."""

from dataclasses import dataclass
from typing import Literal

from marshmallow import Schema, validate

from trialbook.sdk import DateOrder, Text

DATE_ORDERS = {"dmy": "Day first (31/12/2024)", "mdy": "Month first (12/31/2024)"}
DECIMAL_MARKS = {"dot": "Dot (1,234.5)", "comma": "Comma (1.234,5)"}


@dataclass(frozen=True)
class Options:
    encoding: str | None = None
    date_order: DateOrder | None = None
    decimal_mark: Literal["dot", "comma"] | None = None
    missing_codes: str = ""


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
    decimal_mark = _choice(
        "Decimal mark", "For numbers that a spreadsheet has rewritten.", DECIMAL_MARKS
    )
    missing_codes = Text(
        "Missing-data codes",
        "If the project has its own. Write them like choices: -99, Not done | -98, Refused",
        longest=2000,
        load_default="",
    )
