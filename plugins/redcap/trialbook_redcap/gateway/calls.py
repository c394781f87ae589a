"""The parameters of a call, however its client spells them."""

import copy
import csv
import io
import re
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from typing import IO
from urllib.parse import unquote_to_bytes
from zoneinfo import ZoneInfo

from flask import request
from werkzeug.datastructures import ImmutableMultiDict

from trialbook.sdk import Invalid, check_storable, read_xml
from trialbook_redcap.formats import Rows, json_rows, xml_rows

FORMATS = ("json", "csv", "xml")
_INDEXED = re.compile(r"(\w+)\[\d*\]")
_TRUE, _FALSE = ("true", "1", "t", "yes"), ("false", "0", "f", "no")
_THROUGH_THE_API = "Through the REDCap API"


def not_valid(name: str) -> Invalid:
    return Invalid(f'The value of the parameter "{name}" is not valid')


def not_among(name: str, values: Iterable[str]) -> Invalid:
    listed = ", ".join(f"'{each}'" for each in values)
    return Invalid(f'The following values in the parameter "{name}" are not valid: {listed}')


def reply_format() -> str:
    """Of errors, and of the results of imports."""
    given = (request.form.get(name, "").strip().lower() for name in ("returnFormat", "format"))
    return next((each for each in given if each in FORMATS), "xml")


class Call:
    """An empty parameter counts as absent."""

    def __init__(self) -> None:
        self._form = request.form
        self._lists: dict[str, list[str]] = defaultdict(list)
        for key, value in self._form.items(multi=True):
            if match := _INDEXED.fullmatch(key):
                self._lists[match[1]].append(value.strip())
        # Other encodings would be stored as rubbish, with no sign of it.
        try:
            unquote_to_bytes(request.get_data()).decode()
            is_sound = request.mimetype != "multipart/form-data" or "\ufffd" not in self._form.get(
                "data", ""
            )
        except UnicodeDecodeError:
            is_sound = False
        if not is_sound:
            raise Invalid("The request is not in UTF-8.")

    def with_parameters(self, **values: str) -> "Call":
        """These replace any that were sent."""
        other = copy.copy(self)
        other._form = ImmutableMultiDict({**self._form.to_dict(), **values})
        other._lists = {}
        return other

    def has(self, name: str) -> bool:
        return bool(self.text(name))

    def text(self, name: str) -> str:
        return self._form.get(name, "").strip()

    def required(self, name: str) -> str:
        if not self.has(name):
            raise Invalid(f'The parameter "{name}" is missing')
        return self.text(name)

    def choice(self, name: str, options: Iterable[str], default: str) -> str:
        known = {each.lower(): each for each in options}
        if (found := known.get((self.text(name) or default).lower())) is None:
            raise not_valid(name)
        return found

    def flag(self, name: str) -> bool:
        return self.choice(name, (*_TRUE, *_FALSE), "0") in _TRUE

    def number(self, name: str) -> int | None:
        if self.has(name) and not re.fullmatch(r"[0-9]{1,9}", self.text(name)):
            raise not_valid(name)
        return int(self.text(name)) if self.has(name) else None

    def names(self, name: str) -> list[str]:
        """Given as name[0], name[1] and so on, or joined with commas."""
        joined = (each.strip() for text in self._form.getlist(name) for each in text.split(","))
        return list(dict.fromkeys(filter(None, (*self._lists.get(name, ()), *joined))))

    def moment(self, name: str, zone: str) -> datetime | None:
        try:
            given = datetime.fromisoformat(self.text(name)) if self.has(name) else None
        except ValueError as error:
            raise not_valid(name) from error
        if given and not 1000 < given.year < 9000:
            raise not_valid(name)
        return given.replace(tzinfo=given.tzinfo or ZoneInfo(zone)) if given else None

    @property
    def format(self) -> str:
        return self.choice("format", FORMATS, "xml")

    @property
    def separator(self) -> str:
        given = self._form.get("csvDelimiter") or ","
        if (mark := {"tab": "\t"}.get(given.lower(), given)) not in (",", ";", "\t", "|", "^"):
            raise not_valid("csvDelimiter")
        return mark

    @property
    def reason(self) -> str:
        if len(self.text("reason")) > 2000:
            raise not_valid("reason")
        return self.text("reason") or _THROUGH_THE_API

    def rows(self) -> Rows:
        """What was sent as `data`."""
        self.required("data")
        text = self._form["data"].lstrip("\ufeff")
        if self.format == "json":
            return json_rows(text, "data")
        if self.format == "xml":
            return xml_rows(read_xml(text, "data"), "data")
        return self._csv_rows(text)

    def _csv_rows(self, text: str) -> Rows:
        header = re.match(r"[^\r\n]*", text.lstrip())
        marks = self.separator if self.has("csvDelimiter") else ",;\t|"
        separator = max(marks, key=(header[0] if header else "").count)
        csv.field_size_limit(2**31 - 1)
        try:
            names, *lines = (
                line
                for line in csv.reader(
                    io.StringIO(text.lstrip(), newline=""), delimiter=separator, strict=True
                )
                if line
            )
        except csv.Error as error:
            raise Invalid(f"The data cannot be read as CSV: {error}.") from error
        names = [name.strip() for name in names]
        if len(set(names)) < len(names):
            raise Invalid("The data names a column twice.")
        for number, line in enumerate(lines, start=2):
            if len(line) != len(names) and any(map(str.strip, line)):
                raise Invalid(
                    f"Row {number} of the data has {len(line)} cells, and the header has "
                    f"{len(names)}."
                )
        return [dict(zip(names, line, strict=True)) for line in lines if any(map(str.strip, line))]

    def upload(self) -> tuple[str, IO[bytes]]:
        if not (sent := request.files.get("file")):
            raise Invalid('Send the file as a multipart part called "file"')
        check_storable(sent.filename)
        return sent.filename or "", sent.stream
