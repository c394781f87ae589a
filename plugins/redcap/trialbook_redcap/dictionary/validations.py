"""REDCap's text validations, as our types."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Validation:
    type: str = "text"
    settings: Mapping[str, Any] = field(default_factory=dict)
    pattern: str = ""
    #: Completes "Enter …".
    wanted: str = ""


def _pattern(pattern: str, wanted: str) -> Validation:
    return Validation(pattern=pattern, wanted=wanted)


_ORDERS = ("ymd", "dmy", "mdy")
_COMMA = {"decimal_comma": True}
_SECONDS = {"seconds": True}

#: Where several mean the same, the first is the one that an export writes.
VALIDATIONS = {
    "": Validation(),
    "integer": Validation("integer"),
    "int": Validation("integer"),
    "number": Validation("number"),
    "float": Validation("number"),
    "number_comma_decimal": Validation("number", _COMMA),
    **{f"number_{n}dp": Validation("number", {"decimals": n}) for n in range(1, 5)},
    **{
        f"number_{n}dp_comma_decimal": Validation("number", {"decimals": n, **_COMMA})
        for n in range(1, 5)
    },
    **{f"date_{order}": Validation("date") for order in _ORDERS},
    **{f"datetime_{order}": Validation("datetime") for order in _ORDERS},
    **{f"datetime_seconds_{order}": Validation("datetime", _SECONDS) for order in _ORDERS},
    "date": Validation("date"),
    "datetime": Validation("datetime"),
    "datetime_seconds": Validation("datetime", _SECONDS),
    "time": Validation("time"),
    "time_hh_mm_ss": Validation("time", _SECONDS),
    "time_mm_ss": _pattern(r"[0-5]\d:[0-5]\d", "minutes and seconds as MM:SS"),
    "email": _pattern(r"[^@\s]+@[^@\s]+\.[^@\s]+", "an e-mail address"),
    "alpha_only": _pattern(r"[A-Za-z]+", "letters only"),
    "phone": _pattern(
        r"\(?[2-9]\d\d\)?[-. ]*\d{3}[-. ]*\d{4}( *(#|x\.?|ext\.?|extension) *\d+)?",
        "a ten-digit telephone number",
    ),
    "phone_australia": _pattern(r"\(?0[2-8]\)?([- ]?\d){8}", "an Australian telephone number"),
    "zipcode": _pattern(r"\d{5}(-\d{4})?", "a ZIP code"),
    "postalcode_australia": _pattern(r"\d{4}", "a four-digit postcode"),
    "postalcode_canada": _pattern(r"[A-Za-z]\d[A-Za-z] *\d[A-Za-z]\d", "a code like K1A 0B1"),
    "postalcode_french": _pattern(r"\d{5}", "a five-digit postcode"),
    "postalcode_germany": _pattern(r"[0-9]{5}", "a five-digit postcode"),
    "ssn": _pattern(r"\d{3}-\d\d-\d{4}", "a number like 000-00-0000"),
    "mrn_10d": _pattern(r"\d{10}", "ten digits"),
    "mrn_generic": _pattern(r"[A-Za-z0-9_-]+", "letters, digits, hyphens and underscores"),
}


def validation_for(item: Mapping[str, Any], preferred: str) -> str:
    """The validation that describes one of our fields best."""
    patterns = ["", *(check.get("pattern") for check in item.get("checks", ()))]
    settings = {
        key: value
        for key, value in item.get("settings", {}).items()
        if key in ("decimal_comma", "seconds", "decimals") and value
    }
    if settings.get("decimals", 0) > 4:
        del settings["decimals"]
    fitting = [
        name
        for name in (preferred, *VALIDATIONS)
        if (known := VALIDATIONS.get(name))
        and (known.type, known.settings) == (item["type"], settings)
        and known.pattern in patterns
    ]
    best = max(fitting, key=lambda name: bool(VALIDATIONS[name].pattern), default="")
    # A name that the old site made up still stands, so long as the field is plain text.
    return (
        preferred if not best and item["type"] == "text" and preferred not in VALIDATIONS else best
    )
