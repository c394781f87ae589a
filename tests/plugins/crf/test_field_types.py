import io
import json
from pathlib import Path

import pytest

from tests.support.forms import Sheet, calculated, choices, field, form, single_form
from trialbook.datasets.access import readable_datasets
from trialbook_crf.api import ImportedEntry, import_entries
from trialbook_crf.types import STANDARD_TYPES
from trialbook_hookspecs import Field, InvalidValue

TYPES = {kind.name: kind for kind in STANDARD_TYPES}
TYPED = json.loads(Path(__file__).with_name("field_cases.json").read_text())["cases"]
CODES = {"choices": choices("00", "0", "-99")}
GRID = {**CODES, "rows": choices("a", "b")}
CHOSEN = [
    ("text", {}, ["a"], None),
    ("text", {}, True, None),
    ("radio", CODES, "00", "00"),
    ("radio", CODES, 0, "0"),
    ("dropdown", CODES, "000", None),
    ("likert", CODES, ["0"], None),
    ("checkbox", CODES, ["-99", "00", "00"], ["00", "-99"]),
    ("checkbox", CODES, ["1"], None),
    ("matrix", GRID, {"a": "0", "b": None}, {"a": "0"}),
    ("matrix", GRID, {"c": "0"}, None),
    ("matrix", GRID, {"a": "7"}, None),
    ("slider", {}, "100", "100"),
    ("slider", {}, "101", None),
    ("slider", {"max": "1", "step": "0.1"}, "0.3", "0.3"),
    ("slider", {"max": "1", "step": "0.1"}, "0.35", None),
    ("descriptive", {}, "x", None),
]


@pytest.mark.parametrize(("name", "settings", "raw", "stored"), TYPED + CHOSEN)
def test_parsing(name, settings, raw, stored):
    kind = TYPES[name]
    spec = Field("x", "X", kind.settings().load(settings), None)
    if stored is None:
        with pytest.raises(InvalidValue):
            kind.parse(raw, spec)
    else:
        assert kind.parse(raw, spec) == kind.parse(stored, spec) == stored


def test_the_browser_reads_typed_values_as_the_server_does(server, visitor):
    page = visitor(server.url).page
    page.goto("/login")
    cases = [
        [TYPES[name].module, TYPES[name].settings().load(settings), raw]
        for name, settings, raw, _ in TYPED
    ]
    found = page.evaluate(
        """(cases) => Promise.all(cases.map(async ([module, settings, raw]) => {
            const [path, name] = module.split("#");
            const type = (await import(`/static/${path}`))[name];
            try { return type.parse ? type.parse(raw, {settings}) : raw; } catch { return null; }
        }))""",
        cases,
    )
    assert found == [stored for *_, stored in TYPED]


def test_all_eighteen_types_reach_storage_the_trail_and_the_dataset(trial):
    simple = {
        "text": "=1+1", "textarea": "a\nb", "number": "70.50", "integer": "7", "date": "2024-02-29",
        "datetime": "2024-02-29 08:00", "time": "08:00", "slider": "40",
    }  # fmt: skip
    items = [field(f"a_{name}", name) for name in (*simple, "file", "signature", "descriptive")]
    items += [
        field(f"a_{name}", name, settings=CODES)
        for name in ("radio", "dropdown", "likert", "checkbox")
    ]
    items += [
        field("a_matrix", "matrix", settings=GRID),
        field("a_lookup", "lookup", settings={"options": "l"}),
    ]
    items.append(calculated("a_calculated", "{a_number} * 2"))
    assert {item["type"] for item in items} == set(TYPES)
    assert len(TYPES) == 18
    trial.publish(
        form={"f": form(*items)}, option_list={"l": {"label": "L", "options": choices("X1")}}
    )
    sheet, client = Sheet(trial, trial.add_participant()), trial.client("coordinator")
    answers = {f"a_{name}": value for name, value in simple.items()}
    answers |= {"a_radio": "00", "a_dropdown": "0", "a_likert": "-99", "a_checkbox": ["-99"]}
    answers |= {"a_matrix": {"b": "00"}, "a_lookup": "X1"}
    for name in ("a_file", "a_signature"):
        upload = {"file": (io.BytesIO(b"content"), f"{name}.png")}
        answers[name] = client.post(f"{sheet.path}/fields/{name}/files", data=upload).json
    assert sheet.save(answers).answers.values == {**answers, "a_calculated": "141"}

    trail = client.get("trail?kind=form_entries").text
    for shown in ("70.50", "Choice -99", "Choice b: Choice 00", "Choice X1 (X1)", "a_file.png"):
        assert f"<ins>{shown}</ins>" in trail
    with trial.as_role("pi") as ctx:
        dataset = readable_datasets(ctx)[1]
        [row] = dataset.rows()
    assert dict(zip([column.name for column in dataset.columns][6:], row[6:], strict=True)) == {
        **{f"a_{name}": value for name, value in simple.items()},
        "a_radio": "00",
        "a_dropdown": "0",
        "a_likert": "-99",
        "a_calculated": "141",
        "a_checkbox___00": "0",
        "a_checkbox___0": "0",
        "a_checkbox____99": "1",
        "a_matrix___a": None,
        "a_matrix___b": "00",
        "a_lookup": "X1",
        "a_lookup_label": "Choice X1",
        "a_file": "a_file.png",
        "a_signature": "a_signature.png",
    }


def test_a_lookup_searches_fifty_thousand_entries_without_sending_them(trial):
    options = [{"code": f"{n:06}", "label": f"Term number {n}"} for n in range(49_999)]
    options.append({"code": "Z9", "label": "Œdème, périphérique"})
    lookup = form(field("term", "lookup", settings={"options": "terms"}))
    trial.publish(form={"f": lookup}, option_list={"terms": {"label": "Terms", "options": options}})
    sheet, client = Sheet(trial, trial.add_participant()), trial.client("coordinator")

    def search(query):
        return [
            each["code"]
            for each in client.get(
                f"{sheet.path}/fields/term/options", query_string={"q": query}
            ).json
        ]

    assert search("PÉRIPH œdème") == ["Z9"]
    assert search("term number 123")[0] == "000123"
    assert len(search("term")) == 50
    assert len(client.get(sheet.path).data) < 30_000
    assert sheet.refused({"term": "123"}) == {"term": "Choose an entry from the list."}
    assert sheet.save({"term": "000123"}).answers.values == {"term": "000123"}


def test_an_exclusive_choice_is_refused_beside_another_but_can_be_imported(trial):
    sheet = single_form(trial, field("x", "checkbox", settings={**CODES, "exclusive": ["0"]}))
    message = "“Choice 0” cannot go with other answers."
    assert sheet.refused({"x": ["0", "00"]}) == {"x": message}
    with trial.as_operator() as ctx:
        import_entries(ctx, [ImportedEntry(sheet.address, {"x": ["0", "00"]})])
    answers = sheet.read().answers
    assert (answers.values, answers.flags) == ({"x": ["00", "0"]}, {"x": [message]})


def test_a_json_decimal_keeps_its_digits(trial):
    sheet = single_form(trial, field("n", "number"))
    reply = trial.api("pi").patch(sheet.path, data='{"revision": 0, "answers": {"n": 1.50}}')
    assert reply.json["answers"] == {"n": "1.50"}
