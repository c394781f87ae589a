"""The design's items, their history, and releases."""

import io
import zipfile

from flask import Blueprint, flash, redirect, render_template, request, send_file, url_for
from flask.typing import ResponseReturnValue
from marshmallow import Schema

from trialbook.design import content, package, releases
from trialbook.errors import Invalid, NotFound
from trialbook.markup import plain_text
from trialbook.studies.sites import list_sites
from trialbook.validation import NAME, Text, load
from trialbook.web.access import requires, study_context
from trialbook.web.forms import PageForm

blueprint = Blueprint("design", __name__, url_prefix="/design")


class _PublishSchema(Schema):
    note = Text("What changes, and why", required=True, longest=2000)


class _CopySchema(Schema):
    name = Text("Name of the copy", required=True, validate=NAME)


@blueprint.get("")
@requires("design.read")
def index() -> str:
    ctx = study_context()
    search = request.args.get("q", "").strip().lower()
    versions = [
        version
        for version in content.latest_versions(ctx)
        if not search or search in f"{version.name} {version.body}".lower()
    ]
    versions.sort(key=lambda each: (each.body is None, (each.body or {}).get("position", 0)))
    return render_template(
        "core/design/index.html",
        groups=[
            (kind, items)
            for kind in ctx.plugins.named("content_types").values()
            if (items := [version for version in versions if version.type == kind.name])
        ],
        has_drafts=releases.has_drafts(ctx),
        releases=releases.list_releases(ctx),
        sites=list_sites(ctx),
    )


@blueprint.get("/items/<kind>/<name>")
@requires("design.read")
def item(kind: str, name: str) -> str:
    ctx = study_context()
    versions = content.history(ctx, kind, name)
    number = request.args.get("version", len(versions), type=int)
    shown = next((version for version in versions if version.number == number), None)
    if shown is None:
        raise NotFound("The design has no such item or version.")
    earlier = next((version for version in versions if version.number == number - 1), None)
    return render_template(
        "core/design/item.html",
        title=plain_text(shown.body["label"]) if shown.body else name,
        kind=content.content_type(ctx, kind),
        item=shown,
        versions=versions,
        difference=package.compare(earlier.body, shown.body) if earlier else [],
    )


@blueprint.route("/items/<kind>/<name>/copy", methods=["GET", "POST"])
@requires("design.edit")
def copy(kind: str, name: str) -> ResponseReturnValue:
    ctx = study_context()
    form = PageForm(_CopySchema(), {"name": f"{name}_copy"})
    if form.submit(
        lambda data: content.copy_item(ctx, kind, name, load(_CopySchema(), data)["name"])
    ):
        flash("The copy is a draft.")
        return redirect(url_for(".index"))
    return form.render(f"Copy {name}", "Copy", cancel=url_for(".item", kind=kind, name=name))


@blueprint.post("/items/<kind>/<name>/retire")
@requires("design.edit")
def retire(kind: str, name: str) -> ResponseReturnValue:
    content.retire(study_context(), kind, name)
    flash(f"{name} will be left out of the next release. Its data is kept.")
    return redirect(url_for(".index"))


@blueprint.post("/items/<kind>/<name>/discard")
@requires("design.edit")
def discard(kind: str, name: str) -> ResponseReturnValue:
    content.discard_draft(study_context(), kind, name)
    flash(f"The unpublished changes to {name} are discarded.")
    return redirect(url_for(".index"))


@blueprint.route("/publish", methods=["GET", "POST"])
@requires("design.edit")
def publish() -> ResponseReturnValue:
    ctx = study_context()
    form = PageForm(_PublishSchema())
    if form.submit(lambda data: releases.publish(ctx, load(_PublishSchema(), data)["note"])):
        flash(f"Release {form.result.number} is published.")
        return redirect(url_for(".index"))
    return form.render(
        "Publish a release",
        "Publish",
        template="core/design/publish.html",
        cancel=url_for(".index"),
        drafts=[version for version in content.latest_versions(ctx) if version.state == "draft"],
        problems=[] if form.refusal else releases.design_problems(ctx, releases.draft_design(ctx)),
    )


@blueprint.post("/releases/<int:number>/sites/<int:site_id>")
@requires("design.edit")
def adopt(number: int, site_id: int) -> ResponseReturnValue:
    releases.adopt_release(study_context(), site_id, number)
    flash(f"The site now uses release {number}.")
    return redirect(url_for(".index"))


@blueprint.get("/package")
@requires("design.read")
def download() -> ResponseReturnValue:
    ctx = study_context()
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for path, text in package.export_design(ctx).items():
            archive.writestr(path, text)
    packed.seek(0)
    return send_file(packed, as_attachment=True, download_name=f"{ctx.study.slug}-design.zip")


@blueprint.route("/upload", methods=["GET", "POST"])
@requires("design.edit")
def upload() -> ResponseReturnValue:
    ctx = study_context()

    def import_upload(_: object) -> None:
        if not (file := request.files.get("package")):
            raise Invalid("Choose a file.")
        package.import_design(
            ctx, package.read_zip(file.read(), ctx.platform.settings.max_upload_mb)
        )

    form = PageForm(Schema())
    if form.submit(import_upload):
        flash("The draft now matches the package. Check it, then publish.")
        return redirect(url_for(".index"))
    return form.render(
        "Upload a design",
        "Upload as a draft",
        intro="Items that the package lacks are retired in the draft.",
        upload={
            "name": "package",
            "label": "Design package (ZIP of YAML files)",
            "multiple": False,
        },
        cancel=url_for(".index"),
    )
