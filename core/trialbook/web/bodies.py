"""The limits on a form's body. The web server has read it whole, and gives its length."""

from io import BytesIO
from typing import IO

from flask import Request
from werkzeug.exceptions import RequestEntityTooLarge

from trialbook.base.settings import MEGABYTE, Settings
from trialbook_hookspecs import Phrase

_MOST_FIELDS = 200_000


def largest_request(settings: Settings) -> int:
    """In bytes: the largest upload, and the form around it."""
    return (settings.max_upload_mb + 1) * MEGABYTE


class FormTooLarge(RequestEntityTooLarge):
    """Its description names the limits."""


class BoundedRequest(Request):
    def _get_stream_for_parsing(self) -> IO[bytes]:
        if self.mimetype != "application/x-www-form-urlencoded":
            return super()._get_stream_for_parsing()
        # Werkzeug limits only multipart forms, and each field takes fifty times its size.
        data = super()._get_stream_for_parsing().read()
        if data.count(b"&") >= _MOST_FIELDS:
            raise FormTooLarge(
                Phrase("A request may have at most {most} parameters.", most=f"{_MOST_FIELDS:,}")
            )
        return BytesIO(data)

    def _load_form_data(self) -> None:
        try:
            super()._load_form_data()
        except RequestEntityTooLarge as error:
            if self.mimetype != "multipart/form-data" or self._is_too_long():
                raise
            raise FormTooLarge(
                Phrase(
                    "A form may have at most {most} parts, and each text at most {size} MB.",
                    most=f"{self.max_form_parts:,}",
                    size=(self.max_form_memory_size or 0) // MEGABYTE,
                )
            ) from error

    def _is_too_long(self) -> bool:
        return (self.content_length or 0) >= (self.max_content_length or 0)
