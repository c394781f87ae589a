import math
import re
from datetime import UTC, datetime, timedelta
from random import Random

import pytest

from tests.support.forms import (
    Sheet,
    calculated,
    choices,
    enrolled,
    field,
    form,
    section,
    single_form,
    visit,
)
from trialbook_monitoring.missing_data import MissingData
from trialbook_monitoring.outliers import compare
from trialbook_monitoring.queries.threads import raise_query
from trialbook_monitoring.site_comparison import compare_sites
from trialbook_visits.api import record_visit


def test_missing_data_leaves_out_hidden_fields_codes_and_visits_to_come(trial):
    items = (
        field("a", required=True),
        field("hidden", show_if='{a} = "yes"'),
        field("coded", missing_codes=choices("ND")),
        field("empty"),
        calculated("sum", "blank"),
    )
    visits = {
        name: visit(days, "f", anchor="enrolment", offset=days)
        for name, days in (("done", 0), ("late", 5), ("coming", 50))
    }
    trial.publish(form={"f": form(*items)}, visit=visits)
    participant = enrolled(trial, datetime.now(UTC).date() - timedelta(10))
    Sheet(trial, participant, visit="done").save({"a": "no"}, missing={"coded": "ND"})

    def report(**options):
        with trial.as_role("coordinator") as ctx:
            return [
                (gap.address.visit, gap.unanswered, gap.asked, gap.coded)
                for gap in MissingData(ctx, **options).gaps(100, 0)
            ]

    assert report() == [("done", ["Empty"], 3, 1), ("late", ["A", "Coded", "Empty"], 3, 0)]
    assert report(only_required=True) == [("late", ["A"], 1, 0)]


def test_the_score_is_the_rank_sum_tests():
    # With no overlap U is 0, its mean 12.5, and its variance 5 * 5 * 11 / 12.
    standings = compare({1: [(n, 1) for n in range(5)], 2: [(n, 1) for n in range(5, 10)]})
    assert standings[2].score == pytest.approx(12.5 / math.sqrt(25 * 11 / 12))
    assert (standings[2].rate, standings[2].others, standings[2].is_flagged) == (7, 2, False)


def test_only_the_odd_site_is_flagged_and_alike_sites_rarely_are():
    random = Random(4)

    def site(rate, size=25):
        return [
            (sum(random.random() < own for _ in range(40)), 40)
            for own in (rate * random.uniform(0.3, 1.7) for _ in range(size))
        ]

    studies = [
        compare({1: site(0.05), 2: site(0.05), 3: site(0.05), 4: site(0.3), 5: site(0.5, 3)})
        for _ in range(100)
    ]
    assert all(each[4].is_flagged and each[5].score is None for each in studies)
    assert sum(each[number].is_flagged for each in studies for number in (1, 2, 3)) <= 5
    false_alarms = sum(
        each.is_flagged
        for _ in range(100)
        for each in compare({n: site(0.05) for n in range(5)}).values()
    )
    assert false_alarms <= 5


def test_the_page_flags_and_explains_each_measure(trial):
    trial.publish(
        form={"f": form(field("a", "integer"), field("b", "integer"))}, visit={"v": visit(1, "f")}
    )
    today = datetime.now(UTC).date()
    for number in range(16):
        is_odd = number % 2
        participant = trial.add_participant("other" if is_odd else "main")
        sheet = Sheet(trial, participant, visit="v")
        entry = sheet.save({"a": "120" if is_odd else "123", "b": "7"}, role="pi")
        if is_odd:
            sheet.save({"b": "8"}, role="pi")
        with trial.as_role("pi") as ctx:
            record_visit(
                ctx,
                participant.id,
                "v",
                1,
                {"state": "held", "day": str(today - timedelta(9 * is_odd)), "revision": 0},
            )
            if is_odd:
                raise_query(ctx, entry.id, {"text": "?"})
    page = " ".join(trial.client("monitor").get("site-comparison").text.split())
    flags = re.findall(
        r"<b>(\w+ site): ([\w -]+)\.</b> The site&#39;s figure is ([\d.]+), against 0\.0", page
    )
    assert flags == [
        ("Other site", "Entry delay", "9.0"),
        ("Other site", "Query rate", "50.0"),
        ("Other site", "Correction rate", "50.0"),
        ("Other site", "Last-digit preference", "100.0"),
    ]


def test_rows_that_a_section_asks_for_count_as_unanswered_unless_it_is_hidden(trial):
    readings = section(
        "readings",
        field("high"),
        field("low"),
        repeat={"min": 2, "max": 3},
        show_if='{done} != "no"',
    )
    sheet = single_form(trial, field("done"), readings)
    for answers, expected in (
        ({"done": "no"}, (1, 0)),
        ({"done": "yes", "readings": ["1"], "readings.1.high": "9"}, (5, 3)),
    ):
        sheet.save(answers)
        with trial.as_role("monitor") as ctx:
            assert ctx.db.rows("select asked, unanswered from form_entries") == [expected]
            gaps = MissingData(ctx).gaps(100, 0)
    assert gaps[0].unanswered == ["Readings 2, High", "Readings 1, Low", "Readings 2, Low"]


def test_the_reports_follow_each_change_and_keep_to_the_readers_sites_and_forms(trial):
    forms = {
        "f": form(field("a", "integer"), field("phone", "integer", identifier=True)),
        "g": form(field("b", "integer"), field("c"), roles=["pi"]),
    }
    trial.publish(form=forms, visit={"v": visit(1, "f", "g")})
    here, there = (trial.add_participant(site) for site in ("main", "other"))

    def gaps(role, **options):
        with trial.as_role(role) as ctx:
            found = MissingData(ctx, **options).gaps(100, 0)
        return [(each.participant.id, each.address.form, each.unanswered) for each in found]

    def round_share(role):
        with trial.as_role(role) as ctx:
            return compare_sites(ctx)["digits"][here.site_id].rate

    assert (gaps("pi"), round_share("pi")) == ([], None)
    sheet = Sheet(trial, here, visit="v")
    sheet.save({"phone": "5550"}, role="pi")
    Sheet(trial, here, "g", visit="v").save({"b": "20"}, role="pi")
    Sheet(trial, there, visit="v").save({"a": "1"}, role="pi")
    assert gaps("pi", form="f") == [(here.id, "f", ["A"]), (there.id, "f", ["Phone"])]
    assert gaps("pi", search=there.number.lower(), form="g") == [(there.id, "g", ["B", "C"])]
    assert gaps("coordinator") == gaps("monitor", site="main") == [(here.id, "f", ["A"])]
    sheet.save({"a": "123"}, role="pi")
    assert gaps("coordinator") == []
    assert (round_share("pi"), round_share("monitor")) == (0.5, 0)
    assert trial.api("monitor").get("missing-data").json["items"][0]["unanswered"] == ["Phone"]


def test_gaps_are_paged_and_counted_and_blank_forms_follow_each_participants_logic(trial):
    forms = {
        "f": form(field("sex")),
        "g": form(field("weight", required=True), field("pregnant", show_if='{sex} = "f"')),
        "h": form(field("pulse")),
    }
    trial.publish(form=forms, visit={"v": visit(1, "f", "g", "h")})
    expected = []
    for number, sex in (("9", "f"), ("10", "m"), ("11", "f")):
        Sheet(trial, trial.add_participant(number=number), visit="v").save({"sex": sex})
        expected += [(number, "g", 1 + (sex == "f")), (number, "h", 1)]
    with trial.as_role("monitor") as ctx:
        report = MissingData(ctx)
        assert (report.forms, report.questions) == (6, 8)
        for offset in range(8):
            found = report.gaps(3, offset)
            shown = [(g.participant.number, g.address.form, len(g.unanswered)) for g in found]
            assert shown == expected[offset : offset + 3]
        narrowed = MissingData(ctx, search="1", only_required=True)
        assert (narrowed.forms, narrowed.questions) == (4, 2)
