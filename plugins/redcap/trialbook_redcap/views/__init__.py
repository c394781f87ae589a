"""The plugin's pages."""

import io

from flask import Response, send_file


def csv_download(text: str, name: str) -> Response:
    return send_file(
        io.BytesIO(text.encode("utf-8-sig")), "text/csv", as_attachment=True, download_name=name
    )
