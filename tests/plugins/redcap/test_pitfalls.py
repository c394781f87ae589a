"""Small inputs that have broken other tools, read back through the API. Other modules have the
byte-order marks, headers, NA, long cells, repetition by event, and faulty logic."""

from tests.plugins.redcap.samples import dictionary, row
from tests.support.redcap import Script


def test_awkward_codes_ids_and_numbers_read_back_as_they_came(project):
    fields = dictionary(
        row("race", "checkbox", choices="0, None | -99, Unknown |"),
        row("a", "radio", choices="1,alpha| 2,beta|888, Not done, or lost"),
        row("comma", validation="number_comma_decimal"),
        row("dot", validation="number"),
    )
    header = "id,race___0,race____99,race____98,a,comma,dot,f_complete\n"
    rows = ['001017,1,0,0,1,"0,5",-98,2\n', '1017,0,1,0,888,"1,54",1.54,2\n']
    project.load(fields, header + rows[0], missing_codes="-98, Refused")
    script = Script(project.trial)
    script.text("record", format="csv", data=header + rows[1])
    assert script.text("record", format="csv") == header + "".join(rows)
    first, second = (each.answers for each in project.entries())
    assert (first.values["race"], first.missing, first.flags) == (["0"], {"dot": "-98"}, {})
    assert (second.values["race"], second.values["comma"]) == (["-99"], "1.54")
    assert script.cells("a", rawOrLabel="label") == ["alpha", "Not done, or lost"]


def test_an_event_keeps_the_name_that_its_file_gives(project):
    events = (
        "event_name,arm_num,unique_event_name\nFollow up visit phone,1,follow_up_visit_ph_arm_1b\n"
    )
    project.load(dictionary(row("a")), events)
    assert (
        Script(project.trial).json("event")[0]["unique_event_name"] == "follow_up_visit_ph_arm_1b"
    )
