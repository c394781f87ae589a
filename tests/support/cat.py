"""Item banks for tests."""

from playwright.sync_api import expect

from tests.support.forms import field
from trialbook.sdk import draft_design
from trialbook_cat.banks.design import Bank
from trialbook_cat.banks.importing import import_bank
from trialbook_cat.engine.parameters import MODELS, Parameters, Rules
from trialbook_cat.engine.sitting import take

_OPTIONS = "1, Never | 2, Rarely | 3, Often | 4, Always"
_FRENCH = "1, Jamais | 2, Rarement | 3, Souvent | 4, Toujours"
BANK_CSV = (
    "item_id,model,a,b1,b2,b3,content_area,reverse,text,options,text_fr,options_fr\n"
    + "".join(
        f"Q{n},GRM,{2 + n / 10},{n / 4 - 2},{n / 4 - 1},{n / 4},{'AB'[n % 2]},{'yes' * (n == 3)},"
        f'Question {n}?,"{_OPTIONS}",Énoncé {n} ?,"{_FRENCH}"\n'
        for n in range(1, 9)
    )
).encode()


def random_items(random, count):
    """Of every model, with several numbers of categories."""
    items = []
    for model in random.choices(MODELS, k=count):
        b = [
            round(random.gauss(0, 1.3), 4)
            for _ in range(1 if model[1:] == "PL" else random.randint(1, 5))
        ]
        guessing = round(random.uniform(0, 0.3), 3) * (model == "3PL")
        items.append(
            Parameters(
                model,
                round(random.uniform(0.5, 3.5), 3),
                tuple(sorted(set(b)) if model == "GRM" else b),
                guessing,
                random.choice("ABC"),
            )
        )
    return items


def adaptive(name="test", **settings):
    return field(name, "adaptive_test", settings={"bank": "bank", **settings})


def upload_bank(trial, data=BANK_CSV, name=None, file="bank.csv"):
    with trial.as_role("pi") as ctx:
        return import_bank(ctx, name, [(file, data)], {})


def draft_bank(trial):
    with trial.as_operator() as ctx:
        return Bank(draft_design(ctx).get("item_bank", "bank").body)


def answers_to(bank, code, rules=None):
    """What a device that chooses as we do would send, if every answer had this value."""
    steps = take(
        bank.pool, rules or Rules(), lambda place: bank.option(place, code)["category"]
    ).steps
    return [[bank.items[step.item]["name"], code] for step in steps]


def answer_all(person, label):
    box = person.field("test")
    expect(box).to_contain_text("Question")
    while "Finished" not in box.inner_text():
        box.get_by_label(label).check()
        person.press("Next question")
