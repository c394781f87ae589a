"""Storing uploads, reading the tables, archives and XML that users bring, and making PDFs.

```python
from trialbook.sdk.files import read_sheet, refuse_problems, whole_number
from trialbook_hookspecs import Phrase


def read_counts(name: str, data: bytes) -> dict[str, int | None]:
    headings = {"barcode": ["sample"], "tubes": []}
    lines = read_sheet(data, name, headings, required=headings, limit_mb=5).lines
    faulty = [line for line in lines if whole_number(line["tubes"]) is None]
    problems = [line.problem(Phrase("Give a whole number of tubes.")) for line in faulty]
    refuse_problems(Phrase("Nothing was imported."), problems)
    return {line["barcode"]: whole_number(line["tubes"]) for line in lines}
```
"""

from trialbook.base.settings import MEGABYTE
from trialbook.base.validation import read_json
from trialbook.files.scratch import scratch_folder, set_aside, take_up
from trialbook.files.typesetting import Piece, printing_turn, typeset, typeset_as_svg
from trialbook.files.uploads import StoredFile, find_file, open_file, store_file
from trialbook.formats.archives import Archive
from trialbook.formats.dates import AmbiguousDate, DateOrder, infer_date_order, read_date
from trialbook.formats.named_columns import (
    Line,
    Matcher,
    Sheet,
    read_sheet,
    refuse_problems,
    unwrapped,
    whole_number,
)
from trialbook.formats.tables import Table, TableRow, header_key, read_table
from trialbook.formats.text import Decoded, decode, read_within
from trialbook.formats.xml import decode_xml, read_xml

__all__ = [
    "MEGABYTE",
    "AmbiguousDate",
    "Archive",
    "DateOrder",
    "Decoded",
    "Line",
    "Matcher",
    "Piece",
    "Sheet",
    "StoredFile",
    "Table",
    "TableRow",
    "decode",
    "decode_xml",
    "find_file",
    "header_key",
    "infer_date_order",
    "open_file",
    "printing_turn",
    "read_date",
    "read_json",
    "read_sheet",
    "read_table",
    "read_within",
    "read_xml",
    "refuse_problems",
    "scratch_folder",
    "set_aside",
    "store_file",
    "take_up",
    "typeset",
    "typeset_as_svg",
    "unwrapped",
    "whole_number",
]
