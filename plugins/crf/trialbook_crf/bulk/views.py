"""Upload, map, preview and import."""

from flask import Blueprint, redirect, request, url_for
from flask.typing import ResponseReturnValue
from marshmallow import Schema

from trialbook.sdk import published_design, set_aside, take_up
from trialbook.sdk.web import (
    ImportForm,
    PageForm,
    flash,
    requires,
    study_context,
    uploaded_files,
)
from trialbook_crf.bulk.columns import keys_of, targets_of
from trialbook_crf.bulk.importing import BulkSchema, open_table
from trialbook_crf.bulk.jobs import SPREADSHEET, chosen_mapping
from trialbook_hookspecs import Phrase, Plural
from trialbook_visits.api import schedule_of

blueprint = Blueprint("crf_bulk", __name__, url_prefix="/spreadsheet")


@blueprint.route("", methods=["GET", "POST"])
@requires("data.import")
def upload() -> ResponseReturnValue:
    ctx, form = study_context(), PageForm(Schema())

    def keep(_: object) -> str:
        name, content = uploaded_files()[0]
        open_table(ctx, name, content)
        return set_aside(ctx, name.encode() + b"\0" + content)

    if form.submit(keep):
        return redirect(url_for(".review", key=form.result))
    return form.render(
        Phrase("Import a spreadsheet"),
        Phrase("Continue"),
        intro=Phrase(
            "A CSV or Excel file with a row of headings, and a row for each participant or "
            "visit. You then match its columns to fields, and see every change before it is "
            "made."
        ),
        upload={"name": "file", "label": Phrase("File"), "multiple": False},
    )


@blueprint.route("/<key>", methods=["GET", "POST"])
@requires("data.import")
def review(key: str) -> ResponseReturnValue:
    ctx = study_context()
    name, _, content = take_up(ctx, key).partition(b"\0")
    schedule, targets = schedule_of(published_design(ctx)), targets_of(ctx)
    form = ImportForm(
        BulkSchema(exclude=["visit"] * schedule.implicit),
        choices={"visit": [(each.name, each.label) for each in schedule.visits.values()]},
    )
    file, stores = (name.decode(), content), "store" in request.form
    columns = {key: value for key, value in request.form.items() if key.startswith("column-")}
    if form.run(SPREADSHEET, [file], columns=columns, stores=stores) and form.result["is_stored"]:
        flash(
            Plural(
                "The file is imported, and {count} form was changed.",
                "The file is imported, and {count} forms were changed.",
                count=form.result["forms"],
            )
        )
        return redirect(url_for("crf_workflow.index"))
    if form.progress:
        return form.progress
    table, guessed = open_table(ctx, *file)
    form.carry(seen=form.result["fingerprint"] if form.result else "")
    return form.render(
        Phrase("Import {name}", name=table.name),
        Phrase("Preview the changes"),
        template="crf/spreadsheet.html",
        table=table,
        mapping=chosen_mapping(guessed, form.values),
        targets=[
            *keys_of(targets).items(),
            *((name, each.label) for name, each in targets.items()),
        ],
    )
