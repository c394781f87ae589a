"""The example trial's adaptive test, with simulated answers."""

import math
from random import Random

from trialbook.sdk import StudyContext, create_item, list_participants
from trialbook_cat.banks.design import Bank
from trialbook_cat.engine.parameters import Rules
from trialbook_cat.engine.sitting import Step, take
from trialbook_cat.example_bank import NAME, example_bank, example_items
from trialbook_crf.api import Address, save_entry
from trialbook_visits.api import add_activity, timeline_of

_VISITS = ("baseline", "week_4", "week_12")


def add_design(ctx: StudyContext) -> None:
    for (kind, name), body in reversed(example_items().items()):
        create_item(ctx, kind, body, name)
    for visit in _VISITS:
        add_activity(ctx, visit, "form", "tiredness_test")


def add_data(ctx: StudyContext, random: Random) -> None:
    bank = Bank(example_bank())
    for participant in list_participants(ctx):
        theta = random.gauss(0.5, 0.8)
        for each in timeline_of(ctx, participant):
            if each.record.state == "held" and each.record.day and each.visit.name in _VISITS:
                chances = [[math.exp(log) for log in row] for row in bank.pool.curves(theta)[0]]
                categories = [random.choices(range(len(row)), row)[0] for row in chances]
                steps = take(bank.pool, Rules(), categories.__getitem__).steps
                answers = [[bank.items[step.item]["name"], _code(bank, step)] for step in steps]
                address = Address(participant.id, each.visit.name, "tiredness_test")
                save_entry(
                    ctx,
                    address,
                    {"revision": 0, "status": "complete", "answers": {NAME: {"answers": answers}}},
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
