"""The derived tables behind `Summary`: who advances them, what they hold, and who can see it."""

import enum
import random
from collections import Counter
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple
from unittest.mock import patch
from zoneinfo import ZoneInfo

import pytest

from tests.core.test_effort import counting
from tests.core.test_walls import DERIVED, raw
from tests.support import randomization
from tests.support.forms import Sheet, adopt_newest, change, enrolled, field, form, visit
from tests.support.people import IDENTITY
from trialbook.base.clock import current_time, stopped_at
from trialbook.conduct.enabling import configure_plugin
from trialbook.participants.enrolment.removing import remove_participant, restore_participant
from trialbook.participants.summaries import catching_up, editions
from trialbook.participants.summaries.encoding import CannotKeep, decode, encode, sort_key
from trialbook.runtime.context import WORKER
from trialbook.sdk import Summary, list_participants, list_sites, plugin_settings
from trialbook.studies.sites import update_site
from trialbook_console.records.actions.redaction import redact
from trialbook_operations.serving.summaries import advance_study

PAGES = ("", "overview", "missing-data", "site-comparison", "worklist", "calendar")


def design(days):
    window = {"anchor": "enrolment", "window_after": 1}
    return {
        "form": {
            "f": form(field("age", "integer", required=True), field("note"), needs_signature=True)
        },
        "visit": {f"v{n}": visit(n, "f", offset=n * days, **window) for n in (1, 2)},
    }


@pytest.fixture
def running(trial):
    randomization.start(trial, **design(1))
    return trial


def move_site(trial, code, zone):
    with trial.as_role("pi") as ctx:
        [site] = [each for each in list_sites(ctx) if each.code == code]
        update_site(ctx, site.id, {"name": site.name, "code": code, "time_zone": zone})


@contextmanager
def worked_out():
    """The number of each participant, for each summary that is worked out for them."""
    numbers, work_out = [], catching_up.work_out

    def noted(ctx, summary, participants):
        numbers.extend(each.number for each in participants)
        return work_out(ctx, summary, participants)

    with (
        patch.object(catching_up, "work_out", noted),
        patch("trialbook.participants.summaries.summary.work_out", noted),
    ):
        yield numbers


@contextmanager
def someone_else_advancing(trial):
    with trial.as_operator() as ctx:
        ctx.db.lock(f"summaries:{trial.study.id}")
        yield


def assert_as_if_fresh(ctx, summary):
    people = sorted(list_participants(ctx), key=lambda each: (len(each.number), each.number))
    with ctx.study_wide():
        rows = list(summary.work_out(replace(ctx, grant=WORKER), people))
    totals, some = Counter(), [each.id for each in people[::2]]
    of_some, by_participant = Counter(), Counter()
    for whose, group, item in rows:
        amount = 1 if summary.is_listed else item
        totals[group] += amount
        of_some[group] += amount * (whose in some)
        by_participant[whose] += amount
    assert summary.totals(ctx) == totals
    assert summary.totals(ctx, among=some) == of_some
    if summary.is_listed:
        assert summary.items(ctx, totals, 4, 1) == sorted(item for *_, item in rows)[1:5]
        own = sorted(item for whose, _, item in rows if whose in some)
        assert summary.items(ctx, totals, len(rows), 0, among=some) == own
        for name, key in summary.orders.items() if own else ():
            listed = sorted(sorted(item for *_, item in rows), key=key, reverse=True)
            assert summary.items(ctx, totals, 4, 1, order=name, is_reversed=True) == listed[1:5]
            alike = [each for each in listed if key(each) == key(own[0])]
            within = name, key(own[0]), key(own[0])
            assert summary.items(ctx, totals, len(rows), 0, within=within) == alike
    else:
        first = [(each.id, by_participant[each.id]) for each in people if by_participant[each.id]]
        assert summary.by_participant(ctx, totals, 3) == first[:3]


class Machine:
    """Each public method is a step."""

    def __init__(self, trial, chance, clock):
        self._trial, self._chance, self._clock = trial, chance, clock
        self._present, self._removed, self._days = [], [], 1
        for _ in range(4):
            self.enrol()

    def _site(self):
        return self._chance.choice(["main", "other"])

    def _anyone(self):
        return self._chance.choice(self._present)

    def enrol(self):
        day = self._trial.study.today() - timedelta(self._chance.randrange(1, 5))
        self._present.append(enrolled(self._trial, day, self._site()))

    def randomize(self):
        self._present += randomization.fill(self._trial, 1, self._site())

    def save(self):
        answers = {self._chance.choice(["age", "note"]): str(self._chance.randrange(10, 99))}
        sheet = Sheet(self._trial, self._anyone(), visit="v1")
        status = "complete" if "age" in answers else sheet.read().status or "draft"
        sheet.save(answers, role="pi", reason="Test", status=status)

    def move(self):
        change(self._trial, self._anyone(), site=self._site(), reason="Test")

    def remove_or_restore(self):
        with self._trial.as_role("pi") as ctx:
            if self._removed:
                self._present.insert(0, self._removed.pop())
                restore_participant(ctx, self._present[0].id, {"reason": "Test"})
            else:
                self._removed.append(self._present.pop(0))
                remove_participant(ctx, self._removed[0].id, {"reason": "Test"})

    def amend(self):
        self._days += 1
        self._trial.publish(**design(self._days))
        adopt_newest(self._trial, self._site())

    def change_zone(self):
        move_site(self._trial, self._site(), self._chance.choice(["Asia/Tokyo", "America/Lima"]))

    def pass_time(self):
        self._clock.enter_context(stopped_at(current_time() + timedelta(hours=13)))

    def run_worker(self):
        assert advance_study(self._trial.platform, self._trial.study.id)


def test_every_summary_is_what_working_it_out_afresh_gives(running):
    chance = random.Random(1)
    steps = [name for name in vars(Machine) if not name.startswith("_")] * 2 + [
        "save",
        "save",
        "move",
    ] * 2
    chance.shuffle(steps)
    with ExitStack() as clock:
        machine = Machine(running, chance, clock)
        for step in steps:
            getattr(machine, step)()
            with ExitStack() as stack:
                if chance.random() < 0.4:
                    stack.enter_context(someone_else_advancing(running))
                reader = chance.choice([("pi",), ("pi",), ("coordinator", "other")])
                ctx = stack.enter_context(running.as_role(*reader))
                # The others fall behind, each by a different number of steps.
                for summary in chance.sample(ctx.plugins.collect("summaries"), 8):
                    assert_as_if_fresh(ctx, summary)


def test_a_page_works_out_only_what_has_changed_since_the_workers_pass(running):
    first, _ = randomization.fill(running, 2)
    client = running.client("pi")
    advance_study(running.platform, running.study.id)
    with worked_out() as numbers:
        assert {client.get(page).status_code for page in PAGES} == {200}
        assert numbers == []
        Sheet(running, first, visit="v1").save({"note": "x"})
        with someone_else_advancing(running):
            assert "1 form has gaps" in client.get("missing-data").text
        assert {client.get(page).status_code for page in PAGES} == {200}
    assert set(numbers) == {first.number}


def test_the_dashboard_catches_up_on_a_save_in_few_statements(running):
    [participant], client = randomization.fill(running, 1), running.client("pi")
    advance_study(running.platform, running.study.id)
    client.get("overview")
    Sheet(running, participant, visit="v1").save({"note": "x"})
    for most in (120, 65):
        with counting() as counts:
            client.get("overview")
        assert len(counts) <= most


def test_the_worker_has_the_next_day_ready_before_a_sites_midnight(running):
    move_site(running, "other", "Asia/Tokyo")
    enrolled(running, running.study.today() - timedelta(1), "other")
    day = running.study.today() + timedelta(3)
    midnight = datetime.combine(day, time(), ZoneInfo("Asia/Tokyo")).astimezone(UTC)
    with stopped_at(midnight - timedelta(minutes=10)):
        advance_study(running.platform, running.study.id)
    for minutes in (-1, 1):
        moment = midnight + timedelta(minutes=minutes)
        with stopped_at(moment), running.as_role("pi") as ctx, worked_out() as numbers:
            for summary in ctx.plugins.collect("summaries"):
                assert_as_if_fresh(ctx, summary)
        assert numbers == []


def test_an_idle_study_costs_the_worker_few_statements_and_no_write(running):
    randomization.fill(running, 1)
    advance_study(running.platform, running.study.id)
    with counting() as counts, patch("trialbook_operations.serving.summaries.keep") as keep:
        assert advance_study(running.platform, running.study.id)
    assert not keep.called
    assert len(counts) <= 10


def rows_kept(trial):
    with trial.platform.database.owner_connection() as owner:
        query = "select t::text from {} t where study_id = %s"
        return [
            row
            for name in DERIVED
            for (row,) in owner.execute(query.format(name), [trial.study.id])
        ]


def test_other_code_and_a_recovered_chain_do_not_use_what_is_kept(trial, participant):
    amount = [1]
    summary = Summary(lambda ctx, people: [(each.id, "all", amount[0]) for each in people])

    def total():
        with trial.as_role("pi") as ctx:
            return summary.totals(ctx)["all"]

    assert total() == 1
    amount[0] = 2
    assert total() == 1
    with trial.platform.database.owner_connection() as owner:
        owner.execute(
            "update summary_editions set hash = 'x' where study_id = %s", [trial.study.id]
        )
    assert total() == 2
    amount[0] = 3
    with patch.object(editions, "code_digest", lambda module: "upgraded"):
        assert total() == 3
    assert len(rows_kept(trial)) == 3  # an edition for each site, and one part


def test_a_page_that_began_before_a_change_of_settings_keeps_nothing_stale(trial, participant):
    name = "reason_for_draft_changes"
    summary = Summary(
        lambda ctx, people: [(p.id, plugin_settings(ctx, "crf")[name], 1) for p in people],
        uses_today=False,
    )
    with trial.as_role("pi") as ctx:
        [before] = summary.totals(ctx)
    with trial.as_role("pi") as slow:
        with trial.as_role("pi") as ctx:
            configure_plugin(ctx, "crf", {name: not before})
        summary.totals(slow)
    with trial.as_role("pi") as ctx:
        assert summary.totals(ctx) == {not before: 1}


def test_a_participants_own_midnight_counts(trial, participant):
    zone = "Pacific/Kiritimati"
    summary = Summary(
        lambda ctx, people: [
            (p.id, current_time().astimezone(ZoneInfo(zone)).day, 1) for p in people
        ],
        time_zones=lambda ctx: [(participant.site_id, zone)],
    )
    for hour, day in ((9, 1), (11, 2)):
        with stopped_at(datetime(2030, 5, 1, hour, tzinfo=UTC)), trial.as_role("pi") as ctx:
            assert summary.totals(ctx) == {day: 1}


def test_the_tables_have_walls_and_no_copy_and_a_locked_study_takes_them(running):
    [own], _ = randomization.fill(running, 1), randomization.fill(running, 1, "other")
    randomization.lock_whole_study(running)
    with running.as_operator() as ctx:
        entries = ctx.db.value("select count(*) from audit_entries")
    assert advance_study(running.platform, running.study.id)
    with running.as_operator() as ctx, worked_out() as numbers:
        assert ctx.db.value("select count(*) from audit_entries") == entries
        assert all(each.totals(ctx) is not None for each in ctx.plugins.collect("summaries"))
    assert numbers == []
    scope = {"study_id": running.study.id, "sites": f"{{{own.site_id}}}", "summarizing": "on"}
    for table in DERIVED:
        for differences, seen in (
            ({}, {(own.site_id,)}),
            ({"summarizing": ""}, set()),
            ({"participant_id": own.id}, set()),
            ({"study_id": 0, "sites": "all"}, set()),
        ):
            with raw(running, **scope | differences) as db:
                assert set(db.execute(f"select site_id from {table}")) == seen
                # Backups and archives leave out the rows of an unlogged table.
                query = "select relpersistence from pg_class where relname = %s"
                assert db.execute(query, [table]).fetchall() == [("u",)]


def test_redaction_leaves_nothing_of_the_text(running):
    Sheet(running, running.add_participant(), visit="v1").save({"note": "wombat"})
    query = "select participant_id, 'all', answers ->> 'note' from form_entries"
    notes = Summary(lambda ctx, people: ctx.db.rows(query), is_listed=True)
    with running.as_role("pi") as ctx:
        assert notes.items(ctx, ["all"], 1, 0) == ["wombat"]
    assert "wombat" in str(rows_kept(running))
    with running.as_role("pi") as ctx:
        redact(ctx, {**IDENTITY, "text": "wombat", "reason": "A name"})
    assert rows_kept(running) == []
    with running.as_role("pi") as ctx:
        assert notes.items(ctx, ["all"], 1, 0) == ["[redacted]"]


@pytest.mark.parametrize(("item", "is_listed"), [(Fraction(1, 3), True), (0.5, False)])
def test_what_cannot_be_kept_is_worked_out_for_each_use(trial, participant, item, is_listed):
    summary = Summary(lambda ctx, people: [(each.id, "all", item) for each in people], is_listed)
    with trial.as_role("pi") as ctx:
        assert_as_if_fresh(ctx, summary)
    assert rows_kept(trial) == []


class Colour(enum.Enum):
    RED = "red"


class Pair(NamedTuple):
    text: str
    rest: tuple


@dataclass(frozen=True, order=True)
class Dose:
    amount: Decimal
    colour: Colour = Colour.RED


@pytest.mark.parametrize(
    "items",
    [
        [-(2**40), -1.5, -1, 0, True, Decimal("1.10"), 9, 10, 2**53],
        ["", "\0", "\0a", "A", "a", "a\0", "ab", "é", "😀"],
        [(), ("a",), ("a", 1), ("a", 1, None), ("a\0",), ("ab", 0)],
        [Pair("a", (date.min, time())), Pair("a", (date.min, time.max)), Pair("a", (date.max,))],
        [datetime(2030, 1, 1, 8, tzinfo=ZoneInfo("Asia/Tokyo")), datetime(2030, 1, 1, tzinfo=UTC)],
        [Dose(Decimal("9.5")), Dose(Decimal(10))],
        [(1, frozenset("ab"), {"a": [1]}), (2, frozenset(), {})],
    ],
)
def test_items_come_back_as_they_were_and_in_their_order(items):
    keys = list(map(sort_key, items))
    assert keys == sorted(set(keys))
    back = [decode(encode(each)) for each in items]
    assert back == items == sorted(items)
    assert list(map(type, back)) == list(map(type, items))


def test_a_row_cannot_name_code_to_run():
    with pytest.raises(CannotKeep):
        decode('["builtins:print", "text"]')
