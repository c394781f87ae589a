"""What must hold of every plugin's data, tried on the example trial, which has some of each."""

import re
import sys
from contextlib import contextmanager
from dataclasses import replace

import pytest

from tests.core.test_kept_summaries import assert_as_if_fresh, worked_out
from tests.support.backups import in_study
from tests.support.example_trial import signed_in
from tests.support.pictures.table import PICTURES
from trialbook.accounts.users import find_user
from trialbook.app import create_app
from trialbook.datasets.access import readable_datasets
from trialbook.runtime.context import Actor, Context
from trialbook.sdk import Summary, date_shifter, list_participants
from trialbook.studies.access import enter_study, member_grant, study_named
from trialbook_operations.serving.summaries import advance_summaries

pytestmark = pytest.mark.long
#: A date inside other text, or the milliseconds since 1970.
A_MOMENT = re.compile(r"(19|20)\d\d[-/]\d\d[-/]\d\d|^1[7-9]\d{11}$")


@pytest.fixture(scope="module")
def demo(demo_platform):
    return demo_platform


def email_of(role):
    return f"{role.replace('_', '-')}@demo.example"


@contextmanager
def as_role(platform, role):
    with platform.acting_as(Actor.operator()) as outside:
        user = find_user(outside, email_of(role))
        ctx = Context.start(platform, outside.db, user.actor("test"))
        study = study_named(ctx, "demo")
        yield enter_study(ctx, study, member_grant(ctx, study))


def tables_of(ctx):
    return {
        dataset.name: (dataset, [dict(zip(dataset.columns, row, strict=True)) for row in rows])
        for dataset in readable_datasets(ctx)
        if (rows := list(dataset.rows()))
    }


@pytest.fixture(scope="module")
def whole(demo):
    with in_study(demo, "demo") as ctx:
        return tables_of(ctx)


@pytest.mark.parametrize("role", ["operator", "statistician", "unblinded_statistician"])
def test_deidentifying_keeps_every_row_and_no_true_date(demo, role):
    """One true time is enough: a key or serial number beside it leads to a participant's rows."""
    with in_study(demo, "demo") if role == "operator" else as_role(demo, role) as ctx:
        reader = replace(ctx, grant=replace(ctx.grant, waived=frozenset({"identifiers.read"})))
        tables, shift = tables_of(reader), date_shifter(reader)
        whole = tables_of(ctx.including("identifiers.read"))
    assert tables.keys() == whole.keys() and (role != "operator" or "drug_stock_log" in tables)
    for name, (dataset, rows) in tables.items():
        truths = [{key.name: cell for key, cell in row.items()} for row in whole[name][1]]
        assert len(rows) == len(truths), name
        if any(column.series for column in dataset.columns):
            truths.sort(key=lambda truth: truth.get(dataset.participant_column) or "")
        for row, truth in zip(rows, truths, strict=True):
            whose = truth.get(dataset.participant_column)
            for column, cell in row.items():
                if not isinstance(cell, str):
                    continue
                if column.type in ("date", "datetime"):
                    assert whose and cell == shift(whose, truth[column.name]), (name, column.name)
                else:
                    assert not A_MOMENT.search(cell), (name, column.name, cell)
        for column in dataset.columns:
            cells = [row[column] for row in rows]
            if column.key and column.type == "integer" and len(set(cells)) == len(cells) > 9:
                assert column.series, f"{name}.{column.name} counts across participants"


@pytest.mark.parametrize("role", ["coordinator", "data_entry", "pharmacist", "read_only"])
def test_no_table_tells_of_another_site(demo, role):
    with in_study(demo, "demo") as ctx:
        own = {each.number for each in list_participants(ctx, site="north")}
    with as_role(demo, role) as ctx:
        tables = tables_of(ctx)
    assert len(tables) > 3
    for name, (_, rows) in tables.items():
        assert set(re.findall(r"BP-\d+", str([list(row.values()) for row in rows]))) <= own, name


def test_a_statistician_gets_no_free_text_and_no_true_date(demo, whole):
    def dates(dataset, rows, names):
        whose = dataset.columns[dataset.index_of(dataset.participant_column) or 0]
        if whose.name == dataset.participant_column:
            rows = sorted(rows, key=lambda row: row[whose] or "")
        return [
            (row[whose], column.name, cell)
            for row in rows
            for column, cell in row.items()
            if column.name in names and (isinstance(cell, str) or (column.is_stamp and cell))
        ]

    with as_role(demo, "statistician") as ctx:
        tables = tables_of(ctx)
    compared = set()
    for name, (dataset, rows) in tables.items():
        # Every note, name and description in the example says that it is simulated.
        assert "Simulated" not in str([list(row.values()) for row in rows]), name
        names = {each.name for each in dataset.columns if each.type in ("date", "datetime")}
        for shown, true in zip(
            dates(dataset, rows, names), dates(*whole[name], names), strict=True
        ):
            if not isinstance(shown[2], str):
                assert shown[2].text == "(withheld)"
            elif str(true[0]).startswith("BP-") and len(true[2]) >= len("YYYY-MM-DD"):
                assert shown[2] < true[2], (name, shown)
                compared.add(name)
    assert len(compared) > 10


def test_the_page_of_each_picture_in_the_manual_opens_and_has_its_words(demo, redis_url):
    """If this fails, mend the picture's entry, and retake it with `make pictures ARGS=NAME`."""
    app = create_app(demo, redis_url)
    for picture in PICTURES:
        client = signed_in(demo, app, email_of(picture.role))

        def fetch(address, client=client):
            reply = client.get(address, follow_redirects=True)
            return reply.status_code, reply.text

        assert picture.find_page(fetch)


def test_the_worker_keeps_every_summary(demo):
    assert advance_summaries(demo)
    with in_study(demo, "demo") as ctx, worked_out() as numbers:
        given = ctx.plugins.collect("summaries")
        for summary in given:
            assert_as_if_fresh(ctx, summary)
    assert numbers == []
    bundled = tuple(f"trialbook_{name}." for name in ("console", *ctx.plugins.names))
    modules = [module for name, module in list(sys.modules.items()) if name.startswith(bundled)]
    made = {each for module in modules for each in vars(module).values() if type(each) is Summary}
    assert made == set(given)
