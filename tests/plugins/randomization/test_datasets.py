"""What exports say of sites and arms."""

import json
from types import SimpleNamespace

import pytest

from tests.support.crawling import unpacked
from tests.support.forms import change
from tests.support.randomization import SITE, fill, scheme, start


def tables(api):
    return {each["name"]: each for each in json.loads(api.get("exports/json").data)["datasets"]}


def test_another_site_is_named_only_where_ones_own_participant_came_from_it(trial):
    start(trial, scheme("stratified_block", SITE))
    fill(trial, 1)
    [moving] = fill(trial, 1, "other")
    monitor = trial.api("monitor", "main")
    for name in ("json", "csv", "r", "odm"):
        text = unpacked(monitor.get(f"exports/{name}").data)
        assert "rand_main_as_site" in text and "Other site" not in text
    assert "Other site" in trial.api("pi").get("exports/json").text
    change(trial, SimpleNamespace(id=moving.id), site="main", reason="Moved house")
    assert "Other site" in json.dumps(tables(monitor)["rand_main"]["columns"])


def test_a_site_member_who_may_not_read_allocations_exports_the_rest(trial):
    start(trial, scheme("stratified_block", SITE))
    with trial.as_operator() as ctx:
        ctx.db.run("update roles set permissions = array_remove(permissions, 'randomization.read')")
    assert set(tables(trial.api("monitor", "main"))) & {"f", "rand_main"} == {"f"}


@pytest.mark.parametrize("blinding", ["blinded", "open"])
def test_the_participants_arm_is_filled_or_left_out(trial, blinding):
    start(trial, blinding=blinding)
    fill(trial, 1)
    [hidden], [seen] = (
        tables(trial.api(role))["participants"]["rows"] for role in ("pi", "unblinded_statistician")
    )
    assert seen["participant_arm"] in ("quokka", "zebrafish")
    assert hidden.get("participant_arm", "left out") == (
        "left out" if blinding == "blinded" else seen["participant_arm"]
    )
