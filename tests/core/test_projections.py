"""What COPY writes is what the rows give, byte for byte, for every reader and choice."""

import random
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from itertools import count
from unittest.mock import patch

import psycopg
import pytest

from tests.plugins.exports.reading import PARTICIPANT, read, table, write
from tests.support.forms import choices, field, form, section, visit
from tests.support.probe import Shout
from trialbook.database import transaction
from trialbook.datasets import access, projecting
from trialbook.datasets.export import export
from trialbook.datasets.selecting import selected
from trialbook.participants.enrolment.removing import remove_participant
from trialbook.sdk import list_sites, projected_blocks
from trialbook_crf.amending.moving import move_forward
from trialbook_crf.api import Address, ImportedEntry, import_entries, remove_entry
from trialbook_hookspecs import (
    Column,
    Dataset,
    FieldColumn,
    InBlocks,
    Projected,
    Projection,
    Selection,
    SqlColumn,
)

AWKWARD = [
    *("=1+1", "'=1", "+441632960000", "-5", "@x", 'say "no"', "a,b", "a\tb", "a\nb", "a\r\nb"),
    *(
        "\\",
        "\\N",
        "\\.",
        "\\n",
        "\\\\t",
        "100%",
        "%(form)s",
        "é😀",
        "a\u2028b",
        "hidden",
        "x" * 150,
    ),
]
SECRET = "Jane Secret"
CODES = [{"code": "-99", "label": "Not done"}, {"code": "NA", "label": "Does not apply"}]
OWN = ("kind", "cry", "chart", "note", "weight", "seen", "at", "pain", "grid", "side")
VALUES = {
    "side": ["1", "2"],
    "kind": ["1", "2", "+1"],
    "word": AWKWARD,
    "cry": AWKWARD,
    "chart": ["777123"],
    "note": [SECRET, *AWKWARD],
    "weight": ["70.50", "0.100", "-3", "12345678901234.5678", "-99", "NA", f"={SECRET}"],
    "seen": ["2024-02-29", "2024-03", "1980", "1999-12-31", "NA", f"ask\n{SECRET}"],
    "at": ["2024-01-01 00:05", "2023-07-09 23:59", SECRET],
    "pain": [["1"], ["1", "2"], ["2"]],
    "grid": [{"a": "1"}, {"a": "2", "b": "1"}],
    "old": ["1", "-99", SECRET],
    "day": ["2024-05-01", "NA", SECRET],
    "dose": ["2.50", "-99"],
    "taken": ["2020-01-01", "2021-06-30"],
}


def design(version):
    """The second version drops a field, adds one, swaps two codes and adds a choice."""
    is_new = version > 1
    doses = section(
        "doses",
        field("day", "date", missing_codes=CODES),
        *[field("dose", "number", missing_codes=CODES, show_if='{kind} = "1"')] * is_new,
        section("times", field("taken", "date"), repeat={}),
        repeat={},
    )
    own = [
        field("kind", "radio", settings={"choices": choices("1", "2", "+1")}),
        field("cry", "shout", show_if='{kind} != "2"'),
        field("chart", "integer", identifier=True),
        field("note", "textarea"),
        field("weight", "number", missing_codes=CODES),
        field("seen", "date", settings={"allow_partial": True}, missing_codes=CODES),
        field("at", "datetime", show_if='{kind} = "1"'),
        field("pain", "checkbox", settings={"choices": choices("1", "2", *["3"] * is_new)}),
        field("grid", "matrix", settings={"choices": choices("1", "2"), "rows": choices("a", "b")}),
    ]
    sides = zip("12", ["Left", "Right"][:: -1 if is_new else 1], strict=True)
    swapped = [{"code": code, "label": label} for code, label in sides]
    own.append(field("side", "radio", settings={"choices": swapped}))
    changing = field("word") if is_new else field("old", "integer", missing_codes=CODES)
    return {
        "f": form(*own, doses, repeats=True),
        "g": form(own[0] | {"name": "sort"}, own[7] | {"name": "ache"}, changing),
    }


def answers(chance, names, prefix=""):
    return {
        prefix + name: chance.choice(VALUES[name.replace("ache", "pain").replace("sort", "kind")])
        for name in names
        if chance.random() < 0.8
    }


def entries(chance, people, version):
    for person in people:
        for at in chance.sample(["z", "a"], chance.randint(1, 2)):
            for instance in chance.sample([1, 2, 10], 2):
                raw = answers(chance, OWN)
                rows = raw["doses"] = chance.sample(["r1", "r2", "r3"], chance.randint(0, 3))
                for row in rows:
                    raw |= answers(chance, ["day", "dose"][:version], f"doses.{row}.")
                    raw[f"doses.{row}.times"] = ["t2", "t1"]
                    raw |= answers(chance, ["taken"], f"doses.{row}.times.t1.")
                yield ImportedEntry(Address(person.id, at, "f", 1, instance), raw)
            raw = answers(chance, ["sort", "ache", ["old", "word"][version - 1]])
            yield ImportedEntry(Address(person.id, at, "g"), raw, unverified=chance.random() < 0.3)


def shout_columns(self, field):
    return [FieldColumn(), FieldColumn(suffix="_rest", read=lambda value: value[2:] or None)]


def fill(trial, chance):
    """Gives a moment between the two versions."""
    visits = {"z": visit(1, "f", "g"), "a": visit(2, "f", "g")}
    trial.publish(form=design(1), visit=visits)
    numbers = ["b", "10", "Z", "9", "c", "A", "d", "gone"]
    people = [
        trial.add_participant(("main", "other")[n % 2], each) for n, each in enumerate(numbers)
    ]
    with trial.as_operator() as ctx:
        import_entries(ctx, list(entries(chance, people[:4], 1)))
    moment = datetime.now(UTC)
    trial.publish(form=design(2))
    with trial.as_operator() as ctx:
        import_entries(ctx, later := list(entries(chance, people[4:], 2)))
        remove_entry(ctx, later[0].address, {"revision": 1, "reason": "A mistake"})
        remove_participant(ctx, people[-1].id, {"reason": "A mistake"})
        [site] = [each for each in list_sites(ctx) if each.code == "main"]
        move_forward(ctx, site.id, site.release_id, {}, "Amended")
        assert ctx.db.value("select count(*) from form_entries where retired <> '{}'")
    return moment.isoformat()


@contextmanager
def copies(size=2000):
    """The queries that COPY runs. Small pieces make state columns first appear in later blocks."""
    queries, copy = [], transaction.Transaction._copy

    def noted(self, query, values):
        queries.append(query % {name: repr(value) for name, value in values.items()})
        return copy(self, query, values)

    with (
        patch.object(transaction.Transaction, "_copy", noted),
        patch.object(transaction, "_in_pieces", partial(transaction._in_pieces, size=size)),
    ):
        yield queries


def by_rows():
    return patch.object(projecting, "_usable", lambda copied: None)


def contents(path):
    return (
        {each.name: each.read_bytes() for each in path.iterdir()}
        if path.is_dir()
        else {"": path.read_bytes()}
    )


@pytest.mark.parametrize("seed", [1, 2])
def test_copy_and_rows_give_the_same_bytes(probed, tmp_path, monkeypatch, seed):
    monkeypatch.setattr(Shout, "columns", shout_columns)
    chance, paths = random.Random(seed), (tmp_path / str(number) for number in count())
    moment, everything = fill(probed, chance), b""
    cases = [
        ("pi", "csv", {}),
        ("pi", "csv", {"as_of": moment}),
        ("pi", "csv", {"deidentified": True, "sites": ["other"], "visits": ["a"]}),
        ("pi", "csv-wide", {"participants": ["Z", "10", "c"]}),
        ("statistician", "csv", {}),
        ("statistician", "csv-wide", {"participants": ["b"]}),
        ("co_investigator", "csv", {}),
        ("statistician", "json", {}),
    ]
    for number, (role, name, chosen) in enumerate(cases):
        switches = ("labels", "formula_guard", "inline_codes", "all_states", "byte_order_mark")
        is_varied = number > 0 and name != "json"
        options = chosen | {each: chance.random() < 0.5 for each in switches if is_varied}
        results = []
        for way in (nullcontext, by_rows):
            with way(), copies() as queries, probed.as_role(role) as ctx:
                export(ctx, name, path := next(paths), options | {"forms": ["f", "g"]})
            # One for each table, and another if the load scripts need a copy of it.
            assert len(queries) in ([0] if way is by_rows else range(4, 9 if name == "csv" else 5))
            results.append((contents(path), " ".join(queries)))
        (ours, asked), (reference, _) = results
        assert ours == reference, (role, name, options)
        whole = b"".join(ours.values())
        everything += whole
        if role == "statistician" or "deidentified" in chosen:
            for hidden in (SECRET, "777123", "2024-05-01", "1999-12-31", "2021-06-30"):
                assert hidden.encode() not in whole
            assert "'note'" not in asked and "'chart'" not in asked
    for met in ("missing:-99", "hidden", "unparsed:(withheld)", SECRET, "side_v1", "70.50", ",'"):
        assert met.encode() in everything


COLUMNS = (
    PARTICIPANT,
    Column("arm", "Arm", blinded=True),
    Column("name", "Name", identifying=True),
    Column("day", "Day", "date"),
)
DAYS = ["2024-03-01", "2024-03", "0001-01-01", "2024-02-30", "2024-W10-1", "20240301", "", None]
ROWS = [(who, "quokka", SECRET, day) for who in (None, "a", "b") for day in DAYS]


def offered(ctx, columns=COLUMNS, rows=ROWS, sql=None):
    """As the core hands another plugin's projected dataset to an exporter."""
    projection = Projection(
        sql or [SqlColumn(f"cells ->> {index}") for index in range(len(columns))],
        "jsonb_array_elements(%(given)s -> 'rows') with ordinality as given (cells, place)",
        "place",
        values={"given": {"rows": rows}},
    )
    projected = Projected(rows.__iter__, lambda: projection)
    return access._restricted(ctx, Dataset("d", "D", columns, projected, "forms.read"))


def copied(dataset):
    with projected_blocks(dataset) as blocks:
        return blocks and [row for block in blocks for row in zip(*block, strict=True)]


@pytest.mark.parametrize(
    ("role", "names"),
    [
        ("pi", ["participant", "name", "day"]),
        ("statistician", ["participant", "day"]),
        ("unblinded_statistician", ["participant", "arm", "day"]),
    ],
)
def test_any_projection_shows_what_the_reader_may_see(trial, role, names):
    with trial.as_role(role) as ctx:
        whole = offered(ctx)
        assert [each.name for each in whole.columns] == names
        for dataset in (whole, *selected([whole], Selection(participants=["b"]))):
            assert copied(dataset) == list(map(tuple, dataset.rows()))


def test_what_copy_cannot_hide_is_read_by_rows(trial):
    with trial.as_role("statistician") as ctx:
        for column in (Column("x", "X", series="ids"), Column("x", "X", is_stamp=True)):
            assert copied(offered(ctx, (PARTICIPANT, column), [("a", "1")])) is None
        assert copied(offered(ctx, COLUMNS[3:], [("2024-03-01",)])) is None
        assert copied(replace(offered(ctx), rows=lambda: iter(()))) is None


def test_a_query_that_fails_midway_is_no_shorter_table(trial):
    rows = [(str(number),) for number in range(3000, -1, -1)]
    failing = [SqlColumn("1 / (cells ->> 0)::integer")]
    with pytest.raises(psycopg.errors.DivisionByZero), trial.as_role("pi") as ctx:
        copied(offered(ctx, COLUMNS[:1], rows, failing))


def test_a_reader_may_stop_early(trial):
    with copies(size=1), trial.as_role("pi") as ctx:
        with projected_blocks(offered(ctx)) as blocks:
            assert len(next(blocks)[0]) == 1
        assert ctx.db.value("select 1") == 1


def test_an_exporter_that_fails_midway_leaves_the_connection_usable(trial):
    rows = [(str(number),) for number in range(3000)]
    with (
        pytest.raises(OSError, match="full"),
        copies(size=1),
        trial.as_role("pi") as ctx,
        projected_blocks(offered(ctx, COLUMNS[:1], rows)) as blocks,
    ):
        raise OSError(f"full after {next(blocks)}")
    with trial.as_role("pi") as ctx:
        assert copied(offered(ctx, COLUMNS[:1], rows)) == rows


def test_rows_in_blocks_still_export(tmp_path):
    rows = InBlocks(lambda: iter([[["a", "b"], ["1", None]], [["c"], ["3"]]]))
    source = Dataset("d", "D", (PARTICIPANT, Column("x", "X")), rows, "forms.read")
    assert read(write("csv", [source], tmp_path))["d.csv"] == table("participant,x\na,1\nb,\nc,3")
