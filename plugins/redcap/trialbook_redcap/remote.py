"""Calling a REDCap server. Its status says little, so every answer is read for an error."""

import json
import re
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TypeVar
from urllib.parse import urlencode, urlsplit

from marshmallow import Schema, validate

from trialbook.sdk import MEGABYTE, Invalid, Refusal, Text, is_allowed_address, post_to
from trialbook_hookspecs import DeliveryFailure, Phrase
from trialbook_redcap.formats import Rows, json_rows

Answer = TypeVar("Answer")
HOSTS_SETTING = "REDCAP_HOSTS"
_BATCH = 100
_ERROR = re.compile(
    rb'\s*(?:\{\s*"error"\s*:\s*(?P<json>".*")\s*\}|ERROR:(?P<csv>.*)|(?:<\?xml[^>]*>)?\s*(?:<hash>)?\s*<error>(?P<xml>.*)</error>.*)\s*',
    re.S | re.I,
)


class RemoteRefusal(Refusal):
    """REDCap understood, and said no."""


class Unreachable(Refusal):
    """No sound answer came. A later attempt may do better."""


class RemoteSchema(Schema):
    url = Text(
        Phrase("API address"),
        Phrase("As on the project's API page. It ends in /api/."),
        required=True,
        longest=500,
    )
    token = Text(
        Phrase("API token"),
        required=True,
        metadata={"widget": "password", "autocomplete": "off"},
        validate=validate.Regexp(
            r"[A-Za-z0-9]{32}\Z", error=Phrase("A project's token has 32 letters and digits.")
        ),
    )


def checked_address(url: str, hosts: Sequence[str] | None) -> str:
    """None allows any host, as for the operator's own command."""
    if not is_allowed_address(url, hosts) or "?" in url:
        raise Invalid.field(
            "url",
            (
                Phrase("Give an https address, with no question mark.")
                if hosts is None
                else Phrase(
                    "Give an https address on one of these hosts: {hosts}.",
                    hosts=", ".join(hosts) or Phrase("None"),
                )
            ),
        )
    return url + "/" * url.endswith("/api")


@dataclass(frozen=True)
class Remote:
    url: str
    token: str = field(repr=False)
    limit_mb: int
    seconds: float = 120
    #: For each request that only reads.
    attempts: int = 3

    @property
    def host(self) -> str:
        return urlsplit(self.url).netloc

    def rows(self, content: str, **parameters: str) -> Rows:
        return self._read(lambda: self._rows(self._post(content, parameters)))

    def records(
        self, record_id: str, fields: Sequence[str] = (), **parameters: str
    ) -> Iterator[dict[str, str]]:
        """In batches. With no fields, all of them."""
        ids = list(
            dict.fromkeys(
                row.get(record_id, "")
                for row in self.rows("record", **_listed("fields", [record_id]))
            )
        )
        wanted = _listed("fields", [record_id, *fields]) if fields else {}
        for batch in (ids[start : start + _BATCH] for start in range(0, len(ids), _BATCH)):
            rows = self.rows(
                "record", type="flat", **_listed("records", batch), **wanted, **parameters
            )
            if odd := set(batch) ^ {row.get(record_id, "") for row in rows}:
                raise Unreachable(
                    f"{self.host} listed its records, and then gave others, such as "
                    f"{min(odd)}. Try again."
                )
            yield from rows

    def file(self, content: str, **parameters: str) -> bytes:
        return self._read(
            lambda: self._post(content, {"action": "export", **parameters}, is_file=True)
        )

    def send(self, rows: Sequence[Mapping[str, str]]) -> None:
        """The rows of one record. An empty cell erases what is there."""
        parameters = {
            "type": "flat",
            "overwriteBehavior": "overwrite",
            "returnContent": "count",
            "dateFormat": "YMD",
        }
        answer = self._rows(self._post("record", {**parameters, "data": json.dumps(rows)}))
        if [row.get("count") for row in answer] != ["1"]:
            raise Unreachable(f"{self.host} did not confirm that it stored the record.")

    def _read(self, request: Callable[[], Answer]) -> Answer:
        for attempt in range(1, self.attempts):
            with suppress(Unreachable):
                return request()
            time.sleep(attempt / 2)
        return request()

    def _rows(self, body: bytes) -> Rows:
        try:
            return json_rows(body.decode("utf-8-sig").strip() or "[]", self.host)
        except (Invalid, UnicodeDecodeError) as error:
            raise self._not_redcap() from error

    def _not_redcap(self) -> Unreachable:
        return Unreachable(
            f"{self.host} answered, but not as REDCap's API does. Check the address."
        )

    def _post(self, content: str, parameters: Mapping[str, str], *, is_file: bool = False) -> bytes:
        sent = {"token": self.token, "content": content, "format": "json", "returnFormat": "json"}
        body = urlencode(sent | {key: text for key, text in parameters.items() if text}).encode()
        headers = {
            "Content-Type": "application/x-www-form-urlencoded",
            "Accept": "application/json",
        }
        try:
            reply = post_to(
                self.url, body, headers, seconds=self.seconds, most_bytes=self.limit_mb * MEGABYTE
            )
        except DeliveryFailure as failure:
            raise Unreachable(str(failure)) from failure
        if reply.status >= 500 or reply.status in (408, 429):
            raise Unreachable(f"{self.host} answered {reply.status}.")
        if reply.is_cut:
            raise RemoteRefusal(
                f"An answer from {self.host} is larger than the limit of {self.limit_mb} MB."
            )
        if is_file and reply.status == 200 and "name=" in reply.content_type:
            return reply.body
        if error := _ERROR.fullmatch(reply.body):
            raise RemoteRefusal(f"{self.host} says: {self._worded(error)}")
        if reply.status != 200:
            raise RemoteRefusal(f"{self.host} answered {reply.status}. Check the address.")
        if is_file:
            raise self._not_redcap()
        return reply.body

    def _worded(self, error: re.Match[bytes]) -> str:
        text = error[error.lastgroup or 0].decode(errors="replace")
        with suppress(ValueError):
            text = json.loads(text) if error["json"] else re.sub(r"<!\[CDATA\[|\]\]>", "", text)
        text = re.sub(re.escape(self.token), "(the token)", text, flags=re.I)
        return re.sub(r"[\x00\ud800-\udfff]", "", text).strip()[:1000]


def _listed(name: str, values: Iterable[str]) -> dict[str, str]:
    return {f"{name}[{index}]": value for index, value in enumerate(values)}
