from trialbook.testing import FieldTypeContract


class TestContract(FieldTypeContract):
    name = "body_map"
    settings = {"most": 3}
    good = [["lower_back", "head", "left_leg"], "chest"]
    bad = [["tail"], ["head", "chest", "neck", "abdomen"], {"head": True}]


def test_logic_reads_it_and_the_api_puts_it_in_order(trial, participant):
    pain = {"name": "pain", "type": "body_map", "label": "Pain"}
    settings = {"expression": 'if("chest" in {pain}, count({pain}), 0)'}
    urgency = {"name": "urgency", "type": "calculated", "label": "Urgency", "settings": settings}
    trial.publish(form={"f": {"label": "F", "pages": [{"items": [pain, urgency]}]}})
    reply = trial.api("coordinator").patch(
        f"participants/{participant.id}/visits/main/1/forms/f/1",
        json={"revision": 0, "answers": {"pain": ["left_arm", "chest"]}},
    )
    assert reply.json["answers"] == {"pain": ["chest", "left_arm"], "urgency": "2"}
