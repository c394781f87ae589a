"""Everyday actions find their rows by index. test_writing_pages.py sweeps the pages likewise."""

import pytest

from tests.support import drugs, randomization
from tests.support.redcap import Script
from tests.support.scans import watching_for_scans


@pytest.mark.parametrize(
    ("query", "places"),
    [
        ("select from drug_kits where lower(bottle) = 'a'", ["drug_kits.bottle"]),
        ("select from drug_kits where bottle like 'a%'", ["drug_kits.bottle"]),
        ("select from drug_kits where id::text = '1'", ["drug_kits.id"]),
        ("select from drug_kits where id = 1.5", ["drug_kits.id"]),
        ("select from drug_kits where lot = 'a'", ["drug_kits.lot"]),
        ("select from form_entries where form = 'f' and answers ? 'a'", ["form_entries.answers"]),
        ("update form_entries set revision = 1 where revision = 0", ["form_entries.revision"]),
        ("select from drug_kits where bottle = any('{a,b}') and lower(lot) = 'a'", []),
        (
            """select from form_entries e join participants p on p.id = participant_id
               where number = 'a' and answers ? 'a'""",
            [],
        ),
    ],
)
def test_what_counts_as_a_scan(platform, query, places):
    with watching_for_scans(platform) as found, platform.database.begin() as db:
        db.run(query)
    assert list(found) == places


def test_everyday_actions_seek(trial):
    randomization.start(trial, randomization.scheme("minimization", randomization.AGE), "open")
    drugs.add_drug(trial)
    script, api = Script(trial), trial.api("pi")
    with watching_for_scans(trial.platform) as found:
        [number] = drugs.supply(trial, "Aspirin", 1)
        participant = randomization.newcomer(trial, age="40")
        randomization.randomized(trial, participant)
        assert drugs.put(api, participant, [drugs.out(number, ago=0)]).status_code == 200
        assert script.send("record", [{"record_id": "new", "age": "41"}]) == {"count": 1}
        assert script.cells("age", dateRangeBegin="2020-01-01 00:00:00") == ["40", "41"]
        for path in ("participants", "drug-kits", f"participants/{participant.id}"):
            assert api.get(path).status_code == 200
        trial.run_jobs()
    assert found == {}, "add an index, or see docs/extending/database.md#indexes"
