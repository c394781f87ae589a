"""The cells of a workbook, as text."""

import json
import zipfile
from pathlib import Path
from typing import NamedTuple

from trialbook.base.errors import Invalid
from trialbook.base.settings import MEGABYTE
from trialbook.formats import workbook_process
from trialbook.formats.archives import Archive, too_large_unpacked
from trialbook.formats.capped import PastCap, run_capped
from trialbook_hookspecs import Phrase

_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_BASE_MEMORY = 200 * MEGABYTE
_MEMORY_A_BYTE = 12
_SECONDS_A_MB = 4


class Sheet(NamedTuple):
    rows: list[list[str]]
    #: For each row, the indexes of the cells that hold numbers.
    numeric: list[list[int]]


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", _OLD_WORKBOOK))


def read_sheets(data: bytes, name: str, limit_mb: int) -> tuple[dict[str, Sheet], Archive | None]:
    """By name, and with the ZIP file that the workbook is, if it is one."""
    try:
        archive = None if data.startswith(_OLD_WORKBOOK) else Archive(data, name, limit_mb)
    except zipfile.BadZipFile as error:
        raise _unreadable(name, str(error)) from error
    limit = limit_mb * MEGABYTE
    try:
        result = run_capped(
            Path(workbook_process.__file__),
            data,
            str(limit),
            memory=_BASE_MEMORY + _MEMORY_A_BYTE * limit,
            seconds=30 + _SECONDS_A_MB * limit_mb,
        )
    except PastCap:
        raise too_large_unpacked(name, limit_mb) from None
    if result.returncode == workbook_process.UNREADABLE:
        raise _unreadable(name, json.loads(result.stdout))
    result.check_returncode()
    return {sheet: Sheet(*parts) for sheet, parts in json.loads(result.stdout).items()}, archive


def _unreadable(name: str, error: str) -> Invalid:
    return Invalid(Phrase("{name} cannot be read as a workbook: {error}.", name=name, error=error))
