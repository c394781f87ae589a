"""Files over HTTP, for pages and the API alike."""

from typing import TYPE_CHECKING, Any

from trialbook.sdk import Invalid, StoredFile, StudyContext, open_file
from trialbook_crf.entries import attachments
from trialbook_crf.entries.records import Address
from trialbook_hookspecs import Phrase

if TYPE_CHECKING:
    from flask import Response

_PNG = b"\x89PNG\r\n\x1a\n"


def receive_file(ctx: StudyContext, address: Address, field: str) -> dict[str, Any]:
    from flask import request

    if not (sent := request.files.get("file")):
        raise Invalid(Phrase("Send the file as a multipart part called “file”."))
    file = attachments.upload(ctx, address, field, sent.filename or "", sent.stream)
    if not file.size:
        raise Invalid(Phrase("This file is empty."))
    return {"id": file.id, "name": file.name}


def serve_file(ctx: StudyContext, address: Address, field: str, file_id: int) -> "Response":
    return send_stored(ctx, attachments.readable_file(ctx, address, field, file_id))


def send_stored(ctx: StudyContext, file: StoredFile) -> "Response":
    """Always a download, and of a type that no browser runs."""
    from flask import send_file

    content = open_file(ctx, file)
    kind = "image/png" if content.read(len(_PNG)) == _PNG else "application/octet-stream"
    content.seek(0)
    response = send_file(content, kind, as_attachment=True, download_name=file.name)
    response.content_length = file.size
    return response
