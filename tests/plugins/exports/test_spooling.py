"""However a table is cut into blocks, the file and the profile are those of its single cells."""

import csv
import io
import random
from dataclasses import asdict

import pytest

from trialbook.sdk import guarded
from trialbook_exports.cell_states import answers_and_others, needs_state, value_and_state
from trialbook_exports.csv.spool import Spooled
from trialbook_exports.profiling import Profile
from trialbook_hookspecs import HIDDEN, Choice, Column, Dataset, Missing, Unparsed

OPTIONS = {"labels": False, "formula_guard": True, "inline_codes": False}
COLUMNS = [
    Column("text", "Text"),
    Column("whole", "Whole", "integer"),
    *(
        Column("coded", "Coded", "decimal", missing_codes=(Choice(code, "Not done"),))
        for code in ("-99", "99", "-0")
    ),
]
USUAL = ["1", "12", "1.5", "10.5", None]
RARE = [
    *("0", "99", "99.0", "-99", "-1", "+1", "1.25", "12345", "1.", ".5", "1e5", "1,5", "٣"),
    *("1" * 15, "1" * 16, "12345678901234.5678", "1\n2", "1\n", "1\r\n2", "1\x002", "1 ", "=1"),
    *('"', '","', 'a"\r\n"', "é", "", HIDDEN, Missing("ND"), Unparsed("=a,b")),
]


def one_by_one(columns, rows):
    profiles, file = [Profile(each) for each in columns], io.StringIO()
    for row in rows:
        for profile, cell in zip(profiles, row, strict=True):
            profile.take(*answers_and_others({cell}))
    with_state = [any(map(needs_state, cells)) for cells in zip(*rows, strict=True)]
    for row in rows:
        texts = []
        for column, cell, has_state in zip(columns, row, with_state, strict=True):
            text, state = value_and_state(cell, inline_codes=False)
            texts += [guarded(text, column), *[state] * has_state]
        csv.writer(file).writerow(texts)
    return file.getvalue().encode(), list(map(asdict, profiles))


@pytest.mark.parametrize("columns", [COLUMNS, COLUMNS[:1], COLUMNS[1:2]])
def test_blocks_give_what_single_cells_do(columns):
    chance = random.Random(1)
    for rare in RARE:
        # The usual cells come first, so that the rare one meets a profile that has settled.
        cells = [*USUAL, *USUAL, rare, *chance.choices(USUAL, k=4), chance.choice(RARE)]
        rows = [[cell] * len(columns) for cell in cells]
        spooled = Spooled(io.BytesIO(), Dataset("d", "D", columns, rows.__iter__, ""), OPTIONS)
        for start, end in ((0, 5), (5, 10), (10, 11), (11, 15), (15, 16)):
            spooled.add(list(zip(*rows[start:end], strict=True)))
        written = b"".join(each + b"\r\n" for each in spooled.lines(spooled.needing_state))
        assert (written, list(map(asdict, spooled.profiles))) == one_by_one(columns, rows), rare
