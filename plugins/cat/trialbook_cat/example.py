"""A bank in our own words, with made-up parameters, and the example trial's use of it."""

import math
from pathlib import Path
from random import Random
from typing import Any

from trialbook.sdk import StudyContext, create_item, list_participants
from trialbook_cat.bank_files import read_bank
from trialbook_cat.banks import BANK, Bank
from trialbook_cat.engine.sitting import Rules, Step, take
from trialbook_cat.field_type import AdaptiveTest
from trialbook_cat.importing import checked_bank
from trialbook_crf.api import Address, save_entry
from trialbook_hookspecs import LibraryItem, Phrase
from trialbook_visits.api import add_activity, timeline_of

_NAME = "tiredness"
_VISITS = ("baseline", "week_4", "week_12")


def example_bank() -> dict[str, Any]:
    file = Path(__file__).with_name("tiredness.csv")
    about = {
        "label": "Tiredness (demonstration, not validated)",
        "citation": (
            "Written for Trialbook. Its parameters are made up, so its scores measure "
            "nothing. Do not use it in a real study."
        ),
        "instructions": "Over the last week…",
    }
    return checked_bank(about | read_bank(file.name, file.read_bytes(), 1).body)


def _items() -> dict[tuple[str, str], dict[str, Any]]:
    test = {
        "name": _NAME,
        "type": AdaptiveTest.name,
        "label": "Tiredness",
        "required": True,
        "settings": {"bank": _NAME, "allows_skipping": True},
    }
    form = {
        "label": "Tiredness (demonstration, not validated)",
        "position": 20,
        "pages": [{"items": [test]}],
    }
    return {("form", "tiredness_test"): form, (BANK, _NAME): example_bank()}


def library_item() -> LibraryItem:
    return LibraryItem(
        "cat_tiredness",
        Phrase(
            "A form with an adaptive test, and its bank. It is a demonstration, and is not "
            "validated."
        ),
        _items(),
    )


def add_design(ctx: StudyContext) -> None:
    for (kind, name), body in reversed(_items().items()):
        create_item(ctx, kind, body, name)
    for visit in _VISITS:
        add_activity(ctx, visit, "form", "tiredness_test")


def add_data(ctx: StudyContext, random: Random) -> None:
    bank = Bank(example_bank())
    for participant in list_participants(ctx):
        theta = random.gauss(0.5, 0.8)
        for each in timeline_of(ctx, participant):
            if each.record.day and each.visit.name in _VISITS:
                chances = [[math.exp(log) for log in row] for row in bank.pool.curves(theta)[0]]
                categories = [random.choices(range(len(row)), row)[0] for row in chances]
                steps = take(bank.pool, Rules(), categories.__getitem__).steps
                answers = [[bank.items[step.item]["name"], _code(bank, step)] for step in steps]
                address = Address(participant.id, each.visit.name, "tiredness_test")
                save_entry(
                    ctx,
                    address,
                    {"revision": 0, "status": "complete", "answers": {_NAME: {"answers": answers}}},
                )
                theta -= random.gauss(0.3, 0.25)


def _code(bank: Bank, step: Step) -> str:
    return str(
        next(
            each["code"]
            for each in bank.items[step.item]["options"]
            if each["category"] == step.category
        )
    )
