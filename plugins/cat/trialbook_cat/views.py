"""Scores and traces, for staff."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from flask import Blueprint, abort, render_template, request

from trialbook.sdk import Participant, StudyContext, get_participant, list_participants
from trialbook.sdk.web import Page, requires, study_context
from trialbook_cat.field_type import bank_of
from trialbook_cat.plots import score_chart
from trialbook_cat.results import DISAGREEMENTS, RULES
from trialbook_cat.taken import Taken, tests_in, tests_of
from trialbook_crf.api import Entry, entry_by_id, entry_title, full_title

blueprint = Blueprint("cat", __name__, url_prefix="/adaptive-tests")


def _title(ctx: StudyContext, taken: Taken) -> str:
    form, visit = entry_title(ctx, taken.entry)
    return visit or form


def participant_panel(ctx: StudyContext, participant: Participant) -> Mapping[str, Any]:
    """Scores from one bank are on one scale, whichever form had the test."""
    by_bank = defaultdict(list)
    for _, taken in tests_of(ctx, [participant]):
        by_bank[taken.node.spec.settings["bank"]].append((_title(ctx, taken), taken))
    return {
        "series": [
            (
                tests[-1][1].node.label,
                tests,
                score_chart(
                    [(title, each.value) for title, each in tests if "t_score" in each.value]
                ),
            )
            for tests in by_bank.values()
        ]
    }


def entry_panel(ctx: StudyContext, entry: Entry) -> Mapping[str, Any]:
    return {"tests": list(tests_in(ctx, entry))}


def flagged(ctx: StudyContext) -> Iterator[tuple[Participant, Taken]]:
    return (
        each for each in tests_of(ctx, list_participants(ctx)) if each[1].value["disagreements"]
    )


@blueprint.get("")
@requires("forms.read")
def index() -> str:
    ctx, asked = study_context(), request.args
    tests = flagged(ctx) if asked.get("show") else tests_of(ctx, list_participants(ctx))
    wanted = (
        (who, taken, _title(ctx, taken))
        for who, taken in tests
        if asked.get("q", "").strip().lower() in who.number.lower()
    )
    return render_template(
        "cat/index.html",
        page=Page(lambda limit, offset: list(itertools.islice(wanted, offset, offset + limit))),
    )


@blueprint.get("/<int:entry_id>/<path>")
@requires("forms.read")
def trace(entry_id: int, path: str) -> str:
    ctx = study_context()
    taken = next(
        (each for each in tests_in(ctx, entry_by_id(ctx, entry_id)) if each.path == path), None
    ) or abort(404)
    bank = bank_of(taken.node.spec) or abort(404)
    places = [bank.places[step["item"]] for step in taken.value["steps"]]
    return render_template(
        "cat/trace.html",
        taken=taken,
        bank=bank,
        participant=get_participant(ctx, taken.entry.address.participant_id),
        place=full_title(ctx, taken.entry),
        steps=[
            (step, bank.items[place], bank.option(place, step["answer"]))
            for place, step in zip(places, taken.value["steps"], strict=True)
        ],
        rules=RULES,
        disagreements=DISAGREEMENTS,
    )
