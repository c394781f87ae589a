"""The form builder's page, and the upload page for option lists."""

from dataclasses import asdict
from typing import Any

from flask import Blueprint, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from trialbook.sdk import (
    Design,
    describe_schema,
    design_languages,
    draft_design,
    plain_text,
    translator,
)
from trialbook.sdk.web import PageForm, editor_state, flash, json_body, requires, study_context
from trialbook_crf.design import option_lists
from trialbook_crf.design.editing import renaming
from trialbook_crf.design.model import forms_of
from trialbook_crf.design.schemas import FieldSchema, PageSchema, SectionSchema, shared, walk_items
from trialbook_crf.entries.attachments import matching_options
from trialbook_crf.entries.rights import form_versions
from trialbook_hookspecs import Phrase
from trialbook_visits.api import schedule_of

blueprint = Blueprint("crf_builder", __name__, url_prefix="/design")


@blueprint.get("/builder")
@blueprint.get("/builder/<name>")
@requires("design.edit")
def build(name: str | None = None) -> str:
    ctx = study_context()
    design, versions = draft_design(ctx), form_versions(ctx)
    types = ctx.plugins.named("field_types").values()
    others = [item.body for item in design.of_type("form") if item.name != name]
    state: dict[str, Any] = editor_state(ctx, design, "form", name)
    state |= {
        "types": [
            {
                "name": kind.name,
                "label": kind.label,
                "stores_value": kind.stores_value,
                "typed_by_user": kind.typed_by_user,
                "controls": describe_schema(ctx, design, shared(kind.settings)),
            }
            for kind in types
        ],
        **{
            f"{part}_controls": describe_schema(ctx, design, shared(schema))
            for part, schema in (
                ("field", FieldSchema),
                ("section", SectionSchema),
                ("page", PageSchema),
            )
        },
        "published_names": sorted(
            {each for form in versions.get(name or "", {}).values() for each in form.nodes}
        ),
        "taken_names": sorted(
            {
                item["name"].lower()
                for body in others
                for item in walk_items(body)
                if "items" not in item
            }
        ),
        "form_visits": _form_visits(design),
        "renaming_url": url_for(".propose_renaming"),
        "alignment_url": url_for(".align"),
        "options_url": url_for(".options"),
        "builder_url": url_for(".build"),
    }
    title = plain_text(state["body"]["label"]) if name else Phrase("New form")
    return render_template(
        "crf/builder.html",
        title=title,
        state=state,
        types=types,
        languages=design_languages(design),
    )


def _form_visits(design: Design) -> dict[str, list[dict[str, Any]]]:
    """The visits that have each form."""
    found: dict[str, list[dict[str, Any]]] = {item.name: [] for item in design.of_type("form")}
    for visit in schedule_of(design).visits.values():
        for (kind, name), slot in visit.slots.items():
            if kind == "form" and name in found:
                repeats = slot.repeats or visit.repeats
                found[name].append({"name": visit.name, "label": visit.label, "repeats": repeats})
    return found


@blueprint.post("/renaming")
@requires("design.edit")
def propose_renaming() -> dict[str, Any]:
    return asdict(renaming.propose_renaming(study_context(), json_body()))


@blueprint.post("/alignment")
@requires("design.edit")
def align() -> dict[str, Any]:
    return {"body": renaming.align(study_context(), json_body())}


@blueprint.get("/options")
@requires("design.edit")
def options() -> list[dict[str, str]]:
    design = draft_design(study_context())
    translate = translator(request.args.get("language", ""), design)
    return matching_options(
        forms_of(design), request.args.get("list", ""), request.args.get("q", ""), translate
    )


@blueprint.route("/option-lists/upload", methods=["GET", "POST"])
@blueprint.route("/option-lists/upload/<name>", methods=["GET", "POST"])
@requires("design.edit")
def upload_options(name: str | None = None) -> ResponseReturnValue:
    ctx, file = study_context(), request.files.get("file")
    item = draft_design(ctx).get("option_list", name or "")
    file_name, content = (file.filename or "", file.read()) if file else ("", b"")
    form = PageForm(option_lists.UploadSchema(), stored=item.body if item else None)
    if form.submit(lambda data: option_lists.upload_options(ctx, name, file_name, content, data)):
        saved, notes = form.result
        for message in (Phrase("The list is saved in the draft."), *notes):
            flash(message)
        return redirect(url_for("design.item", kind="option_list", name=saved))
    return form.render(
        Phrase("Option list from a file"),
        Phrase("Upload"),
        intro=Phrase(
            "A CSV or Excel file with the columns “code” and “label”. Published entries that the "
            "file lacks are kept as retired."
        ),
        upload={"name": "file", "label": Phrase("File"), "multiple": False},
        cancel=url_for("design.index", _anchor="option_list"),
    )
