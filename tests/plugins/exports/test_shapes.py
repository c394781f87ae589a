"""Datasets of any shape, as another plugin might offer them."""

import tracemalloc

import pytest

from tests.plugins.exports.reading import (
    FORMATS,
    PARTICIPANT,
    dataset,
    records,
    table,
    write,
    written,
)
from trialbook.sdk import Refusal
from trialbook_hookspecs import HIDDEN, Choice, Column

VISIT = Column("visit", "Visit", choices=(Choice("start", "S"), Choice("end", "E")), key=True)
NUMBER = Column("n", "N", "integer", key=True)


def test_no_file_overwrites_another_or_leaves_the_folder():
    names = ["codebook", "Codebook_2", "../up", "___up", "con", "x" * 300, "x" * 301]
    folder = written("csv", *(dataset(name, ["name"], [(name,)]) for name in names))
    files = {row["dataset"]: row["file"] for row in records(folder["codebook.csv"])}
    assert list(files.values())[:5] == [
        *("codebook_3.csv", "Codebook_2.csv", "___up.csv", "___up_2.csv", "con_2.csv")
    ]
    assert [folder[file][1][0] for file in files.values()] == names


def test_columns_of_one_name_are_all_kept():
    source = dataset("d", [PARTICIPANT, "x", "x", "x.state"], [("a", HIDDEN, "2", "3")])
    assert written("csv", source)["d.csv"] == table(
        "participant,x,x.state_2,x_2,x.state \n a,,hidden,2,3"
    )
    assert list(written("json", source)["d"]["rows"][0]) == ["participant", "x", "x_2", "x.state"]
    assert [row["column"] for row in records(written("csv-long", source))] == [
        *("x", "x_2", "x.state")
    ]


def test_long_takes_any_keys_or_none():
    assert written(
        "csv-long",
        dataset("a", [PARTICIPANT, NUMBER, "x"], [("p", "2", "1")]),
        dataset("b", [Column("value", "V", key=True), NUMBER, "y"], [("k", "3", "2")]),
        dataset("c", ["z"], [("3",), ("4",)]),
        dataset("d", [PARTICIPANT], [("p",)]),
    ) == table("""
        dataset,row,participant,n,value_2,column,value,state
        a,1,p,2,,x,1,answered
        b,1,,3,k,y,2,answered
        c,1,,,,z,3,answered
        c,2,,,,z,4,answered
        d,1,p,,,d_present,1,answered""")


def test_wide_orders_by_choices_then_by_number():
    rows = [
        ("a", "end", "10", "1"),
        ("a", "other", "1", "2"),
        ("b", "end", "2", HIDDEN),
        ("b", "start", "1", "4"),
    ]
    assert written("csv-wide", dataset("d", [PARTICIPANT, VISIT, NUMBER, "x"], rows)) == table("""
        participant,x.start,x.end.n_2,x.end.n_2.state,x.end.n_10,x.other
        a,,,,1,2
        b,4,,hidden,,""")


def test_wide_merges_by_code_point_and_its_names_never_collide():
    sources = [
        dataset("a", [PARTICIPANT, "x", "b.X"], [("10", "1", "2"), ("Z", "3", "4")]),
        dataset("b", [PARTICIPANT, "X"], [("9", "5"), ("Z", "6"), ("a", "7"), ("é", "8")]),
        dataset("empty", [PARTICIPANT, VISIT, "y"], []),
        dataset("seen", [PARTICIPANT, VISIT], [("9", "end")]),
    ]
    assert written("csv-wide", *sources) == table("""
        participant,a.x,b.X,b.X_2,y,seen_present
        10,1,2,,,
        9,,,5,,1
        Z,3,4,6,,
        a,,,7,,
        é,,,8,,""")


def test_wide_full_names_hold_every_key():
    source = dataset("d", [PARTICIPANT, VISIT, NUMBER, "x"], [("a", "end", "1", "5")])
    assert written("csv-wide", source, full_names=True) == table("participant,d.x.end.n_1 \n a,5")


def test_wide_names_the_datasets_that_it_leaves_out():
    sources = dataset("kits", ["kit"], [("K1",)]), dataset("d", [PARTICIPANT, "x"], [("a", "1")])
    assert written("csv-wide", *sources) == table("participant,x,kits.not_included \n a,1,")


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        ([("a", "1", "x"), ("B", "1", "x")], "not in order of participant: B after a"),
        ([("a", "1", "x"), ("a", "2", "y"), ("a", "1", "z")], "two rows with the same keys for a"),
        ([(None, "1", "x")], "no participant"),
        ([("a", HIDDEN, "x")], "key that is not a value"),
    ],
)
def test_wide_refuses_rows_that_it_cannot_place(rows, fault):
    with pytest.raises(Refusal, match=f"“d”.*{fault}"):
        written("csv-wide", dataset("d", [PARTICIPANT, NUMBER, "x"], rows))


@pytest.mark.parametrize("name", FORMATS)
def test_a_row_of_the_wrong_length_is_refused(name):
    with pytest.raises(Refusal, match="has 2 columns, and a row of 3 cells"):
        written(name, dataset("d", [PARTICIPANT, "x"], [("a", "1", "2")]))


@pytest.mark.parametrize("name", FORMATS)
def test_rows_are_written_as_they_are_read(name, tmp_path):
    def rows():
        return ((f"{number:04}", str(number).ljust(5000, "x")) for number in range(500))

    sources = [dataset(each, [PARTICIPANT, each], rows) for each in "ab"]
    tracemalloc.start()
    try:
        write(name, sources, tmp_path)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert sum(file.stat().st_size for file in tmp_path.rglob("*.*")) > 5_000_000
    assert peak < 1_000_000
