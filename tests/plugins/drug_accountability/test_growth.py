"""How the work grows with the kits and the ledger."""

from collections import Counter
from unittest.mock import patch

import pytest

from tests.support.drugs import add_drug, entries, out, put, stock, supply
from tests.support.forms import enrolled, field, form
from trialbook.database.transaction import Transaction
from trialbook.sdk import Invalid
from trialbook_drug_accountability.compliance_summary import with_participants
from trialbook_drug_accountability.kits.listing import readable_kits
from trialbook_drug_accountability.kits.mapping import upload_kits
from trialbook_drug_accountability.ledger.correcting import reverse_entry
from trialbook_drug_accountability.uploaded_cells import Upload


def test_a_delivery_is_read_together_and_one_bottle_alone(trial):
    add_drug(trial)
    execute, efforts = Transaction._execute, []

    def counted(self, query, *more):
        result = execute(self, query, *more)
        if not str(query).lower().startswith("insert into"):
            effort.update(reads=1, rows=len(result[0]))
        return result

    supply(trial, "Aspirin", 1)
    for count in (5, 60):
        with patch.object(Transaction, "_execute", counted):
            effort = delivery = Counter()
            numbers = supply(trial, "Aspirin", count)
            effort = single = Counter()
            stock(trial, "quarantined", numbers[0])
        efforts.append((delivery["reads"], single["reads"], single["rows"]))
    assert all(later <= earlier for earlier, later in zip(*efforts, strict=True))


def test_a_bottle_is_found_however_it_was_written(trial):
    add_drug(trial)
    stock(trial, "received", "ab-1", drug="Aspirin", count=30)
    with pytest.raises(Invalid, match="Nothing was saved"):
        stock(trial, "received", "AB-1", drug="Aspirin", count=30)
    with trial.as_operator() as ctx:
        reverse_entry(ctx, entries(trial)[0].id, {"reason": "It had not come"})
        upload_kits(
            ctx, Upload(name="k.csv", data=b"bottle,drug,count,lot\nAB-1,Aspirin,30,L7"), {}
        )
    stock(trial, "received", "aB-1")
    assert [(each.bottle, each.lot) for each in entries(trial)] == [
        ("ab-1", "L7"),
        ("ab-1", "L7"),
        ("AB-1", "L7"),
    ]


def test_a_page_of_the_map_is_part_of_the_whole_at_any_site(trial):
    add_drug(trial)
    own = supply(trial, "Aspirin", 7)
    supply(trial, "Aspirin", 9, site="other")
    with (
        patch("trialbook_drug_accountability.kits.listing._FIRST_BATCH", 1),
        trial.as_role("pharmacist") as ctx,
    ):
        pages = [readable_kits(ctx, "lot of ASP", 2, offset) for offset in range(0, 8, 2)]
        assert [each for page in pages for each in page] == readable_kits(ctx)
        assert [kit.bottle for kit, *_ in readable_kits(ctx)] == own
        assert readable_kits(ctx, "lot of", by_number=True) == []


def test_compliance_in_batches_is_that_of_everyone_at_once(trial):
    add_drug(trial)
    trial.publish(form={"f": form(field("age", "integer"))})
    people, api = [enrolled(trial) for _ in range(7)], trial.api("pi")
    for each in people[1::2]:
        assert put(api, each, [out(f"B{each.id}", ago=0)]).status_code == 200
    with trial.as_operator() as ctx:
        everyone = list(with_participants(ctx))
        assert [each.id for each, _ in everyone] == [each.id for each in people[1::2]]
        assert list(with_participants(ctx, wanted=1)) == everyone
