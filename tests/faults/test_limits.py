"""Input past each limit, at each door, with the memory of every process capped."""

import gzip
import io
import json
import struct
import sys
import zipfile
from datetime import UTC, datetime

import psutil
import pytest

from tests.fuzz.targets import example_workbook, zipped
from tests.support import forms
from tests.support.faults import Study, child, entry_path
from tests.support.processes import PROGRAM, Installation, eventually
from trialbook.base.settings import MEGABYTE

pytestmark = [pytest.mark.long, pytest.mark.skipif(sys.platform != "linux", reason="RLIMIT_AS")]

#: Of address space, which is well above what a process has in memory.
CAP = 1024 * MEGABYTE
JSON = {"Content-Type": "application/json"}
FORM = {"Content-Type": "application/x-www-form-urlencoded"}
SHEET = "xl/worksheets/sheet1.xml"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    # Each thread's own arena would reserve 64 MB of address space, and never use it.
    settings = {"TRIALBOOK_WEB_PROCESSES": "1", "MALLOC_ARENA_MAX": "1"}
    made = Study(Installation(folder / "home", **settings))
    capped = folder / "capped"
    capped.write_text(f'#!/bin/sh\nulimit -v {CAP // 1024}\nexec "{PROGRAM}" "$@"\n')
    capped.chmod(0o700)
    made.capped = Installation(folder / "home", capped, **settings)
    with made.installation.serving() as server:
        made.url = server.url
        [made.web] = child(server, "web").children()
        made.worker = child(server, "worker")  # it reads the large files of imports
        for each in (made.web, made.worker):
            each.rlimit(psutil.RLIMIT_AS, (CAP, CAP))
        yield made


@pytest.fixture(autouse=True)
def nothing_changes(study):
    def state():
        uploads = sorted((study.installation.home / "uploads").glob("*/*"))
        return uploads, study.sql("select count(*) from audit_entries where study_id is not null")

    before = state()
    yield
    assert state() == before
    assert study.web.is_running() and study.worker.is_running()


def assert_refused(reply, words):
    assert reply.status_code in (400, 413, 422), (reply.status_code, reply.text[-300:])
    assert words in reply.text, reply.text[-3000:]


def zeros(name, megabytes, method=zipfile.ZIP_DEFLATED):
    packed = io.BytesIO()
    with (
        zipfile.ZipFile(packed, "w", method, compresslevel=1) as archive,
        archive.open(name, "w") as part,
    ):
        for _ in range(megabytes):
            part.write(bytes(MEGABYTE))
    return packed.getvalue()


def understated(data):
    """Its directory says that its one file has 100 bytes."""
    place = data.rindex(b"PK\x01\x02") + 24
    return data[:place] + struct.pack("<I", 100) + data[place + 4 :]


def workbook(cells, strings=None):
    parts = example_workbook()
    parts[SHEET] = b"<worksheet><sheetData>%b</sheetData></worksheet>" % cells
    return zipped(parts | ({"xl/sharedStrings.xml": strings} if strings else {}))


HEADER = b"record_id,code,label,participant,id"
ENTITIES = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(10))
#: How to make each file, and what its refusal says.
TABLES = {
    "too long": (lambda: bytes(50 * MEGABYTE + 1), "50 MB"),
    "far too long": (lambda: bytes(60 * MEGABYTE), "50 MB"),
    "many rows": (lambda: HEADER + b"\n1" * 24_000_000, "2,000,000 lines"),
    "many columns": (lambda: HEADER + b",a" * 24_000_000, "200,000 columns"),
    "short rows": (lambda: HEADER + b",a" * 50_000 + b"\n1" * 50_000, "52,428,800 cells"),
    "packed sheet": (lambda: workbook(b" " * 60 * MEGABYTE), "50 MB"),
    "far cell": (
        lambda: workbook(b'<row><c r="A1"><v>1</v></c><c r="XFD1048576"><v>1</v></c></row>'),
        "50 MB",
    ),
    "repeated text": (
        lambda: workbook(
            b'<row><c t="s"><v>0</v></c></row>' * 100_000,
            b"<sst><si><t>%b</t></si></sst>" % (b"x" * MEGABYTE),
        ),
        "50 MB",
    ),
}
XML = {
    "entities": (
        lambda: f'<!DOCTYPE ODM [<!ENTITY e0 "ha">{ENTITIES}]><ODM>&e10;</ODM>'.encode(),
        "document type",
    ),
    "deep": (lambda: b"<ODM>" + b"<a>" * 1_500_000, "64 levels"),
    "many elements": (lambda: b"<ODM>" + b"<a/>" * 12_000_000 + b"</ODM>", "4,000,000 values"),
}
JSONS = {
    "just too deep": (lambda: b'{"a":' * 66 + b"1" + b"}" * 66, "64 levels"),
    "deep": (lambda: b'{"a":' * 1_000_000, "64 levels"),
    "many values": (lambda: b'{"entries":[' + b"{}," * 16_000_000 + b"{}]}", "values"),
}
ZIPS = {
    "packed": (lambda: zeros("study.yaml", 60), "50 MB"),
    "other method": (lambda: understated(zeros("study.yaml", 1, zipfile.ZIP_BZIP2)), "cannot be"),
    "many files": (lambda: zipped({f"{n}.yaml": "" for n in range(50_001)}), "50,000 files"),
}
YAMLS = {
    "aliases": (lambda: b"a: &a [x, x]\nb: [*a, *a]", "aliases"),
    "deep": (lambda: b"[" * 10_000_000, "more than 64 deep"),
    "many values": (lambda: b"[" + b"[]," * 8_000_000 + b"]", "2,000,000 values"),
}


def test_a_flood_of_unknown_names_gets_a_short_refusal(study):
    body = b"{%b}" % b",".join(b'"k%d":1' % n for n in range(1_900_000))
    reply = study.api("POST", "participants", data=body, more_headers=JSON)
    assert_refused(reply, "Most of these fields are unknown")
    assert len(reply.content) < 1000


def each_of(cases):
    return pytest.mark.parametrize(("make", "words"), cases.values(), ids=cases)


def import_redcap(study, *contents):
    files = [("file", (f"file-{n}", data)) for n, data in enumerate(contents)]
    return study.api("POST", "redcap/imports", files=files)


def import_odm(study, data):
    """A large file is read by a job, whose page then has the refusal."""
    reply = study.page("POST", "odm", files={"file": ("odm.xml", data)})
    if key := reply.url.partition("?job=")[2]:
        eventually(lambda: "<progress" not in study.page("GET", f"odm?job={key}&state").text)
        return study.page("GET", f"odm?job={key}")
    return reply


def import_package(study, data):
    return study.api("PUT", "design/package", files={"file": ("design.zip", data)})


def call_redcap(study, data, kind):
    values = {"token": study.token, "content": "record", "format": kind, "data": data}
    return study.redcap(files={name: (None, value) for name, value in values.items()})


@each_of(TABLES)
def test_tables(study, make, words):
    data = make()
    form = {"name": "list", "label": "List"}
    files = {"file": ("table", data)}
    assert_refused(study.page("POST", "design/option-lists/upload", data=form, files=files), words)
    assert_refused(import_redcap(study, data), words)


@each_of(XML)
def test_xml(study, make, words):
    data = make()
    assert_refused(import_odm(study, data), words)
    assert_refused(import_redcap(study, data), words)
    assert_refused(call_redcap(study, data, "xml"), words)


@each_of(JSONS)
def test_json(study, make, words):
    data = make()
    body = {"data": data, "more_headers": JSON}
    assert_refused(study.api("POST", "participants", **body), words)
    assert_refused(study.api("PATCH", entry_path(study.participant), **body), words)
    assert_refused(study.portal(**body), words)
    assert_refused(study.page("POST", "design/save/form", **body), words)
    if len(data) < 1000:  # REDCap's rows may not be nested at all
        words = "Expected a text or a number"
    assert_refused(call_redcap(study, data, "json"), words)
    assert_refused(import_redcap(study, data), words)


@each_of(ZIPS)
def test_zip_files(study, make, words):
    data = make()
    assert_refused(import_package(study, data), words)
    assert_refused(import_redcap(study, data), words)


def test_a_zip_file_that_understates_its_size(study):
    data = understated(zeros("study.yaml", 1000))
    assert_refused(import_package(study, data), "cannot be read")
    assert_refused(import_redcap(study, data), "damaged")


def test_files_that_are_too_large_together(study):
    data = zeros("a.csv", 40)
    assert_refused(import_redcap(study, *[data] * 40), "50 MB")
    assert_refused(import_redcap(study, zipped({f"{n}.xlsx": data for n in range(40)})), "50 MB")


@each_of(YAMLS)
def test_yaml(study, make, words):
    assert_refused(import_package(study, zipped({"study.yaml": make()})), words)


def test_gzip_is_never_unpacked(study):
    data = gzip.compress(bytes(10 * MEGABYTE)) * 200
    headers = JSON | {"Content-Encoding": "gzip"}
    assert_refused(study.api("POST", "participants", data=data, more_headers=headers), "JSON")
    assert_refused(study.portal(data=data, more_headers=headers), "JSON")
    assert_refused(import_redcap(study, data), "file-0")


def test_bodies_with_no_length_are_refused_and_not_cut_short(study):
    def chunks(start, filler=b" "):
        yield start
        yield from [filler * MEGABYTE] * 52

    # Each would be carried out, if it were cut at the limit.
    person = b'{"site": "main"}'
    sync = json.dumps({"sent_at": datetime.now(UTC).isoformat()}).encode()
    version = f"token={study.token}&content=version&more=".encode()
    part = b'--b\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n'
    upload = f"{entry_path(study.participant)}/fields/scan/files"
    multipart = {"Content-Type": "multipart/form-data; boundary=b"}
    for reply in (
        study.api("POST", "participants", data=chunks(person), more_headers=JSON),
        study.api("POST", upload, data=chunks(part), more_headers=multipart),
        study.portal(data=chunks(sync), more_headers=JSON),
        study.redcap(data=chunks(version, b"x"), more_headers=FORM),
        study.page("POST", "participants/new", data=chunks(b"site=main&x="), more_headers=FORM),
    ):
        assert_refused(reply, "50 MB")
    assert study.redcap(data=iter([version]), more_headers=FORM).status_code == 200


def test_forms_with_too_many_parameters(study):
    body = {"data": b"a&" * 24_000_000, "more_headers": FORM}
    assert_refused(study.redcap(**body), "200,000 parameters")
    assert_refused(study.page("POST", "participants/new", **body), "200,000 parameters")
    for files in ([("a", (None, ""))] * 10_001, {"a": (None, "x" * 5 * MEGABYTE)}):
        reply = study.page("POST", "participants/new", files=files)
        assert_refused(reply, "10,000 parts, and each text at most 4 MB")


def test_an_attachment(study):
    path = f"{entry_path(study.participant)}/fields/scan/files"
    files = {"file": ("scan.png", b"\x89PNG\r\n\x1a\n" + bytes(50 * MEGABYTE))}
    assert_refused(study.api("POST", path, files=files), "50 MB")


def test_a_forms_answers(study):
    body = {"revision": 0, "answers": {"text_0": "x" * 40 * MEGABYTE}}
    assert_refused(study.api("PATCH", entry_path(study.participant), json=body), "1 MB")


def test_a_sync_batch(study):
    batch = {"sent_at": datetime.now(UTC).isoformat(), "entries": [{}] * 1001}
    assert_refused(study.portal(json=batch), "1000 entries")


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("1+" * 20_000_000, "32,000 characters"),
        *((opening * 6000 + "1", "64 deep") for opening in ("(", "[", "-", "not ", "abs(", "2^")),
    ],
    ids=lambda text: text[:4],
)
def test_logic(study, source, words):
    assert words in study.page("POST", "design/logic", json={"source": source}).text


def test_fields(study, tmp_path):
    rows = "".join(f"field_{n},form,text,Field\n" for n in range(20_001))
    dictionary = f"field_name,form_name,field_type,field_label\n{rows}".encode()
    assert_refused(import_redcap(study, dictionary), "20,000")
    (tmp_path / "form").mkdir()
    (tmp_path / "study.yaml").write_text("format: 1\nplugins: {crf: {}}")
    for form in range(21):
        items = [forms.field(f"field_{form}_{n}") for n in range(1000)]
        (tmp_path / f"form/form_{form}.yaml").write_text(json.dumps(forms.form(*items)))
    assert "20,000 fields" in study.capped.refused("study", "import", "large", tmp_path)


def test_commands(study, tmp_path):
    huge, packed = tmp_path / "study.yaml", tmp_path / "packed.zip"
    with huge.open("wb") as file:
        file.truncate(5000 * MEGABYTE)
    packed.write_bytes(zeros("a.csv", 501))
    for command in (
        ("redcap", "import", "new", huge),
        ("redcap", "import", "new", packed),
        ("odm", "import", "new", huge),
        ("drugs", "import", study.slug, huge, huge),
        ("study", "import", "new", tmp_path),
    ):
        assert "limit of 500 MB" in study.capped.refused(*command)


def test_requests_a_minute(study):
    settings = {"TRIALBOOK_API_REQUESTS_PER_MINUTE": "3", "TRIALBOOK_WEB_PROCESSES": "1"}
    usual = study.url
    with Installation(study.installation.home, **settings).serving() as server:
        study.url = server.url
        try:
            replies = [study.api("GET", "sites") for _ in range(8)]
        finally:
            study.url = usual
    assert "The limit is 3 a minute." in next(
        each.text for each in replies if each.status_code == 429
    )
