"""The data browser: any table, with sorting, and filters on any of its columns."""

import re
from collections.abc import Iterable, Sequence

from flask import Blueprint, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from trialbook.sdk import Invalid, NotFound, StudyContext
from trialbook.sdk.logic import quote
from trialbook.sdk.web import requires, study_context
from trialbook_hookspecs import Column, Dataset, Phrase
from trialbook_reports.compiling import CompiledReport, compile_report
from trialbook_reports.listing import Listing, link_with
from trialbook_reports.variables import PARTICIPANTS, Variable, is_number, variables_of

blueprint = Blueprint("browser", __name__, url_prefix="/data")
TESTS = {
    "=": Phrase("is"),
    "!=": Phrase("is not"),
    "contains": Phrase("contains"),
    "<": Phrase("is below"),
    "<=": Phrase("is at most"),
    ">": Phrase("is above"),
    ">=": Phrase("is at least"),
    "answered": Phrase("is answered"),
    "blank": Phrase("is not answered"),
}
_COLUMNS_AT_ONCE = 40


def _clause(variable: Variable, test: str, text: str) -> str:
    """In the logic language. A choice may be given by its label."""
    column, reference = variable.column, f"{{{variable.key}}}"
    if test in ("answered", "blank"):
        return f"{'not ' * (test == 'answered')}isblank({reference})"
    if column.choices and test == "contains":
        sought = text.casefold()
        codes = (quote(each.code) for each in column.choices if sought in each.label.casefold())
        return f"{reference} in [{', '.join(codes)}]"
    if test == "contains":
        return f"contains({reference}, {quote(text)})"
    labelled = [each.code for each in column.choices if each.label.casefold() == text.casefold()]
    text = labelled[0] if labelled else text
    if variable.is_numeric and not column.choices and not is_number(text):
        raise Invalid(Phrase("Enter a number such as 12.5."))
    if column.type in ("date", "datetime") and not re.fullmatch(
        r"\d{4}(-\d\d(-\d\d( \d\d:\d\d(:\d\d)?)?)?)?", text
    ):
        raise Invalid(Phrase("Enter a date as YYYY-MM-DD."))
    if column.type in ("date", "datetime"):
        reference = f"left({reference}, {len(text)})"
    if column.type == "text" and not column.choices and test in ("=", "!="):
        return f"{'not ' * (test == '!=')}exact({reference}, {quote(text)})"
    return f"{reference} {test} {quote(text)}"


def table_report(
    ctx: StudyContext, dataset: Dataset, filters: Iterable[Sequence[str]], columns: Sequence[Column]
) -> CompiledReport:
    """Each filter is a column's name, a test and a value."""
    variables, clauses = variables_of(ctx), []
    for name, test, text in filters:
        if (variable := variables.find(f"{dataset.name}.{name}")) is None or test not in TESTS:
            raise Invalid(Phrase("There is no field “{name}”, or you may not read it.", name=name))
        clauses.append(_clause(variable, test, text.strip()))
    body = {
        "label": dataset.label,
        "rows": dataset.name,
        "filter": " and ".join(clauses),
        "figures": [],
    }
    return compile_report(
        ctx,
        variables,
        body | {"columns": [{"variable": f"{dataset.name}.{each.name}"} for each in columns]},
    )


@blueprint.get("")
@blueprint.get("/<name>")
@requires("reports.read")
def index(name: str = PARTICIPANTS) -> ResponseReturnValue:
    ctx = study_context()
    datasets = variables_of(ctx).datasets
    if chosen := request.args.get("table"):
        return redirect(url_for(".index", name=chosen))
    if name not in datasets:
        raise NotFound(Phrase("There is no such table, or you may not read it."))
    dataset, start = datasets[name], max(request.args.get("from", 0, type=int), 0)
    values = [
        each for each in dataset.columns if not each.key and each.name != dataset.participant_column
    ]
    filters = [
        each
        for each in zip(*map(request.args.getlist, ("column", "test", "value")), strict=False)
        if each[0]
    ]
    refusal, columns = None, values[start : start + _COLUMNS_AT_ONCE]
    try:
        report = table_report(ctx, dataset, filters, columns)
    except Invalid as error:
        refusal, filters = error, []
        report = table_report(ctx, dataset, filters, columns)
    return render_template(
        "reports/browser.html",
        datasets=datasets.values(),
        dataset=dataset,
        tests=TESTS,
        filters=filters,
        refusal=refusal,
        listing=Listing(ctx, report.header, map(report.cells, report.records())),
        windows=[
            (
                first + 1,
                min(first + _COLUMNS_AT_ONCE, len(values)),
                link_with(**{"from": first}),
                first == start,
            )
            for first in range(0, len(values), _COLUMNS_AT_ONCE)
        ],
    )
