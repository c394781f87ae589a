"""Static files. Each has a plain address, and a versioned one that a browser may keep for good."""

import hashlib
from collections.abc import Callable
from functools import cache, lru_cache

from flask import Flask, abort, request, send_from_directory, url_for
from werkzeug import Response

from trialbook.runtime.platform import Platform
from trialbook.web.entrances import current_entrance

FOR_A_YEAR = "public, max-age=31536000, immutable"


def install_assets(app: Flask, platform: Platform) -> Callable[[str], str]:
    """Gives the templates' `asset`."""
    themes = {each.owner: each.folder for each in platform.themes.installed.values()}
    folders = {owner: folder / "static" for owner, folder in (themes | platform.folders).items()}

    @cache
    def current_version() -> str:
        """One for all files, since modules import each other by relative addresses."""
        digest = hashlib.sha256()
        for owner, folder in sorted(folders.items()):
            for path in sorted(each for each in folder.rglob("*") if each.is_file()):
                digest.update(f"\0{owner}/{path.relative_to(folder)}\0".encode())
                digest.update(path.read_bytes())
        return digest.hexdigest()[:12]

    @app.get("/v/<version>/static/<owner>/<path:name>")
    @app.get("/static/<owner>/<path:name>")
    def asset(owner: str, name: str, version: str = "") -> Response:
        if owner not in folders:
            abort(404)
        response = send_from_directory(folders[owner], name)
        # During an upgrade, a page and its files may come from nodes of different versions.
        if version and version == current_version():
            response.headers["Cache-Control"] = FOR_A_YEAR
        return response

    def address(name: str) -> str:
        # A participant's device keeps the files itself, with records that name the plain addresses.
        version = None if current_entrance() else current_version()
        return _asset_url(name, version, request.script_root)

    return address


def asset_url(name: str) -> str:
    """The address of a static file, named by its plugin and its path in that plugin's `static`
    folder: "samples/labels.js"."""
    return _asset_url(name, None, request.script_root)


@lru_cache(maxsize=1024)
def _asset_url(name: str, version: str | None, script_root: str) -> str:
    """`url_for` reads the script root, so the cache must tell roots apart."""
    owner, _, path = name.partition("/")
    return url_for("asset", owner=owner, name=path, version=version)
