"""The files that make the app installable, and able to start with no network."""

import hashlib
import json
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from trialbook.sdk import content_hash

_ICONS = (
    *("alert-circle", "arrow-left", "calendar", "chevron-left", "chevron-right", "circle-check"),
    *("clipboard-text", "clock", "cloud-check", "cloud-up", "download", "file-certificate", "home"),
    *("lock", "message-question", "notebook", "plus", "puzzle", "settings", "git-merge", "pencil"),
)
_UNUSED = re.compile(
    r"(core/editor|\w+/builder|theme/vendor/(fonts|jspsych|licences))/|.*/icons\.json|.*\.d\.ts$"
)
#: Libraries such as jsPsych write their styles inline. Scripts are held as tightly as elsewhere.
STAGE_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; media-src 'self' data: blob:; font-src 'self' data:; "
    "connect-src 'self'; frame-src 'self'; form-action 'none'; base-uri 'self'; "
    "frame-ancestors 'self'"
)


@cache
def _hashes(owner: str, folder: Path) -> dict[str, str]:
    return {
        f"{owner}/{path.relative_to(folder / 'static')}": hashlib.sha256(
            path.read_bytes()
        ).hexdigest()
        for path in sorted((folder / "static").rglob("*"))
        if path.is_file()
    }


def static_files(folders: Mapping[str, Path], prefix: str) -> dict[str, str]:
    """The SHA-256 of each file that the app keeps from a folder, given as "plugin/folder/"."""
    owner = prefix.partition("/")[0]
    return {
        name: digest
        for name, digest in (_hashes(owner, folders[owner]) if owner in folders else {}).items()
        if name.startswith(prefix) and (_UNUSED.match(prefix) or not _UNUSED.match(name))
    }


@cache
def _catalogues(folder: Path) -> str:
    paths = sorted(folder.glob("translations/*.po"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


def page() -> str:
    from flask import render_template

    return render_template("portal/app.html", icons=_ICONS)


def worker_script() -> str:
    """It lists the files of every installed plugin that can run in the app, so it changes, and
    the browser installs it again, whenever one of them does."""
    from flask import url_for

    from trialbook.sdk.web import asset_url, current_platform

    platform = current_platform()
    plugins = platform.registry.everything()
    owners = {"core", "theme", "portal"} | {
        each.module.partition("/")[0]
        for hook in ("portal_parts", "field_types")
        for _, each in plugins.by_plugin(hook)
    }
    prefixes = {f"{each}/" for each in owners}.union(
        *(part.folders(plugins) for _, part in plugins.by_plugin("portal_parts"))
    )
    files = {
        name: digest
        for prefix in sorted(prefixes)
        for name, digest in static_files(platform.folders, prefix).items()
    }
    version = content_hash([files, *map(_catalogues, platform.folders.values())])[:16]
    addresses = [
        url_for("portal_app.page"),
        url_for("portal_app.stage"),
        *map(asset_url, files),
        *(url_for("messages", language=each) for each in platform.catalogues.languages),
    ]
    source = (Path(__file__).parent / "static" / "worker.js").read_text()
    return f"const RELEASE = {json.dumps({'version': version, 'files': addresses})};\n{source}"


def web_manifest() -> dict[str, Any]:
    from flask import url_for

    from trialbook.sdk.web import asset_url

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


def qr_code(url: str) -> str:
    """For an image's `src`."""
    import segno

    return segno.make(url).svg_data_uri(scale=5, light="white")
