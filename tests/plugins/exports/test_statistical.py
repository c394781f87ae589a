"""The typed formats, read back by other people's programs."""

import csv
import datetime as dt
import os
import re
import subprocess
import tracemalloc
from dataclasses import replace

import openpyxl
import pandas
import pyreadstat
import pytest

from tests.support.programs import program
from trialbook_exports import exporters
from trialbook_exports.statistical import sas, spss, stata, xlsx
from trialbook_hookspecs import HIDDEN, Choice, Column, Dataset, ExportRequest, Missing, Unparsed

FORMATS = {each.name: each for each in exporters()}
HOSTILE = [
    "=1+1",
    "<b>",
    "<r><t>x</t></r>",
    "'; DATA x; %put &sysver; $x `y' \"q\" \\ /* //",
    '"); stop("broke out"); ("',
    "line\nbreak",
    "Ελληνικά Русский العربية हिन्दी 😀",
    "NA",
    "_x000D_",
    " leading",
]
SEXES = (Choice("1", "Female"), Choice("2", "Ma\"le $x `y' \\"))
CODES = (Choice("ND", "Not done"), Choice("-99", "Refused"))
COLUMNS = (
    Column("participant", "Participant", key=True),
    Column("weight", "Weight", "decimal", "kg", missing_codes=CODES),
    Column("sex", "Sex at birth, as the participant's own record gives it", choices=SEXES),
    Column(
        "smoker", HOSTILE[4], choices=(Choice("01", "Never"), Choice("former_smoker", HOSTILE[3]))
    ),
    Column("born", "Born", "date", missing_codes=CODES),
    Column("seen", "Seen", "datetime"),
    Column("woke", "Woke", "time"),
    Column("card", "Card", "integer"),
)
ROWS = [
    [
        "001017",
        "70.50",
        "1",
        "01",
        "1959-12-31",
        "2024-02-29 13:05",
        "07:30",
        "12345678901234567890",
    ],
    ["2", Missing("ND"), "2", "former_smoker", "2001-03", "1969-07-20 20:17:40", "23:59:59", "1"],
    ["3", HIDDEN, None, None, Missing("-99"), None, None, None],
    ["4", "-0.001", Unparsed("both"), HIDDEN, None, None, None, None],
]


def dataset(columns=COLUMNS, rows=ROWS, name="intake"):
    return Dataset(name, "Intake", tuple(columns), lambda: iter(rows), "forms.read")


def texts(values):
    return dataset(
        [COLUMNS[0], Column("note", "Note")], [[str(n), text] for n, text in enumerate(values)]
    )


def written(tmp_path, name, *datasets, **options):
    exporter = FORMATS[name]
    path = tmp_path / f"out{exporter.suffix or ''}"
    if exporter.suffix is None:
        path.mkdir()
    exporter.write(
        ExportRequest(datasets or [dataset()], exporter.options().load(options), None), path
    )
    return path


def codebook(folder):
    with (folder / "codebook.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def read_back(tmp_path, name, table, **options):
    """Columns by the names that they have in the dataset."""
    path = written(tmp_path, name, table, **options)
    if name == "xlsx":
        sheets = {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(path)}
        [header, *entries] = sheets.pop("codebook")
        entries = [dict(zip(header, row, strict=False)) for row in entries]
        files = {
            key: {column[0]: list(column[1:]) for column in zip(*rows, strict=True)}
            for key, rows in sheets.items()
        }
    else:
        entries = codebook(path)
        reader = {
            "spss": pyreadstat.read_sav,
            "stata": pyreadstat.read_dta,
            "sas": pyreadstat.read_xport,
        }[name]
        files = {
            file: reader(path / file, output_format="dict")[0]
            for file in {each["file"] for each in entries}
        }
    found = {}
    for each in entries:
        if each["column"] != "participant":
            values = files[each["file"]][each["name_in_file"]]
            found.setdefault(each["column"], []).extend(
                None if pandas.isna(v) or v == "" else v for v in values
            )
    return found


TYPED = [("spss", {}), ("stata", {}), ("sas", {}), ("sas", {"version_5": True}), ("xlsx", {})]


@pytest.mark.parametrize(("name", "options"), TYPED)
def test_values_dates_and_states_read_back(tmp_path, name, options):
    found = read_back(tmp_path, name, dataset(), **options)
    assert found["weight"] == [70.5, None, None, -0.001]
    assert found["weight.state"] == ["answered", "missing:ND", "hidden", "answered"]
    assert found["sex"] == [1, 2, None, None]
    assert found["sex.state"][2:] == ["not_answered", "unparsed:both"]
    assert found["smoker"] == ["01", "former_smoker", None, None]
    assert [day and str(day)[:10] for day in found["born"]] == ["1959-12-31", None, None, None]
    assert found["born.state"] == ["answered", "answered:2001-03", "missing:-99", "not_answered"]
    assert found["seen"] == [dt.datetime.fromisoformat(row[5]) for row in ROWS[:2]] + [None, None]
    assert found["woke"] == [dt.time(7, 30), dt.time(23, 59, 59), None, None]
    assert found["card"] == ["12345678901234567890", "1", None, None]


@pytest.mark.parametrize(("name", "options"), TYPED)
def test_text_of_any_kind_and_length_is_whole(tmp_path, name, options):
    values = [
        *HOSTILE,
        *("é" * (size // 2) + "x" * (size % 2) for size in (8, 9, 255, 256, 504, 505, 2046)),
        "слово and " * 9000 + "end",
    ]
    found = read_back(tmp_path, name, texts(values), **options)
    if name == "xlsx":
        found["note"] = [openpyxl.utils.escape.unescape(text) for text in found["note"]]
    assert ["".join(filter(None, pieces)) for pieces in zip(*found.values(), strict=True)] == values


@pytest.mark.parametrize("size", [1, 8, 9, 255, 256, 504, 505, 510, 511, 757, 20_000])
def test_spss_text_at_the_edges_of_its_segments(tmp_path, size):
    text = "".join(chr(97 + n % 23) for n in range(size))
    table = dataset(
        [COLUMNS[0], Column("note", "Note"), COLUMNS[2]], [["1", text, "2"], ["2", "b", "1"]]
    )
    frame, about = pyreadstat.read_sav(written(tmp_path, "spss", table) / "intake.sav")
    assert frame.values.tolist() == [["1", text, 2], ["2", "b", 1]]
    assert about.variable_value_labels["sex"][1] == "Female"


def test_spss_has_labels_and_user_missing_values(tmp_path):
    frame, about = pyreadstat.read_sav(written(tmp_path, "spss") / "intake.sav", user_missing=True)
    assert frame["participant"][0] == "001017"
    assert about.column_names_to_labels["weight"] == "Weight (kg)"
    assert about.variable_value_labels["sex"] == {1: "Female", 2: SEXES[1].label}
    assert about.variable_value_labels["smoker"] == {"01": "Never", "former_smoker": HOSTILE[3]}
    stand_in = frame["weight"][1]
    assert about.variable_value_labels["weight"][stand_in] == "ND: Not done"
    assert {"lo": stand_in, "hi": stand_in} in about.missing_ranges["weight"]


@pytest.mark.parametrize(
    ("codes", "answer"), [(["-99"], "5"), (["-99"], "-99.0"), (list("ABCDE"), "-1000003")]
)
def test_no_answer_is_ever_taken_for_an_spss_missing_value(tmp_path, codes, answer):
    column = Column("n", "N", "decimal", missing_codes=tuple(Choice(code, code) for code in codes))
    rows = [["0", answer], *([code, Missing(code)] for code in codes)]
    assert read_back(tmp_path, "spss", dataset([COLUMNS[0], column], rows))["n"] == [
        float(answer),
        *[None] * len(codes),
    ]


def test_stata_has_labels_and_extended_missing_values(tmp_path):
    path = written(tmp_path, "stata") / "intake.dta"
    frame, about = pyreadstat.read_dta(path, user_missing=True, disable_datetime_conversion=True)
    assert (frame["weight"][1], frame["born"][2]) == ("a", "b")
    assert about.variable_value_labels["weight"]["a"] == "ND: Not done"
    assert about.column_names_to_labels["smoker"] == HOSTILE[4]
    other = pandas.read_stata(path)
    assert list(other["sex"][:2]) == [each.label for each in SEXES]
    assert list(other["smoker_n"][:2]) == ["Never", HOSTILE[3]]


def test_sas_has_labels_and_a_formats_program_that_text_cannot_leave(tmp_path):
    folder = written(tmp_path, "sas")
    assert (
        pyreadstat.read_xport(folder / "intake.xpt")[1].column_names_to_labels["sex"]
        == COLUMNS[2].label
    )
    program = (folder / "formats.sas").read_text()
    assert "1 = 'Female'" in program and ".A = 'ND: Not done'" in program
    outside_quotes = re.sub("'[^']*'", "", program)
    assert "DATA x" in program and "DATA x" not in outside_quotes and "&" not in outside_quotes


def test_version_5_is_read_by_pandas_too(tmp_path):
    frame = pandas.read_sas(
        written(tmp_path, "sas", version_5=True) / "intake.xpt", encoding="utf-8"
    )
    assert (frame["particip"][0], frame["weight"][0], frame["weight"][3]) == (
        "001017",
        70.5,
        -0.001,
    )


def test_xlsx_holds_no_formula_and_can_hold_labels(tmp_path):
    book = openpyxl.load_workbook(
        written(tmp_path, "xlsx", dataset(), replace(texts(HOSTILE), name="notes"), labels=True)
    )
    assert {cell.data_type for row in book["notes"].rows for cell in row} == {"s"}
    assert book["intake"]["D2"].value == "Female"


@pytest.mark.parametrize(("name", "options"), TYPED)
def test_long_and_reserved_names_never_clash(tmp_path, name, options):
    names = [f"{'long_' * 15}{n}" for n in range(12)] + [
        "1st",
        "with",
        "WITH",
        "a.b",
        "a_b",
        "_n",
        "long_lon",
    ]
    table = dataset([COLUMNS[0], *(Column(each, each) for each in names)], [["1", *names]])
    assert [value for [value] in read_back(tmp_path, name, table, **options).values()] == names


@pytest.mark.parametrize(
    ("name", "module", "limits"),
    [
        ("spss", spss, "LIMITS"),
        ("stata", stata, "LIMITS"),
        ("sas", sas, "VERSION_8"),
        ("xlsx", xlsx, "LIMITS"),
    ],
)
def test_a_table_beyond_the_limits_comes_in_parts(
    tmp_path_factory, monkeypatch, name, module, limits
):
    whole = read_back(tmp_path_factory.mktemp("whole"), name, dataset())
    monkeypatch.setattr(module, limits, replace(getattr(module, limits), columns=4, rows=3))
    assert read_back(tmp_path_factory.mktemp("parts"), name, dataset()) == whole


@pytest.mark.parametrize("name", ["spss", "stata", "sas", "xlsx", "r"])
def test_a_table_with_no_rows_is_written(tmp_path, name):
    assert written(tmp_path, name, dataset(rows=[])).stat().st_size


def run(name, folder, *arguments):
    done = subprocess.run(
        [program(name), *arguments],
        cwd=folder,
        capture_output=True,
        text=True,
        env={**os.environ, "LC_ALL": "C.UTF-8"},
    )
    assert done.returncode == 0 and not re.search(
        "error|warning", done.stdout + done.stderr, re.I
    ), done
    return done.stdout


def test_the_r_script_runs(tmp_path):
    written(
        tmp_path,
        "r",
        dataset(),
        replace(texts(HOSTILE), name="notes"),
        dataset(rows=[], name="empty"),
    )
    script = """source("out/load.R")
        writeLines(c(intake$participant[1], class(intake$born), format(intake$seen[1:2]),
        levels(intake$sex),
          attr(intake$smoker, "label"), mean(intake$weight, na.rm = TRUE),
          as.numeric(intake$woke[1]), nrow(empty), notes$note))"""
    expected = [
        "001017",
        "Date",
        "2024-02-29 13:05:00",
        "1969-07-20 20:17:40",
        *(each.label for each in SEXES),
        HOSTILE[4],
        "35.2495",
        "27000",
        "0",
        *HOSTILE,
    ]
    assert run("Rscript", tmp_path, "-e", script) == "\n".join(expected) + "\n"


def test_the_spss_script_runs_in_pspp(tmp_path):
    plain = dataset(COLUMNS[:4], [row[:4] for row in ROWS], "plain")
    folder = written(tmp_path, "csv", dataset(), plain, replace(texts(HOSTILE), name="notes"))
    assert {path.stem for path in folder.glob("*.dat")} == {"intake", "notes"}
    run("pspp", folder, "load.sps")
    assert list(pyreadstat.read_sav(folder / "notes.sav")[0]["note"]) == HOSTILE
    for name in ("plain", "intake"):
        frame, about = pyreadstat.read_sav(folder / f"{name}.sav", user_missing=True)
        assert about.variable_value_labels["weight"][frame["weight"][1]] == "ND: Not done"
        assert about.variable_value_labels["smoker"]["former_smoker"] == HOSTILE[3]
        assert (frame["participant"][0], frame["weight"][0]) == ("001017", 70.5)
    assert (str(frame["born"][0]), str(frame["seen"][0])) == ("1959-12-31", "2024-02-29 13:05:00")


def test_pspp_reads_the_system_file(tmp_path):
    folder = written(tmp_path, "spss", dataset(), replace(texts(["x" * 600 + "end"]), name="notes"))
    (folder / "read.sps").write_text(
        "GET FILE='intake.sav'.\nLIST.\nGET FILE='notes.sav'.\nLIST.\n"
    )
    shown = run("pspp", folder, "-O", "format=csv", "read.sps")
    assert "1959/12/31" in shown and "x" * 600 + "end" in shown


def test_no_text_reaches_stata_as_a_macro_or_a_command(tmp_path):
    script = (written(tmp_path, "csv") / "load.do").read_text()
    assert 'st_vlmodify("sex", 1, "Female")' in script
    assert not re.search(r"[$`\\]|/[/*]", script)
    assert "stop" not in re.sub('"[^"]*"', "", script)


@pytest.mark.parametrize("name", ["spss", "stata", "sas", "xlsx", "r", "csv"])
def test_rows_are_not_kept(tmp_path_factory, name):
    def peak(count):
        table = replace(texts([]), rows=lambda: ([str(n), f"{n:01000}"] for n in range(count)))
        tracemalloc.start()
        written(tmp_path_factory.mktemp("memory"), name, table)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(1000) * 2 > peak(8000)
