"""A browser keeps the static files for good, and never keeps the wrong ones."""

import json
import re

from flask import Flask

from trialbook.web.pages.assets import FOR_A_YEAR, install_assets


def files_of(page):
    return re.findall(r'(?:href|src)="([^"]*/static/[^"]+)"', page.text)


def test_a_pages_files_have_one_version_and_are_kept(trial):
    client = trial.app.test_client()
    files = files_of(client.get("/login"))
    [version] = {re.match(r"/v/(\w{12})/static/", each)[1] for each in files}
    for address in files:
        with client.get(address) as reply:
            assert reply.headers["Cache-Control"] == FOR_A_YEAR
            assert "Set-Cookie" not in reply.headers
            assert "Cookie" not in reply.vary
        for other in (address.removeprefix(f"/v/{version}"), address.replace(version, "older")):
            with client.get(other) as reply:
                assert (reply.status_code, reply.headers["Cache-Control"]) == (200, "no-cache")
    missing = client.get(f"/v/{version}/static/core/none.js")
    assert (missing.status_code, missing.cache_control.max_age) == (404, None)


def test_the_app_names_only_files_that_its_offline_cache_has(trial):
    client = trial.app.test_client()
    release = re.match(r"const RELEASE = (.*);", client.get("/portal/worker.js").text)[1]
    assert set() < set(files_of(client.get("/portal/"))) < set(json.loads(release)["files"])


def test_the_version_follows_the_content_of_every_file(platform, tmp_path, monkeypatch):
    monkeypatch.setitem(platform.folders, "outside", tmp_path)
    (tmp_path / "static").mkdir()

    def address(content):
        (tmp_path / "static/field.js").write_text(content)
        app = Flask("example", static_folder=None)
        app.extensions["trialbook.entrances"] = {}
        asset = install_assets(app, platform)
        with app.test_request_context():
            return asset("core/client.js")

    assert address("one") == address("one") != address("two")
