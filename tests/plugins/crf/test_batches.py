"""A batch of saves, beside the same saves made one by one."""

import random
from collections import Counter
from functools import partial
from unittest.mock import Mock, patch

import pytest

from tests.support.forms import Sheet, calculated, choices, field, form, section, visit
from trialbook.sdk import Refusal
from trialbook_crf import alerts
from trialbook_crf.api import Address, EntryBatch, Transfer, get_entry, remove_entry, save_entry
from trialbook_crf.entries.storing import batches, saving, writing

_OWN = "'{id, participant_id, started_at, removed_at}'::text[]"
_RESULTS = (
    f"""select to_jsonb(e) - {_OWN}, started_at is null from form_entries e
        where participant_id = %(id)s order by visit, form, revision""",
    f"""select action, reason, role, old - {_OWN}, new - {_OWN} from audit_entries
        where participant_id = %(id)s and table_name = 'form_entries'
        order by new ->> 'visit', new ->> 'form', id""",
    """select e.visit, q.rule, q.path from queries q join form_entries e on e.id = q.entry_id
       where q.participant_id = %(id)s and q.state = 'open' order by 1, 2""",
)


@pytest.fixture
def twins(trial):
    """Each has a verified form, a locked one and a removed one."""
    limited = {"checks": [{"type": "range", "max": "8"}], "missing_codes": choices("7")}
    rows = section("rows", field("dose", "integer"), repeat={"min": 2, "max": 3}, show_if="{z} = 1")
    trial.publish(
        form={
            "f": form(field("x", "integer", **limited), field("y", "integer", show_if="{x} > 2")),
            "g": form(field("z", "integer", required=True), calculated("sum", "{x} + {z}"), rows),
        },
        visit={
            **{name: visit(n, "f", "g") for n, name in enumerate(("one", "two", "three"))},
            "four": visit(4, "f", depends_on="three"),
        },
        query_rule={"r": {"label": "High", "kind": "range", "field": "z", "max": "4"}},
    )
    people = [trial.add_participant() for _ in range(2)]
    for each in people:
        for name, place, state in (("f", "one", "verified"), ("g", "two", "locked")):
            sheet = Sheet(trial, each, name, place)
            sheet.save({"x" if name == "f" else "z": "3"}, status="complete")
            sheet.bring_to(state)
        (sheet := Sheet(trial, each, "g", "one")).save({"z": "1"})
        with trial.as_role("pi") as ctx:
            remove_entry(ctx, sheet.address, {"revision": 1, "reason": "Mistake"})
    return people


def saves(seed):
    chance = random.Random(seed)
    for _ in range(14):
        place = chance.choice(["one", "one", "two", "three", "four"])
        names = chance.choice([("x",), ("x", "y"), ("z",)])
        answers = {name: chance.choice([*"1345679", "x", None]) for name in names}
        missing = {"x": answers.pop("x")} if answers.get("x") == "7" else {}
        status = chance.choice(["draft", "complete", None])
        yield place, "g" if "z" in names else "f", answers, missing, status


def one_by_one(ctx, participant, steps):
    """Gives each save's refusal, if it had one."""
    for place, name, answers, missing, status in steps:
        address = Address(participant.id, place, name)
        request = {"answers": answers, "missing": missing, "reason": "Sent"}
        try:
            with ctx.db.savepoint():
                request["revision"] = get_entry(ctx, address).revision
                save_entry(
                    ctx, address, request | ({"status": status} if status else {}), Transfer()
                )
        except Refusal as refusal:
            yield str(refusal)
        else:
            yield None


def together(ctx, participant, steps):
    with ctx.db.savepoint(), EntryBatch(ctx, "Sent") as batch:
        for _ in batch.locking([participant.id]):
            for place, name, *rest in steps:
                batch.save(Address(participant.id, place, name), *rest, Transfer())


class _Undone(Exception):
    pass


def announced(work):
    emit = Mock(wraps=writing.emit)
    with (
        patch.object(writing, "emit", emit),
        patch.object(saving, "emit", emit),
        patch.object(alerts, "emit", emit),
    ):
        work()
    events = [call.args[1] for call in emit.call_args_list]
    return Counter(
        (each.name, each.details.get("is_new"), *each.details.get("paths", ()))
        for each in events
        if each.name != writing.SETTLED
    )


@pytest.mark.parametrize("rows_at_once", [2, 200])
def test_a_batch_gives_the_rows_trail_events_queries_and_refusals_of_single_saves(
    trial, twins, monkeypatch, rows_at_once
):
    monkeypatch.setattr(batches, "_ROWS_AT_ONCE", rows_at_once)
    single, batched = twins
    refusals = set()
    for seed in range(4):
        with pytest.raises(_Undone), trial.as_role("pi") as ctx:
            steps, sound = list(saves(seed)), []
            with pytest.raises(_Undone), ctx.db.savepoint():
                outcomes = list(one_by_one(ctx, single, steps))
                raise _Undone
            for step, refusal in zip(steps, outcomes, strict=True):
                if refusal is None:
                    sound.append(step)
                    continue
                refusals.add(refusal)
                with pytest.raises(Refusal) as caught:
                    together(ctx, batched, [*sound, step])
                assert str(caught.value) == refusal
            events = announced(partial(list, one_by_one(ctx, single, sound)))
            assert announced(partial(together, ctx, batched, sound)) == events
            for query in _RESULTS:
                assert ctx.db.rows(query, id=batched.id) == ctx.db.rows(query, id=single.id)
            raise _Undone
    for words in ("is locked", "would change a calculation", "must come first", "whole number"):
        assert any(words in each for each in refusals), words
