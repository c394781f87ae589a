import itertools
import json
import math
from collections import Counter
from random import Random

import numpy as np
import pytest
from scipy import optimize, special

from tests.support.cat import random_items
from trialbook_cat.banks.design import Bank
from trialbook_cat.banks.files import read_bank
from trialbook_cat.banks.importing import checked_bank
from trialbook_cat.cli import read_responses
from trialbook_cat.engine.estimates import summed_scores
from trialbook_cat.engine.models import GRID, Pool
from trialbook_cat.engine.parameters import MODULUS, Parameters, Rules
from trialbook_cat.engine.scales import score, t_score
from trialbook_cat.engine.simulation import simulate
from trialbook_cat.engine.sitting import Sitting, take

FOLDERS = ("generated_2pl", "generated_gpcm", "generated_grm", "tcals_3pl")


def chances(item, theta):
    """The textbook forms, with no logarithms."""
    b = np.array(item.b)
    if item.model == "GPCM":
        return special.softmax(np.cumsum([0, *(item.a * (theta - b))]))
    return -np.diff([1, *(item.c + (1 - item.c) * special.expit(item.a * (theta - b))), 0])


def fisher(item, theta, step=1e-5):
    slopes = (chances(item, theta + step) - chances(item, theta - step)) / (2 * step)
    return (slopes**2 / chances(item, theta)).sum()


def posterior(likelihood):
    weights = np.array([likelihood(theta) for theta in GRID]) * np.exp(-(GRID**2) / 2)
    weights[[0, -1]] /= 2
    mean = np.average(GRID, weights=weights)
    return mean, np.average((GRID - mean) ** 2, weights=weights) ** 0.5


def whole(items, categories, **rules):
    return take(Pool(items), Rules(fixed=range(len(items)), **rules), categories.__getitem__)


def test_information_is_fishers_in_every_model():
    items = random_items(Random(1), 40)
    for theta in (-2.0, 0.3, 1.5):
        assert Pool(items).information(theta) == pytest.approx(
            [fisher(each, theta) for each in items], rel=1e-4
        )


@pytest.mark.parametrize("seed", range(12))
def test_each_estimate_agrees_with_a_direct_calculation(seed):
    random = Random(seed)
    items = random_items(random, 10)
    categories = [
        random.choices(range(len(each.b) + 1), chances(each, seed / 6 - 1))[0] for each in items
    ]

    def likelihood(theta):
        return math.prod(
            chances(item, theta)[category] for item, category in zip(items, categories, strict=True)
        )

    assert whole(items, categories).estimate[:2] == pytest.approx(posterior(likelihood), abs=1e-9)
    for method, prior in (("MAP", 1), ("ML", 0)):
        best = optimize.minimize_scalar(
            lambda at, prior=prior: prior * at**2 / 2 - math.log(likelihood(at)),
            bounds=(-3.5, 3.5),
            options={"xatol": 1e-9},
        ).x
        se = (sum(fisher(each, best) for each in items) + prior) ** -0.5
        assert whole(items, categories, method=method).estimate[:2] == pytest.approx(
            (best, se), abs=1e-5
        )


def test_a_summed_score_agrees_with_counting_every_pattern():
    items = random_items(Random(3), 4)
    patterns = list(itertools.product(*(range(len(each.b) + 1) for each in items)))
    for total, found in enumerate(summed_scores(Pool(items), range(4))):
        alike = [each for each in patterns if sum(each) == total]

        def likelihood(theta, alike=alike):
            tables = [chances(item, theta) for item in items]
            return sum(
                math.prod(table[k] for table, k in zip(tables, each, strict=True)) for each in alike
            )

        assert found[:2] == pytest.approx(posterior(likelihood), abs=1e-9)
        assert whole(items, alike[-1], is_summed=True).estimate == found


@pytest.mark.parametrize("is_high", [False, True])
def test_ml_uses_eap_while_every_answer_is_at_one_end(is_high):
    items = random_items(Random(2), 6)
    categories = [len(each.b) * is_high for each in items]
    assert whole(items, categories, method="ML").estimate == whole(items, categories).estimate
    assert whole(items, categories, method="MAP").estimate.method == "MAP"


@pytest.mark.parametrize("method", ["EAP", "MAP", "ML"])
def test_a_long_test_of_steep_items_does_not_underflow(method):
    items = [Parameters("2PL", 30.0, (0.5 * (-1) ** n,)) for n in range(300)]
    with np.errstate(all="raise", under="ignore"):
        found = whole(items, [1, 0] * 150, method=method).estimate
    assert found.theta == pytest.approx(0, abs=0.11)
    assert math.isfinite(found.se)


@pytest.mark.parametrize(
    ("rules", "count", "length", "stop"),
    [
        (Rules(se=9), 30, 4, "precise"),
        (Rules(se=0), 30, 12, "longest"),
        (Rules(se=0), 3, 3, "exhausted"),
        (Rules(se=0, se_change=9, min_items=5), 30, 5, "steady"),
    ],
)
def test_stopping(rules, count, length, stop):
    steps = take(Pool(random_items(Random(1), count)), rules, lambda place: place % 2).steps
    assert (len(steps), steps[-1].rule) == (length, stop)


def test_a_skipped_item_changes_nothing_and_is_not_asked_again():
    answers = iter([None, 1, None, 0, 1, 0])
    steps = take(
        Pool(random_items(Random(1), 30)), Rules(se=9, se_change=0.01), lambda place: next(answers)
    ).steps
    assert len({each.item for each in steps}) == 6
    assert (steps[2].after, steps[2].rule) == (steps[1].after, "too_short")


def test_content_is_balanced_and_an_area_with_no_share_is_left_out():
    pool = Pool(random_items(Random(1), 60))
    steps = take(pool, Rules(se=0, shares={"A": 3, "B": 1}), lambda place: place % 2).steps
    assert Counter(pool.items[each.item].area for each in steps) == {"A": 9, "B": 3}


def test_exposure_control_draws_evenly_from_the_best():
    pool, random = Pool(random_items(Random(1), 30)), Random(1)
    firsts = Counter(
        Sitting(pool, Rules(choose_among=3), random.randrange(1, MODULUS)).next_item
        for _ in range(600)
    )
    assert set(firsts) == set(np.argsort(-pool.information(0.0))[:3])
    assert min(firsts.values()) > 160


def test_t_scores():
    assert score(1, 0.3) == pytest.approx((60, 54.120108, 65.879892, 84.134475))
    table = [(-1, 35), (0, 50), (2, 60)]
    assert [t_score(theta, table) for theta in (-2, -0.5, 0, 1, 4)] == [20, 42.5, 50, 55, 70]


def test_the_simulator_finds_shrinkage_and_an_honest_se():
    result = simulate(Pool(random_items(Random(1), 60)), Rules())
    assert result.by_theta[0].bias > 0.1 > -0.1 > result.by_theta[-1].bias
    assert result.overall.rmse == pytest.approx(result.overall.se, abs=0.03)
    assert sum(result.exposure) == pytest.approx(result.overall.length)


_IN_THE_BROWSER = """async (cases) => {
  const { Sitting, score } = await import("/static/cat/engine.js");
  return cases.map(({ items, rules, categories, seed, table }) => {
    const [sitting, steps] = [new Sitting(items, rules, seed), []];
    while (sitting.nextItem !== null) {
      const place = sitting.nextItem;
      sitting.answer(place, categories[place]);
      steps.push({ place, rule: sitting.rule, ...sitting.estimate });
    }
    return { steps, score: score(sitting.estimate, table) };
  });
}"""


@pytest.fixture
def in_browser(server, visitor):
    page = visitor(server.url).page
    page.goto("/login")

    def run(cases):
        given = [
            {
                "items": list(map(vars, items)),
                "rules": vars(rules),
                "categories": categories,
                "seed": seed,
                "table": table,
            }
            for items, rules, categories, seed, table in cases
        ]
        return page.evaluate(_IN_THE_BROWSER, json.loads(json.dumps(given)))

    return run


def test_the_browser_equals_the_server_under_every_setting(in_browser):
    random, cases = Random(1), []
    for _ in range(200):
        items = random_items(random, random.choice([3, 25]))
        items += items[:2]  # exact ties
        rules = Rules(
            random.choice(["EAP", "MAP", "ML"]),
            se_change=random.choice([0, 0.02]),
            shares=random.choice([{}, {"A": 1, "B": 2, "C": 1}]),
            choose_among=random.choice([1, 4]),
            **random.choice(
                [{}, {}, {"fixed": [2, 0, 1]}, {"fixed": [2, 0, 1], "is_summed": True}]
            ),
        )
        theta = random.gauss(0, 2)
        categories = [
            random.choices(range(len(each.b) + 1), chances(each, theta))[0]
            if random.random() > 0.1
            else None
            for each in items
        ]
        cases.append(
            (
                items,
                rules,
                categories,
                random.randrange(1, MODULUS),
                random.choice([[], [(-1, 35), (0, 50), (2, 60)]]),
            )
        )
    for (items, rules, categories, seed, table), theirs in zip(
        cases, in_browser(cases), strict=True
    ):
        ours = take(Pool(items), rules, categories.__getitem__, seed)
        assert [(each["place"], each["rule"]) for each in theirs["steps"]] == [
            (each.item, each.rule) for each in ours.steps
        ]
        for step, other in zip(ours.steps, theirs["steps"], strict=True):
            assert (other["theta"], other["se"]) == pytest.approx(step.after[:2], abs=1e-8)
        assert theirs["score"] == pytest.approx(
            score(*ours.estimate[:2], table)._asdict(), abs=1e-6
        )


def assert_as_catr(found, folder):
    expected = json.loads((folder / "expected.json").read_text())
    assert len(expected) == 40
    for ours, theirs in zip(found, expected, strict=True):
        assert ours["respondent"] == theirs["respondent"]
        assert [each["item"] for each in ours["steps"]] == [
            each["item"] for each in theirs["steps"]
        ]
        for name in ("theta", "se"):
            assert [each[name] for each in ours["steps"]] == pytest.approx(
                [each[name] for each in theirs["steps"]], abs=1e-9, rel=0
            )


@pytest.mark.reference
@pytest.mark.parametrize("name", FOLDERS)
def test_the_command_and_the_browser_give_catrs_tests(
    name, reference_data, installation, in_browser
):
    folder = reference_data / "cat" / name
    assert_as_catr(
        json.loads(
            installation.run(
                "cat", "replay", folder / "bank.csv", folder / "responses.csv", "--json"
            )
        ),
        folder,
    )
    bank = Bank(
        checked_bank(
            {"label": name, **read_bank("bank.csv", (folder / "bank.csv").read_bytes(), 1).body}
        )
    )
    people = read_responses(bank, "responses.csv", (folder / "responses.csv").read_bytes())
    played = in_browser([(bank.pool.items, Rules(), categories, 1, []) for _, categories in people])
    assert_as_catr(
        [
            {
                "respondent": who,
                "steps": [
                    step | {"item": bank.items[step["place"]]["name"]} for step in each["steps"]
                ],
            }
            for (who, _), each in zip(people, played, strict=True)
        ],
        folder,
    )
