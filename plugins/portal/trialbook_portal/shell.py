"""The files that make the app installable, and able to start with no network."""

import hashlib
import json
import re
from functools import cache
from pathlib import Path
from typing import Any

from flask import render_template, url_for

from trialbook.sdk.web import asset_url, current_platform

_ICONS = (
    *("alert-circle", "arrow-left", "calendar", "chevron-left", "chevron-right", "circle-check"),
    *("clipboard-text", "clock", "cloud-check", "cloud-up", "download", "file-certificate", "home"),
    *("lock", "message-question", "notebook", "plus", "puzzle", "settings", "git-merge", "pencil"),
)
_UNUSED = re.compile(r"(core/editor|crf/builder|theme/vendor/(fonts|licences))/|.*/icons\.json")


@cache
def _files(folders: tuple[tuple[str, Path], ...]) -> tuple[list[str], str]:
    """The names of their static files, and a hash of their content and translations."""
    names, digest = [], hashlib.sha256()
    for owner, folder in folders:
        for path in sorted((folder / "static").rglob("*")):
            name = f"{owner}/{path.relative_to(folder / 'static')}"
            if path.is_file() and not _UNUSED.match(name):
                names.append(name)
                digest.update(name.encode() + path.read_bytes())
        for path in sorted(folder.glob("translations/*.po")):
            digest.update(path.read_bytes())
    return names, digest.hexdigest()[:16]


def page() -> str:
    return render_template("portal/app.html", icons=_ICONS)


def worker_script() -> str:
    """It lists the files of every installed plugin that can run in the app, so it changes, and
    the browser installs it again, whenever one of them does."""
    platform = current_platform()
    plugins = platform.registry.everything()
    owners = {"core", "theme", "portal"} | {
        each.module.partition("/")[0]
        for hook in ("portal_parts", "field_types")
        for _, each in plugins.by_plugin(hook)
    }
    names, version = _files(
        tuple((name, platform.folders[name]) for name in sorted(owners & platform.folders.keys()))
    )
    addresses = [
        url_for("portal_app.page"),
        *map(asset_url, names),
        *(url_for("messages", language=each) for each in platform.catalogues.languages),
    ]
    source = (Path(__file__).parent / "static" / "worker.js").read_text()
    return f"const RELEASE = {json.dumps({'version': version, 'files': addresses})};\n{source}"


def web_manifest() -> dict[str, Any]:
    return {
        "name": "Trialbook",
        "short_name": "Trialbook",
        "id": url_for("portal_app.page"),
        "start_url": url_for("portal_app.page"),
        "scope": url_for("portal_app.page"),
        "display": "standalone",
        "background_color": "#f4f6f9",
        "theme_color": "#2563eb",
        "icons": [
            {"src": asset_url("portal/icon.png"), "sizes": "512x512", "type": "image/png"},
            {"src": asset_url("theme/logo.svg"), "sizes": "any", "type": "image/svg+xml"},
        ],
    }
