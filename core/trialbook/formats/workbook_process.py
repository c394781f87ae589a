"""`THIS LIMIT_BYTES`: a workbook on standard input, and its cells as JSON on output.

A workbook of a few kilobytes can ask for terabytes, by naming a far cell or repeating a long one,
and the library aborts when it cannot have them. So this script runs in `run_capped`.
"""

import io
import json
import re
import sys
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any

#: The exit status for a workbook that cannot be read. Its output is then the reason.
UNREADABLE = 3


def main(limit: int) -> None:
    from python_calamine import CalamineWorkbook

    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
        sheets, left = {}, limit
        for name in workbook.sheet_names:
            sheet = workbook.get_sheet_by_name(name)
            last_row, last_column = sheet.end or (0, 0)
            if (left := left - (last_row + 1) * (last_column + 1)) < 0:
                raise MemoryError
            rows = sheet.to_python(skip_empty_area=False)
            texts = [list(map(_cell_text, row)) for row in rows]
            if (left := left - sum(len(cell) for row in texts for cell in row)) < 0:
                raise MemoryError
            numeric = [[i for i, c in enumerate(row) if type(c) in (int, float)] for row in rows]
            sheets[name] = texts, numeric
    except MemoryError:
        raise
    except BaseException as error:  # a panic of the library is no Exception
        if "limit exceeded" in str(error):
            raise MemoryError from None
        sys.stdout.write(json.dumps(str(error)[:200]))
        sys.exit(UNREADABLE)
    sys.stdout.write(json.dumps(sheets))


def _cell_text(cell: Any) -> str:
    match cell:
        case "":
            return ""
        case bool():
            return "TRUE" if cell else "FALSE"
        case float():
            # Spreadsheets show 15 digits; the rest is binary noise such as 0.30000000000000004.
            return format(Decimal(f"{cell:.15g}"), "f")
        case datetime():
            rounded = cell + timedelta(microseconds=500_000)
            return rounded.isoformat(" ", "seconds" if rounded.second else "minutes")
        case date():
            return cell.isoformat()
        case time():
            return cell.isoformat("seconds" if cell.second else "minutes")
        case timedelta():
            minutes, seconds = divmod(round(cell.total_seconds()), 60)
            return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
    return re.sub(r"\r\n?", "\n", str(cell))


if __name__ == "__main__":
    main(int(sys.argv[1]))
