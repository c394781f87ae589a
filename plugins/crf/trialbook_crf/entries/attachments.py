"""Uploads and option searches, which belong to one field of one entry."""

from typing import IO

from trialbook.sdk import (
    Forbidden,
    Invalid,
    NotFound,
    StoredFile,
    StudyContext,
    find_file,
    lock_participant,
    store_file,
)
from trialbook_crf.design.model import Node
from trialbook_crf.entries.changes import file_owner
from trialbook_crf.entries.reading import get_entry
from trialbook_crf.entries.records import Address
from trialbook_crf.entries.rights import withheld_fields
from trialbook_hookspecs import InvalidValue

_MOST_MATCHES = 50


def upload(
    ctx: StudyContext, address: Address, field: str, name: str, content: IO[bytes]
) -> StoredFile:
    """The file becomes the field's answer when the form is saved with its id."""
    ctx.require("forms.enter")
    participant = lock_participant(ctx, address.participant_id)
    node = _field(ctx, address, field)
    if node.type is None or not node.type.holds_file:
        raise NotFound("This field takes no file.")
    try:
        node.type.parse({"id": 0, "name": name}, node.spec)
    except InvalidValue as error:
        raise Invalid(str(error)) from error
    return store_file(ctx, participant, file_owner(node), name, content)


def readable_file(ctx: StudyContext, address: Address, field: str, file_id: int) -> StoredFile:
    owner = file_owner(_field(ctx, address, field))
    file = find_file(ctx, file_id)
    if file is None or (file.participant_id, file.owner) != (address.participant_id, owner):
        raise NotFound("This field has no such file.")
    return file


def search_options(
    ctx: StudyContext, address: Address, field: str, query: str
) -> list[dict[str, str]]:
    """Entries that hold every word. An exact code or label comes first, then the shortest."""
    spec = _field(ctx, address, field).spec
    options = spec.resources.options(spec.settings.get("options", ""))
    if options is None:
        raise NotFound("This field has no option list.")
    wanted = query.casefold().strip()
    words = wanted.split()[:10]
    matches = []
    for code, label in options.items():
        text = f"{label} {code}".casefold()
        if all(word in text for word in words):
            exact = wanted in (code.casefold(), label.casefold())
            matches.append((not exact, not text.startswith(wanted), len(label), label, code))
    return [{"code": code, "label": label} for *_, label, code in sorted(matches)[:_MOST_MATCHES]]


def _field(ctx: StudyContext, address: Address, name: str) -> Node:
    node = get_entry(ctx, address).form(ctx).nodes.get(name)
    if node is None:
        raise NotFound("This form has no such field.")
    if name in withheld_fields(ctx, address.form):
        raise Forbidden("You do not have the right to see identifiers and free text.")
    return node
