"""The study's drugs, its kit map, and importing."""

import csv
import io

from flask import Blueprint, Response, redirect, render_template, request, send_file, url_for
from flask.typing import ResponseReturnValue

from trialbook.sdk import NotFound, draft_design, guarded, list_sites
from trialbook.sdk.web import Page, PageForm, flash, requires, study_context
from trialbook_drug_accountability.blinding.checking import open_drugs_warning
from trialbook_drug_accountability.blinding.concealing import (
    ConcealingSchema,
    conceal_drugs,
    concealable,
)
from trialbook_drug_accountability.drugs.defining import DrugSchema, offered_groups, save_drug
from trialbook_drug_accountability.drugs.formulary import Drug, Formulary
from trialbook_drug_accountability.kits.listing import readable_kits
from trialbook_drug_accountability.kits.mapping import (
    EVERY,
    GenerationSchema,
    generate_kits,
    known_drugs,
    upload_kits,
)
from trialbook_drug_accountability.ledger.importing import ImportSchema, import_files
from trialbook_drug_accountability.panels import exposure_notice
from trialbook_drug_accountability.uploaded_cells import DateOrderSchema, Upload
from trialbook_hookspecs import Phrase, Plural

blueprint = Blueprint("drug_setup", __name__, url_prefix="/drugs")
_DIFFERENCES = {
    "kits": Phrase("Kits"),
    "count": Phrase("Units"),
    "lot": Phrase("Lot"),
    "expires_on": Phrase("Expiry"),
}


def _upload(name: str) -> Upload | None:
    file = request.files.get(name)
    return Upload(file.filename, file.read()) if file and file.filename else None


@blueprint.get("/definitions")
@requires("drugs.read")
def index() -> str:
    ctx = study_context()
    formulary = Formulary(ctx)
    return render_template(
        "drug_accountability/drugs.html",
        formulary=formulary,
        groups=offered_groups(ctx),
        warning=formulary.named_openly() and open_drugs_warning(formulary),
        notice=exposure_notice(ctx, formulary, draft_design(ctx)),
    )


@blueprint.route("/definitions/blinding", methods=["GET", "POST"])
@requires("drugs.kits")
def conceal() -> ResponseReturnValue:
    ctx, back = study_context(), url_for(".index")
    groups, choices = offered_groups(ctx), []
    for drug in concealable(ctx):
        given = ", ".join(groups.get(key, key) for key in drug.groups)
        choices.append((drug.id, f"{drug.name} ({given})" if given else drug.name))
    form = PageForm(ConcealingSchema(), choices={"drugs": choices})
    if form.submit(lambda data: conceal_drugs(ctx, data)):
        flash(Phrase("The drugs are saved."))
        return redirect(back)
    return form.render(
        Phrase("Mend the blinding"),
        Phrase("Save"),
        intro=Phrase(
            "Tick an active drug with its placebo. Their kits and entries are kept. This cannot "
            "undo what blinded members have seen already: tell the sponsor, and quarantine "
            "unused kits whose contents they know."
        ),
        cancel=back,
    )


@blueprint.route("/definitions/new", methods=["GET", "POST"])
@blueprint.route("/definitions/<int:drug_id>", methods=["GET", "POST"])
@requires("drugs.define")
def edit(drug_id: int | None = None) -> ResponseReturnValue:
    ctx, back = study_context(), url_for(".index")
    drug = Formulary(ctx).drugs.get(drug_id or 0)
    if drug_id is not None and drug is None:
        raise NotFound(Phrase("There is no such drug."))
    groups = offered_groups(ctx)
    groups |= {key: key for key in (drug.groups if drug else ()) if key not in groups}
    form = PageForm(
        DrugSchema(exclude=["groups"] * (not groups)),
        vars(drug) | dict(drug.dosing) if drug else {},
        {"groups": groups.items()},
    )
    if form.submit(lambda data: save_drug(ctx, drug_id, data)):
        flash(Phrase("The drug is saved."))
        return redirect(back)
    warning = {
        "intro": Phrase(
            "New dosing changes the compliance of past periods too, and goes to every drug "
            "with this label. For one participant, record a dose change."
        )
    }
    return form.render(
        drug.name if drug else Phrase("Add a drug"),
        Phrase("Save"),
        cancel=back,
        **(warning if drug else {}),
    )


@blueprint.get("/kits")
@requires("drugs.read")
def kits() -> str:
    ctx = study_context()
    search, formulary = request.args.get("q", ""), Formulary(ctx)
    hidden = list(map(formulary.hides, formulary.drugs.values()))
    return render_template(
        "drug_accountability/kits.html",
        page=Page(lambda limit, offset: readable_kits(ctx, search, limit, offset), 100),
        notice=exposure_notice(ctx, formulary),
        is_partial=any(hidden),
        is_all_hidden=any(hidden) and all(hidden),
    )


@blueprint.get("/kits/download")
@requires("drugs.kits")
def download_kits() -> Response:
    ctx, text = study_context(), io.StringIO()
    writer, sites = csv.writer(text), {site.id: site.code for site in list_sites(ctx)}
    writer.writerow(
        ["bottle", "drug", "count", "lot", "expiry", "site", "valid_from", "valid_until"]
    )
    for kit, drug, _, _ in readable_kits(ctx, request.args.get("q", "")):
        cells = (
            kit.bottle,
            drug,
            kit.count,
            kit.lot,
            kit.expires_on,
            sites.get(kit.for_site_id or 0),
            kit.valid_from,
            kit.valid_until,
        )
        writer.writerow(guarded(str(each or "")) for each in cells)
    ctx.record("kits.exported")
    return send_file(
        io.BytesIO(text.getvalue().encode("utf-8-sig")),
        as_attachment=True,
        download_name=f"{ctx.study.slug}-kits.csv",
    )


def _typed_differences(drug: Drug) -> dict[str, str]:
    typed = {name: request.form.get(f"{name}.{drug.id}", "").strip() for name in _DIFFERENCES}
    return {name: text for name, text in typed.items() if text}


@blueprint.route("/kits/generate", methods=["GET", "POST"])
@requires("drugs.kits")
def generate() -> ResponseReturnValue:
    ctx = study_context()
    drugs, sites = known_drugs(Formulary(ctx)), list_sites(ctx)
    choices = {
        "drug": [(EVERY, Phrase("Every drug"))] * (len(drugs) > 1)
        + [(each.code, each.name) for each in drugs],
        "site": [(EVERY, Phrase("Each site"))] * (len(sites) > 1)
        + [(site.code, site.name) for site in sites],
    }
    form = PageForm(GenerationSchema(exclude=["differences"]), choices=choices)
    differences = [
        {"drug": drug.code, **own} for drug in drugs if (own := _typed_differences(drug))
    ]
    if form.submit(lambda data: generate_kits(ctx, data | {"differences": differences})):
        flash(
            Plural(
                "The map has {count} more kit. Download it for whoever labels them.",
                "The map has {count} more kits. Download it for whoever labels them.",
                count=len(form.result),
            )
        )
        return redirect(url_for(".kits"))
    return form.render(
        Phrase("Generate kits"),
        Phrase("Generate"),
        intro=Phrase(
            "The kits get random numbers. Only an unblinded member can generate kits of a blinded "
            "drug."
        ),
        template="drug_accountability/generate.html",
        drugs=drugs,
        columns=_DIFFERENCES,
        cancel=url_for(".kits"),
    )


@blueprint.route("/kits/upload", methods=["GET", "POST"])
@requires("drugs.kits")
def upload_map() -> ResponseReturnValue:
    ctx, form = study_context(), PageForm(DateOrderSchema())
    if form.submit(lambda data: upload_kits(ctx, _upload("file") or Upload("file", b""), data)):
        for message in (
            Plural("{count} kit was read.", "{count} kits were read.", count=form.result[0]),
            *form.result[1],
        ):
            flash(message)
        return redirect(url_for(".kits"))
    return form.render(
        Phrase("Upload a kit map"),
        Phrase("Upload"),
        intro=Phrase(
            "A CSV or Excel file with the columns bottle and drug, and if you like count, "
            "lot, expiry, site, valid_from and valid_until. A kit that is on the map already "
            "is updated."
        ),
        upload={"name": "file", "label": Phrase("File"), "multiple": False},
        cancel=url_for(".kits"),
    )


@blueprint.route("/import", methods=["GET", "POST"])
@requires("drugs.import")
def import_ledger() -> ResponseReturnValue:
    ctx, form = study_context(), PageForm(ImportSchema())
    if form.submit(
        lambda data: import_files(
            ctx,
            _upload("drugs"),
            _upload("ledger"),
            data,
            limit_mb=ctx.platform.settings.max_upload_mb,
        )
    ):
        report = form.result
        entries = Plural("{count} ledger entry", "{count} ledger entries", count=report.entries)
        for message in (
            Plural(
                "{count} new drug and {entries} were imported.",
                "{count} new drugs and {entries} were imported.",
                count=report.drugs,
                entries=entries,
            ),
            *report.notes,
        ):
            flash(message)
        return redirect(url_for("drugs.index" if report.entries else ".import_ledger"))
    return form.render(
        Phrase("Import a drug ledger"),
        Phrase("Import"),
        template="drug_accountability/import.html",
        cancel=url_for(".index"),
    )
