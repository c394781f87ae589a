"""Time `trialbook redcap import` on a generated dictionary, beside the command's own start-up."""

import csv
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

FIELDS = 7_300
FIELDS_IN_A_FORM = 100
HEADER = (
    *("field_name", "form_name", "field_type", "field_label", "select_choices_or_calculations"),
    *("text_validation_type_or_show_slider_number", "text_validation_min", "branching_logic"),
)
CHOICES = " | ".join(f"{code}, Answer number {code}" for code in range(8))


def field(number: int) -> tuple[str, ...]:
    """Each group of five has a gate, and four fields with branching logic of their own."""
    gate = number - number % 5
    kind, choices, validation, minimum = (
        ("radio", CHOICES, "", "") if gate else ("text", "", "", ""),
        ("text", "", "number", "0"),
        ("checkbox", CHOICES, "", ""),
        ("text", "", "date_ymd", ""),
        ("calc", f"round([f{gate + 1}] * 2.54, 1)", "", ""),
    )[number % 5]
    logic = f"[f{gate}] = '{number % 5}' or [f{gate}] > 5" if number % 5 else ""
    form = f"form_{number // FIELDS_IN_A_FORM}"
    return f"f{number}", form, kind, f"Question {number}", choices, validation, minimum, logic


def seconds(home: Path, *arguments: str) -> float:
    environment = {k: v for k, v in os.environ.items() if not k.startswith("TRIALBOOK_")}
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "trialbook", *arguments],
        env={**environment, "TRIALBOOK_HOME": str(home)},
        stdout=subprocess.DEVNULL,
        check=True,
    )
    return time.perf_counter() - start


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        home, dictionary = Path(folder) / "home", Path(folder) / "dictionary.csv"
        with dictionary.open("w", newline="") as file:
            csv.writer(file).writerows([HEADER, *map(field, range(FIELDS))])
        seconds(home, "study", "create", "first")  # creates the database
        floor = seconds(home, "study", "create", "blank")
        large = seconds(home, "redcap", "import", "large", str(dictionary))
    print(f"A blank study: {floor:.1f} s. {FIELDS:,} fields: {large:.1f} s, {large / floor:.1f}x.")


if __name__ == "__main__":
    main()
