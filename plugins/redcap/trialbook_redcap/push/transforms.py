"""What a mapping can do to a value on its way."""

import re
from decimal import ROUND_HALF_UP, Decimal, localcontext

from trialbook_hookspecs import Phrase

TRANSFORMS = {
    "": Phrase("None"),
    "date": Phrase("Date only"),
    "round": Phrase("Round"),
    "t_score": Phrase("Theta to T-score"),
    "boolean": Phrase("Yes or no, to 1 or 0"),
    "lookup": Phrase("Look up"),
}
_NUMBER = re.compile(r"[-+]?([0-9]{1,40}\.?[0-9]*|\.[0-9]+)")
_TRUTHS = {
    **dict.fromkeys(("1", "true", "yes", "y"), "1"),
    **dict.fromkeys(("0", "false", "no", "n"), "0"),
}


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def lookup_table(argument: str) -> dict[str, str]:
    """Raises ValueError."""
    lines = [line.partition("=") for line in argument.splitlines() if line.strip()]
    table = {old.strip(): new.strip() for old, sign, new in lines if sign and old.strip()}
    if not lines or len(table) < len(lines):
        raise ValueError(Phrase("Give each value once, on a line such as: male = 1"))
    return table


def places(transform: str, argument: str) -> int:
    """Raises ValueError."""
    if not re.fullmatch(r"[0-9]?", argument):
        raise ValueError(Phrase("Give a number of decimal places from 0 to 9."))
    return int(argument) if argument else int(transform == "t_score")


def transformed(transform: str, argument: str, text: str) -> str:
    """Of a value that is not blank. Raises ValueError, which does not quote it."""
    match transform:
        case "date":
            if not re.match(r"\d{4}-\d\d-\d\d( |\Z)", text):
                raise ValueError(Phrase("It is not a whole date."))
            return text[:10]
        case "round" | "t_score":
            if not is_number(text):
                raise ValueError(Phrase("It is not a number."))
            with localcontext(prec=100):
                number = Decimal(text) if transform == "round" else 50 + 10 * Decimal(text)
                return format(
                    number.quantize(Decimal(1).scaleb(-places(transform, argument)), ROUND_HALF_UP)
                    + 0,
                    "f",
                )
        case "boolean":
            if text.lower() not in _TRUTHS:
                raise ValueError(Phrase("It is neither yes nor no."))
            return _TRUTHS[text.lower()]
        case "lookup":
            if text not in (table := lookup_table(argument)):
                raise ValueError(Phrase("The lookup has no line for it."))
            return table[text]
    return text
