"""Sites."""

from flask import Blueprint, flash, redirect, render_template, url_for
from flask.typing import ResponseReturnValue

from trialbook.studies import sites
from trialbook.web.access import requires, study_context
from trialbook.web.forms import PageForm

blueprint = Blueprint("sites", __name__, url_prefix="/sites")


@blueprint.get("")
@requires("study.manage")
def index() -> str:
    return render_template("core/studies/sites.html", sites=sites.list_sites(study_context()))


@blueprint.route("/new", methods=["GET", "POST"])
@requires("study.manage")
def new() -> ResponseReturnValue:
    form = PageForm(sites.SiteSchema())
    if form.submit(lambda data: sites.create_site(study_context(), data)):
        flash(f"{form.result.name} is added.")
        return redirect(url_for(".index"))
    return form.render("Add a site", "Add site", cancel=url_for(".index"))


@blueprint.route("/<int:site_id>", methods=["GET", "POST"])
@requires("study.manage")
def edit(site_id: int) -> ResponseReturnValue:
    site = sites.get_site(study_context(), site_id)
    form = PageForm(sites.SiteSchema(), vars(site))
    if form.submit(lambda data: sites.update_site(study_context(), site_id, data)):
        flash("The site is saved.")
        return redirect(url_for(".index"))
    return form.render(site.name, "Save", cancel=url_for(".index"))
