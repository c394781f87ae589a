"""Numbers, back in REDCap's format."""

import re
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache

from trialbook_redcap.records.repairs.rewriting import Column

_SPACES = "[ \u00a0\u202f'’]"
# How a number looks under each decimal mark, with or without thousands separators.
_NUMBERS = {
    "dot": re.compile(rf"-?([0-9]+|[1-9][0-9]{{0,2}}((,|{_SPACES})[0-9]{{3}})+)(\.[0-9]+)?"),
    "comma": re.compile(rf"-?([0-9]+|[1-9][0-9]{{0,2}}((\.|{_SPACES})[0-9]{{3}})+)(,[0-9]+)?"),
}
_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_EXPONENT = re.compile(r"-?[0-9]([.,][0-9]{1,20})?[eE][-+][0-9]{2}")
_SWAPPED = str.maketrans(",.", ".,")
_MINUS = "\u2212"


def restore_numbers(columns: Sequence[Column], given: str | None) -> None:
    numbers = [_Numbers(column) for column in columns]
    dotted = [each for each in numbers if not each.has_comma]
    # An odd cell says nothing of how the file was written, and nor does any one cell.
    proofs = sum((each.proofs if each.is_rewritten else each.dots for each in dotted), Counter())
    of_file = next(iter(proofs)) if len(proofs) == 1 and proofs.total() > 1 else None
    for each in dotted:
        each.restore(given, of_file)


class _Numbers:
    def __init__(self, column: Column) -> None:
        self._column = column
        self._settings = column.variable.node.spec.settings if column.variable else {}
        self.has_comma = bool(self._settings.get("decimal_comma"))
        #: For each cell that depends on the decimal mark: what it is under each that fits.
        self._readings: dict[int, dict[str, str]] = {}
        self._odd: list[int] = []
        self._has_plain_thousands = False
        sound = 0
        # Sound cells that have been met, with their readings if those depend on the mark.
        met: dict[str, dict[str, str] | None] = {}
        for row, cell in column.cells.items():
            if cell in met:
                sound += 1
                if known := met[cell]:
                    self._readings[row] = known
                continue
            text = cell.replace(_MINUS, "-")
            if row in column.numbers and "%" not in text:
                self._take_exact(row, text)
                sound += 1
            elif _EXPONENT.fullmatch(text):
                self._take_exponent(row, text)
            elif readings := _readings(text):
                is_sound = readings.get("dot") == text
                sound += is_sound
                self._odd += [] if is_sound else [row]
                self._has_plain_thousands |= is_sound and abs(Decimal(text)) >= 1000
                if set(readings.values()) != {text} or len(readings) == 1:
                    self._readings[row] = readings
                if text != cell and (is_sound or self.has_comma):
                    column.restored[row] = text
                elif is_sound and not column.numbers:
                    met[cell] = self._readings.get(row)
            elif text.endswith("%"):
                column.doubt([row], "A percentage could be meant as it is shown, or as a fraction.")
        sole = {row: next(iter(each)) for row, each in self._readings.items() if len(each) == 1}
        odd = set(self._odd)
        #: How many cells fit one mark only, and how many of those are sound.
        self.proofs = Counter(sole.values())
        self.dots = Counter(mark for row, mark in sole.items() if row not in odd)
        # Whole numbers look alike under either mark, so half are enough unless a dot objects.
        self.is_rewritten = bool(odd) and len(odd) >= sound + bool(self.dots)

    def restore(self, given: str | None, of_file: str | None) -> None:
        column, proved = self._column, set(self.proofs)
        if not (given or self.is_rewritten or self._is_grouped or of_file == "comma"):
            cause = "If a spreadsheet rewrote it, use the decimal mark option (--decimal-mark)."
            column.doubt(self._odd, cause)
            return
        mark = given or (next(iter(proved)) if len(proved) == 1 else None if proved else of_file)
        if not given and not proved and len(self._odd) == 1 and mark == "dot":
            mark = None
        for row, readings in self._readings.items():
            text, values = column.cells[row], set(readings.values())
            is_sound = readings.get("dot") == text.replace(_MINUS, "-")
            if is_sound and self.dots:
                continue  # 1.5 beside it shows that its dot is a decimal one
            # 1.025 is sound as it stands, so other cells' commas are not enough to make it 1025.
            if given or (mark and not is_sound):
                result = readings.get(mark or "")
            elif is_sound and mark != "comma":
                continue
            elif len(values) == 1:
                result = values.pop()
            else:
                column.unclear[row] = (
                    f"“{text}” could be {readings['comma']} or {readings['dot']}. Say which with "
                    "the decimal mark option (--decimal-mark comma or dot)."
                )
                continue
            if result and result != text and not (column.kind == "integer" and "." in result):
                column.restored[row] = result

    @property
    def _is_grouped(self) -> bool:
        """Thousands separators show only in large values. 1,100.25 can be nothing else."""
        only_dots = set(self.proofs) == {"dot"} and self.proofs != self.dots
        return only_dots and not self._has_plain_thousands

    def _take_exact(self, row: int, shown: str) -> None:
        """A workbook's number has no decimal mark. Zeros that it shows stay, if they fit."""
        number, shown = self._column.numbers[row], shown.replace(",", "")
        most = 0 if self._column.kind == "integer" else self._settings.get("decimals")
        fits = _PLAIN.fullmatch(shown) and Decimal(shown) == Decimal(number)
        if fits and (most is None or len(shown.partition(".")[2]) <= most):
            number = shown
        self._column.respelt[row] = self._spelt(number)

    def _take_exponent(self, row: int, text: str) -> None:
        value = Decimal(text.replace(",", "."))
        # R and pandas write a small e, and every digit. A spreadsheet writes those that it shows.
        if "E" in text and int(value.as_tuple().exponent) > 0:
            self._column.doubt([row], "A spreadsheet has rounded it. Use the original file.")
        else:
            self._column.restored[row] = self._spelt(format(value, "f"))

    def _spelt(self, number: str) -> str:
        return number.replace(".", ",") if self.has_comma else number


@lru_cache(maxsize=20_000)  # the same numbers come in column after column
def _readings(text: str) -> dict[str, str]:
    return {
        mark: re.sub(r"[^-0-9.]", "", text if mark == "dot" else text.translate(_SWAPPED))
        for mark, pattern in _NUMBERS.items()
        if pattern.fullmatch(text)
    }
