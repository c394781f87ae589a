"""Records that have been through a spreadsheet or a script."""

import io

import pytest
import xlsxwriter

from tests.plugins.redcap.samples import dictionary, row, warnings, written

NUMBER, DATE = {"validation": "number"}, {"validation": "date_ymd"}
COMMA = {"validation": "number_comma_decimal"}
SMALL = ["7", "14", "21"]


def columns(**cells):
    rows = enumerate(zip(*cells.values(), strict=True), start=1)
    return written([["id", *cells], *([number, *each] for number, each in rows)])


def exported(project, name):
    return [each[name] for each in project.table("records")]


def test_workbook_numbers_are_read_by_their_format_and_their_field(project):
    cells = [
        (row("zip", validation="zipcode"), 2134, "00000", "02134"),
        (row("share"), 0.25, "0%", "25%"),
        (row("p", **NUMBER), 0.25, "0%", "25%"),
        (row("cm", **COMMA), 1.54, "General", "1,54"),
        (row("n", **NUMBER), 1234, "#,##0", "1234"),
        (row("sg", **NUMBER), 1.025, "General", "1.025"),
        (row("two", validation="number_2dp"), 1.5, "0.00", "1.50"),
        (row("whole", validation="integer"), 7, "0.00", "7"),
    ]
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["id", *(field.name for field, *_ in cells)])
        sheet.write(1, 0, 1017, book.add_format({"num_format": "000000"}))
        sheet.write(2, 0, 1017, book.add_format({"num_format": "#,##0.00"}))
        for index, (_, number, code, _) in enumerate(cells, start=1):
            sheet.write(1, index, number, book.add_format({"num_format": code}))
    fields = dictionary(*(field for field, *_ in cells))
    report = project.load(fields, buffer.getvalue(), decimal_mark="comma")
    assert exported(project, "id") == ["001017", "1017"]
    assert [exported(project, field.name)[0] for field, *_ in cells] == [c[-1] for c in cells]
    assert "percentage" in warnings(report, "p")


@pytest.mark.parametrize(
    ("field", "cells", "cause"),
    [
        (NUMBER, [*SMALL, "1,234"], "--decimal-mark"),
        (NUMBER, [*SMALL, "1,5", "5 000"], "--decimal-mark"),
        (NUMBER, ["1.025", "1.010", "1,5"], "--decimal-mark"),
        (NUMBER, ["1.5", "1,234"], "--decimal-mark"),
        (NUMBER, ["2000.5", "3000.5", "1,100.25"], "--decimal-mark"),
        (NUMBER, ["1.23457E+11"], "rounded"),
        (DATE, ["2020-01-01", "3/25/45"], "--date-order"),
        (DATE, ["2020-01-01", "03/04/2020"], "--date-order"),
        (DATE, ["2020-01-01", "43831"], "--date-order"),
        (DATE, ["18262", "18263"], "count of days"),
        ({"validation": "zipcode"}, ["2134"], "leading zeros"),
        ({"type": "radio", "choices": "01, a | 001, b"}, ["1"], "01 or 001"),
    ],
)
def test_an_odd_cell_is_kept_and_flagged_with_its_cause(project, field, cells, cause):
    report = project.load(dictionary(row("x", **field)), columns(x=cells))
    assert exported(project, "x") == cells
    assert "x" in project.entries()[-1].answers.flags
    assert cause in warnings(report, "x")


@pytest.mark.parametrize(
    ("field", "cells", "options", "expected"),
    [
        (DATE, ["43831", "20000"], {}, ["2020-01-01", "1954-10-03"]),
        ({"validation": "datetime_ymd"}, ["43831.375"], {}, ["2020-01-01 09:00"]),
        (DATE, ["3/25/21", "4/1/55"], {"latest_year": "2026"}, ["2021-03-25", "1955-04-01"]),
        ({"type": "radio", "choices": "01, a | 10, b"}, ["1", "10", "10"], {}, ["01", "10", "10"]),
        ({"type": "radio", "choices": "01, a | 2, b"}, ["1.0", "2.0"], {}, ["01", "2"]),
        (NUMBER, ["7.05E+01", "1e+05", "3"], {}, ["70.5", "100000", "3"]),
        (NUMBER, ["\u22121.5", "2", "\u22123"], {}, ["-1.5", "2", "-3"]),
        (COMMA, ["\u22121,5", "7,05E+01"], {}, ["-1,5", "70,5"]),
        (NUMBER, ["5.5", "20", "1,100.25"], {}, ["5.5", "20", "1100.25"]),
        (NUMBER, ["0", "-9.90E+01"], {"missing_codes": "-99, ND | 000, No"}, ["0", "-99"]),
        (NUMBER, ["1.5", "1.025", "1,234"], {"decimal_mark": "comma"}, ["1.5", "1.025", "1.234"]),
        (NUMBER, ["-99.0", "5.0"], {"missing_codes": "-99, ND"}, ["-99", "5.0"]),
    ],
)
def test_what_needs_no_guess_is_restored_with_a_warning(project, field, cells, options, expected):
    report = project.load(dictionary(row("x", **field)), columns(x=cells), **options)
    assert exported(project, "x") == expected
    assert not any(entry.answers.flags for entry in project.entries())
    assert "was read as" in warnings(report, "x")


def test_true_and_false_are_ticks_but_no_other_fields_codes(project):
    fields = dictionary(row("x", "yesno"), row("c", "checkbox", choices="1, a"))
    report = project.load(fields, columns(x=["TRUE", "FALSE"], c___1=["TRUE", "FALSE"]))
    assert (exported(project, "x"), exported(project, "c___1")) == (["TRUE", "FALSE"], ["1", "0"])
    assert "for the code 1 or 0" in warnings(report, "x")


def test_one_cell_does_not_decide_the_decimal_mark_of_a_file(new_project):
    fields = dictionary(row("n", **NUMBER), row("sg", **NUMBER))
    (project := new_project()).load(fields, columns(n=["1,5"], sg=["1.025"]))
    assert exported(project, "sg") == ["1.025"]
    records = columns(n=["1,5", "2,5", "3,5"], sg=["1", "2", "3,25"])
    (project := new_project()).load(fields, records)
    assert exported(project, "sg") == ["1", "2", "3.25"]


def test_another_column_does_not_overrule_the_date_order_of_a_field(project):
    fields = dictionary(row("a", validation="date_mdy"), row("b", validation="date_dmy"))
    records = columns(a=["12/25/2020"], b=["03/04/2020"])
    assert "--date-order field" in project.refusal(fields, records)
    project.load(fields, records, date_order="field")
    assert exported(project, "a") + exported(project, "b") == ["2020-12-25", "2020-04-03"]


def test_two_digit_years_are_refused_with_their_option(project):
    fields, records = dictionary(row("d", **DATE)), columns(d=["25-Jan-55"])
    assert "--latest-year" in project.refusal(fields, records)
    assert "such as 2030" in project.refusal(fields, records, latest_year="55")


def test_na_beside_other_missing_data_codes_is_asked_about(new_project):
    fields = dictionary(row("initials"), row("n", **NUMBER))
    records = columns(initials=["NA", "JB", "CC"], n=["5", "NA", "UNK"])
    project = new_project()
    assert "--na value or empty" in project.refusal(fields, records)
    project.load(fields, records, na="value")
    assert exported(project, "initials") == ["NA", "JB", "CC"]
    assert project.entries()[1].answers.missing == {"n": "NA"}
    (project := new_project()).load(fields, records, na="empty")
    assert exported(project, "n") == ["5", "", "UNK"]


@pytest.mark.parametrize(
    ("records", "expected", "advice"),
    [
        ("id,initials,n\n1,NA,NA\n", [""], "--na value"),
        ("id,initials,n\n1,NA,5\n", ["NA"], "--na empty"),
        ("id,initials,f_complete\n1,NA,2\n2,,NA\n", ["NA", ""], "--na empty"),
    ],
)
def test_what_was_made_of_na_is_said_with_the_option(project, records, expected, advice):
    report = project.load(dictionary(row("initials"), row("n", **NUMBER)), records)
    assert exported(project, "initials") == expected
    assert advice in warnings(report, "")


@pytest.mark.parametrize(("first", "expected"), [("1", {"1"}), ("Lee", {"Lee", "Total"})])
def test_a_row_of_totals_is_reported(project, first, expected):
    report = project.load(dictionary(row("n", **NUMBER)), f"id,n\n{first},4\nTotal,4\n")
    assert set(project.participants()) == expected
    assert "row 3: “Total” looks like a summary" in warnings(report, "")
