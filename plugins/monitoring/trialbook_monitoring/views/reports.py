"""The missing-data report and the site comparison."""

from flask import Blueprint, render_template, request

from trialbook.sdk import list_sites, working_design
from trialbook.sdk.web import Page, requires, study_context
from trialbook_crf.api import newest_form, readable_forms
from trialbook_monitoring.missing_data import MissingData
from trialbook_monitoring.outliers import FEWEST_PARTICIPANTS
from trialbook_monitoring.queries.records import find_queries
from trialbook_monitoring.site_comparison import MEASURES, compare_sites
from trialbook_monitoring.views.queries import form_code
from trialbook_visits.api import schedule_of

blueprint = Blueprint("monitoring", __name__)


@blueprint.get("/missing-data")
@requires("queries.read")
def missing() -> str:
    ctx, wanted = study_context(), request.args
    report = MissingData(
        ctx,
        site=wanted.get("site", ""),
        search=wanted.get("q", "").strip(),
        visit=wanted.get("visit", ""),
        form=wanted.get("form", ""),
        only_required=wanted.get("count") == "required",
    )
    schedule = schedule_of(working_design(ctx))
    page = Page(report.gaps)
    unsettled = find_queries(ctx, {"participant_ids": [gap.participant.id for gap in page]})
    return render_template(
        "monitoring/missing.html",
        page=page,
        queried={each.address: each for each in reversed(unsettled) if not each.path},
        may_raise=ctx.can("queries.raise") and not ctx.study.is_frozen,
        code_of=form_code,
        report=report,
        sites=[(site.code, site.name) for site in list_sites(ctx)],
        visits=[]
        if schedule.implicit
        else [(name, each.label) for name, each in schedule.visits.items()],
        forms=[(name, newest_form(ctx, name).label) for name in readable_forms(ctx)],
    )


@blueprint.get("/site-comparison")
@requires("sites.compare")
def sites() -> str:
    ctx = study_context()
    return render_template(
        "monitoring/sites.html",
        sites=list_sites(ctx),
        measures=MEASURES,
        standings=compare_sites(ctx),
        fewest=FEWEST_PARTICIPANTS,
    )
