"""PDFs are typeset apart, in pieces, and only a few at once."""

import io
import re
import sys
import zipfile
from contextlib import ExitStack
from contextvars import Context
from pathlib import Path
from types import SimpleNamespace

import pypdf
import pytest

from tests.support.forms import Sheet, field, form
from trialbook.files import typesetting
from trialbook.formats.capped import PastCap, run_capped
from trialbook.sdk import MEGABYTE, Refusal, Unavailable, printing_turn
from trialbook_exports.pdf import pieces
from trialbook_exports.pdf import typesetting as printouts
from trialbook_hookspecs import Choice, PrintedLine, PrintedTable, Printout


def bookmarks(reader, items):
    return [
        bookmarks(reader, each)
        if isinstance(each, list)
        else (each.title, reader.get_destination_page_number(each) + 1)
        for each in items
    ]


def test_pieces_are_joined_with_their_page_numbers_and_bookmarks(quiet, monkeypatch):
    monkeypatch.setattr(pieces, "MOST_WEIGHT", 30)
    lines = [PrintedLine("question", f"Q{n}.", answer=f"A{n}.") for n in range(20)]
    history = PrintedTable("History", ["Who"], [[f"R{n}."] for n in range(4)])
    wide = PrintedTable("", list("abcdefghi"), [list("123456789")])
    parts = [
        Printout("Long", lines=[PrintedLine("heading", "Start"), *lines], tables=[history]),
        Printout("Wide", tables=[wide], shares_pages=True),
    ]
    with quiet.as_operator() as ctx:
        content = printouts.printed(ctx, [("Head", each) for each in parts], "filled")
    reader = pypdf.PdfReader(io.BytesIO(content))
    pages = [each.extract_text() for each in reader.pages]
    assert [re.findall(r"\d+ / \d+", each) for each in pages] == [["1 / 3"], ["2 / 3"], ["3 / 3"]]
    assert re.findall(r"[QR]\d+", "".join(pages)) == [
        *(f"Q{n}" for n in range(20)),
        *(f"R{n}" for n in range(4)),
    ]
    assert bookmarks(reader, reader.outline) == [
        ("Long", 1),
        [("Start", 1), ("History", 2)],
        ("Wide", 3),
    ]
    assert reader.metadata.title == quiet.study.title


def test_no_piece_is_much_over_the_limit_and_nothing_is_lost():
    choices = [Choice(str(n), f"Choice {n}") for n in range(5000)]
    rows = [[str(n), "", "word " * 100] for n in range(3000)]
    long = Printout(
        "Long",
        lines=[PrintedLine("question", "Which?", choices=choices)],
        tables=[PrintedTable("History", ["a", "b", "c"], rows)],
    )
    cut = list(pieces.pieces_of([printouts._as_data("", long, "blank")]))
    assert max(map(pieces.weight, cut)) < pieces.MOST_WEIGHT * 1.1
    parts = [part for piece in cut for part in piece]
    assert [row for part in parts for each in part["tables"] for row in each["rows"]] == rows
    assert sum(len(each["choices"]) for part in parts for each in part["lines"]) == len(choices)


def test_a_long_casebook_is_prepared_in_the_background(quiet, monkeypatch):
    monkeypatch.setattr(printouts, "_MOST_WAITED_FOR", 1)
    quiet.publish(form={"f": form(field("note"))})
    own, client = quiet.add_participant(), quiet.client("pi")
    quiet.add_participant()
    Sheet(quiet, own).save({"note": "Seen"})
    address = client.get(f"participants/{own.id}/casebook.pdf").location
    page = client.get(address).text
    assert "This casebook is long" in page and f"Only the data of {own.number}" in page
    assert re.search(r'value="casebooks"\s+(selected|checked)', page)
    client.post(address, data={"content": "casebooks"})
    quiet.run_jobs()
    link = re.search(r'href="([^"]+/export/jobs/\d+)"', client.get("export").text)[1]
    assert zipfile.ZipFile(io.BytesIO(client.get(link).data)).namelist() == [f"{own.number}.pdf"]


def test_pdfs_leave_threads_for_other_work_and_turns_for_other_studies():
    def take(study_id):
        turn, thread = printing_turn(SimpleNamespace(study=SimpleNamespace(id=study_id))), Context()
        thread.run(turn.__enter__)
        held.callback(thread.run, turn.__exit__, None, None, None)

    for _ in range(2):
        with ExitStack() as held:
            for study_id in (1, 1, 1):
                take(study_id)
            with pytest.raises(Unavailable):
                take(1)
            take(2)
            with pytest.raises(Unavailable):
                take(3)


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces the cap")
def test_a_pdf_past_the_memory_cap_is_refused(quiet, monkeypatch, tmp_path):
    monkeypatch.setattr(typesetting, "_MEMORY", 100 * MEGABYTE)
    (layout := tmp_path / "greedy.typ").write_text('#("x" * 200000000).len()')
    with quiet.as_operator() as ctx, pytest.raises(Refusal, match="too much for one PDF"):
        typesetting.typeset(ctx, layout, [typesetting.Piece({})])


def test_a_child_that_hangs_is_ended(monkeypatch, tmp_path):
    monkeypatch.setattr("trialbook.formats.capped._PATIENCE", 0.05)
    (script := tmp_path / "hangs.py").write_text("import signal; signal.pause()")
    with pytest.raises(PastCap):
        run_capped(script, b"", memory=100 * MEGABYTE, seconds=1)


def test_only_the_child_imports_the_typesetter():
    root = Path(__file__).parents[3]
    importing = [
        path.name
        for folder in ("core", "plugins")
        for path in (root / folder).rglob("*.py")
        if re.search(r"^\s*(import|from) (typst|pypdf)\b", path.read_text(), re.MULTILINE)
    ]
    assert importing == ["typesetting_process.py"]
