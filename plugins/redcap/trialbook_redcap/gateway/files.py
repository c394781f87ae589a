"""Uploaded files, and the file repository."""

import json
from typing import Any

from flask import Response

from trialbook.sdk import Invalid, StudyContext, list_roles, list_sites, lock_participant
from trialbook_crf.api import Address, Entry, get_entry, readable_file, save_entry, upload
from trialbook_redcap.file_repository import (
    add_document,
    add_folder,
    document_file,
    get_folder,
    list_folder,
    remove_document,
)
from trialbook_redcap.gateway.calls import Call, not_valid
from trialbook_redcap.gateway.replies import download, plain, table, written
from trialbook_redcap.gateway.writing import existing_records
from trialbook_redcap.layout import Layout, Variable, writing_layout
from trialbook_redcap.records.incoming.writing import as_writer, transfer_to
from trialbook_redcap.records.places import place_of


def _locate(ctx: StudyContext, call: Call) -> tuple[Layout, Address, Variable]:
    layout, name = writing_layout(ctx), call.required("field")
    variable = layout.variables.get(name.lower())
    if not (variable and variable.node.type and variable.node.type.holds_file):
        raise Invalid(f"The field '{name}' does not exist or is not a 'file' field")
    [participant] = existing_records(ctx, [call.required("record")])
    place, form, instance = (
        place_of(layout, call.text("event")),
        variable.node.form,
        call.number("repeat_instance"),
    )
    if place is None or form not in place.event.forms:
        raise not_valid("event")
    if instance == 0 or ((instance or 1) > 1 and not place.repeats(form)):
        raise not_valid("repeat_instance")
    return layout, place.address(participant.id, form, instance or 0), variable


def _stored(entry: Entry, variable: Variable) -> tuple[str, Any]:
    """Its path and its answer, in a repeating section too."""
    rows: list[str] = []
    for section, index in zip(variable.node.within, variable.rows, strict=True):
        ids = entry.answers.values.get(section.path(rows), ())
        if index >= len(ids):
            raise Invalid(f"The record has no row {index + 1} of {section.name}.")
        rows.append(ids[index])
    return variable.node.path(rows), entry.answers.values.get(variable.node.path(rows))


def export_file(ctx: StudyContext, call: Call) -> Response:
    ctx.require("identifiers.read")
    _, address, variable = _locate(ctx, call)
    answer = _stored(get_entry(ctx, address), variable)[1]
    if not answer or "id" not in answer:
        raise Invalid("There is no file to download for this record")
    return download(ctx, readable_file(ctx, address, variable.node.name, answer["id"]))


def _change_file(ctx: StudyContext, call: Call, *, is_upload: bool) -> Response:
    ctx = as_writer(ctx)
    layout, address, variable = _locate(ctx, call)
    lock_participant(ctx, address.participant_id)
    entry = get_entry(ctx, address)
    path, answer = _stored(entry, variable)
    if not (is_upload or answer):
        raise Invalid("There is no file to delete for this record")
    with ctx.because(call.reason):
        answer = (
            {"id": upload(ctx, address, variable.node.name, *call.upload()).id}
            if is_upload
            else None
        )
    request = {
        "revision": entry.revision,
        "answers": {path: answer},
        "status": entry.status,
        "reason": call.reason,
    }
    save_entry(ctx, address, request, transfer_to(layout, address.visit))
    return plain("")


def import_file(ctx: StudyContext, call: Call) -> Response:
    return _change_file(ctx, call, is_upload=True)


def delete_file(ctx: StudyContext, call: Call) -> Response:
    return _change_file(ctx, call, is_upload=False)


def create_folder(ctx: StudyContext, call: Call) -> Response:
    sites = {site.id: site.code for site in list_sites(ctx)}
    roles = {role.id: role.name for role in list_roles(ctx)}
    values = {"name": call.required("name")}
    for key, parameter, known in (("site", "dag_id", sites), ("role", "role_id", roles)):
        if (number := call.number(parameter)) is not None:
            if number not in known:
                raise not_valid(parameter)
            values[key] = known[number]
    return table(
        call, ["folder_id"], [{"folder_id": add_folder(ctx, call.number("folder_id"), values)}]
    )


def list_documents(ctx: StudyContext, call: Call) -> Response:
    folders, documents = list_folder(ctx, get_folder(ctx, call.number("folder_id")))
    rows: list[dict[str, Any]] = [
        *({"folder_id": each.id, "name": each.name} for each in folders),
        *({"doc_id": each.id, "name": each.name} for each in documents),
    ]
    return (
        written("json", [json.dumps(rows)])
        if call.format == "json"
        else table(call, ("folder_id", "doc_id", "name"), rows)
    )


def export_document(ctx: StudyContext, call: Call) -> Response:
    ctx.require("documents.read")
    return download(ctx, document_file(ctx, call.number("doc_id") or 0))


def import_document(ctx: StudyContext, call: Call) -> Response:
    ctx.require("documents.edit")
    add_document(ctx, call.number("folder_id"), *call.upload())
    return plain("")


def delete_document(ctx: StudyContext, call: Call) -> Response:
    with ctx.because(call.reason):
        remove_document(ctx, call.number("doc_id") or 0)
    return plain("")
