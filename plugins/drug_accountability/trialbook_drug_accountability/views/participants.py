"""Compliance, the screen for dispensing and taking back, and dose changes."""

import re
import secrets
from collections.abc import Callable, Mapping, Sequence
from itertools import islice, zip_longest
from typing import Any

from flask import Blueprint, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from marshmallow import Schema

from trialbook.sdk import (
    Invalid,
    Participant,
    ReasonSchema,
    Refusal,
    StudyContext,
    Text,
    get_participant,
    list_sites,
    load,
    treatment_warnings,
)
from trialbook.sdk.web import Page, PageForm, requires, study_context
from trialbook_drug_accountability.compliance import FLAGS, percent_text
from trialbook_drug_accountability.compliance_summary import (
    ComplianceSummary,
    standing_of,
    with_participants,
)
from trialbook_drug_accountability.dispensing import dose_changes
from trialbook_drug_accountability.dispensing.handover import (
    occasion_of,
    record_accountability,
    visit_day,
)
from trialbook_drug_accountability.dispensing.scanning import recognize_bottle
from trialbook_drug_accountability.drugs.formulary import Drug, Formulary
from trialbook_drug_accountability.kits.picking import (
    drug_for,
    earliest_dose,
    is_by_arm,
    reversed_kits,
)
from trialbook_drug_accountability.ledger.bottles import KINDS, Entry, Fault, cycles_of
from trialbook_drug_accountability.ledger.entries import known_entries
from trialbook_drug_accountability.ledger.log import read_log
from trialbook_drug_accountability.panels import exposure_notice, place_title, shown_figures
from trialbook_drug_accountability.views.places import read_place
from trialbook_hookspecs import Phrase
from trialbook_visits.api import IMPLICIT_VISIT, Occasion, title_of

blueprint = Blueprint("drugs", __name__)
_SHOWN: dict[str, tuple[str, Callable[[ComplianceSummary], bool]]] = {
    "flagged": (Phrase("Outside the limits"), lambda standing: standing.is_flagged),
    "out": (
        Phrase("With bottles out"),
        lambda standing: any(not each.last_day for drug in standing.drugs for each in drug.periods),
    ),
}


@blueprint.get("/drugs")
@requires("drugs.read")
def index() -> str:
    ctx, arguments = study_context(), request.args
    formulary = Formulary(ctx)
    keeps = _SHOWN.get(arguments.get("show", ""), ("", lambda standing: True))[1]
    site, search = arguments.get("site", ""), arguments.get("q", "").strip()

    def rows(limit: int, offset: int) -> list[tuple[Participant, ComplianceSummary]]:
        found = with_participants(ctx, site, search, offset + limit)
        return list(islice((each for each in found if keeps(each[1])), offset, offset + limit))

    return render_template(
        "drug_accountability/index.html",
        page=Page(rows),
        sites=[(site.code, site.name) for site in list_sites(ctx)],
        views=[(name, label) for name, (label, _) in _SHOWN.items()],
        percent_text=percent_text,
        flags=FLAGS,
        has_drugs=bool(formulary.drugs),
        notice=exposure_notice(ctx, formulary),
    )


@blueprint.get("/participants/<int:participant_id>/drug")
@requires("drugs.read")
def show(participant_id: int) -> str:
    ctx = study_context()
    return render_template(
        "drug_accountability/participant.html",
        **shown_figures(ctx, get_participant(ctx, participant_id)),
        changes=dose_changes.list_changes(ctx, Formulary(ctx), [participant_id]),
        lines=read_log(ctx, {"participant_id": participant_id}),
        kinds=KINDS,
    )


def _typed_rows(prefix: str, columns: Sequence[str]) -> list[dict[str, str]]:
    values = (request.form.getlist(f"{prefix}_{column}") for column in columns)
    return [
        {column: text.strip() for column, text in zip(columns, row, strict=True)}
        for row in zip_longest(*values, fillvalue="")
    ]


def _typed_request(
    returned: Sequence[Mapping[str, str]],
    dispensed: Sequence[Mapping[str, str]],
    wanted: Sequence[Mapping[str, str]],
) -> dict[str, Any]:
    def given(row: Mapping[str, str], **more: str) -> dict[str, str]:
        return {name: text for name, text in {**row, **more}.items() if text}

    back, start = request.form.get("date", "").strip(), request.form.get("start_date", "").strip()
    if faulty := [row for row in wanted if not re.fullmatch("[0-9]{0,2}", row["kits"])]:
        raise Invalid.field(faulty[0]["drug"], Phrase("Enter a whole number."))
    if idle := [row for row in wanted if row["note"] and not int(row["kits"] or 0)]:
        raise Invalid.field(idle[0]["drug"], Phrase("Give how many kits the note is about."))
    numbered = {row["ip_id"].lower() for row in dispensed}
    again = [each for each in request.form.getlist("again") if each.lower() not in numbered]
    data = {
        "returned_bottles": [given(row, date=back) for row in returned if len(given(row)) > 1],
        "dispensed_bottles": [
            *(
                given(row, start_date=start)
                for row in dispensed
                if row["ip_id"] or row["count"] or row["note"]
            ),
            *(given({"ip_id": number}, start_date=start) for number in again),
            *(
                given({"drug": row["drug"], "note": row["note"]}, start_date=start)
                for row in wanted
                for _ in range(int(row["kits"] or 0))
            ),
        ],
    }
    if not any(data.values()):
        raise Invalid(Phrase("Enter something to dispense or take back."))
    return data | {"confirmed": request.form.getlist("confirmed")}


def _entries_of(ctx: StudyContext, participant_id: int, key: str) -> list[Entry]:
    return known_entries(ctx, Formulary(ctx), participant_id=participant_id, request=key)


@blueprint.route("/participants/<int:participant_id>/drug/handover", methods=["GET", "POST"])
@requires("drugs.read")
def handover(participant_id: int) -> ResponseReturnValue:
    """With no visit, it only takes back. A reader is sent on to the participant's figures."""
    ctx, figures_page = study_context(), url_for(".show", participant_id=participant_id)
    if request.method == "POST":
        ctx.require("drugs.dispense")
    participant, place = (
        get_participant(ctx, participant_id),
        read_place(request.args.get("at", "")),
    )
    if not ctx.can("drugs.dispense"):
        return redirect(figures_page)
    occasion = occasion_of(ctx, participant, *place) if place else None
    returned = _typed_rows("back", ("ip_id", "count", "lost", "last_dose_date", "note"))
    dispensed, wanted = (
        _typed_rows("out", ("ip_id", "drug", "count", "note")),
        _typed_rows("pick", ("drug", "kits", "note")),
    )
    form, key = PageForm(Schema()), request.form.get("request", "")[:40] or secrets.token_hex(16)
    # A true repeat that has a page's key was answered before it got here, so this one differs.
    if "_request" in request.form and _entries_of(ctx, participant_id, key):
        raise Refusal(
            Phrase(
                "This page has been saved once already. Open it again to see what was "
                "recorded, and to add more."
            )
        )
    if form.submit(
        lambda _: record_accountability(
            ctx, participant_id, place, _typed_request(returned, dispensed, wanted), key
        )
    ):
        return redirect(url_for(".handed_over", participant_id=participant_id, key=key))
    formulary = Formulary(ctx)
    latest = {
        each.dispensing.bottle: each
        for each in cycles_of(known_entries(ctx, formulary, participant_id=participant_id))
    }
    recorded = [
        each
        for each in read_log(ctx, {"participant_id": participant_id})
        if (each.visit, each.visit_instance) == place
    ]
    # Whatever is added to a visit that has its entries is most likely happening now.
    day = participant.today() if recorded else visit_day(participant, occasion)
    by_arm = (
        _labels_by_arm(ctx, formulary, participant, occasion.visit.period)
        if occasion and not participant.has_left
        else []
    )
    standing = standing_of(ctx, participant_id)
    offered = [drug for drug, fault in by_arm if not fault]
    alike = (each for drug in offered for each in formulary.alike(drug))
    return form.render(
        _title(occasion),
        Phrase("Save all"),
        template="drug_accountability/handover.html",
        cancel=figures_page,
        participant=participant,
        key=key,
        day=day,
        first_dose=max(day, earliest_dose(ctx, participant, alike)),
        may_dispense=bool(
            occasion and ctx.study.is_open and (participant.left_on or not participant.has_left)
        ),
        warnings=treatment_warnings(ctx, participant),
        notice=exposure_notice(ctx, formulary),
        reversed_kits=reversed_kits(ctx, formulary, participant_id),
        cycles=sorted(
            (each for each in latest.values() if each.rest or not each.is_closed),
            key=lambda each: each.is_closed,
        ),
        formulary=formulary,
        by_arm=by_arm,
        nameable=[each for each in formulary.drugs.values() if not formulary.hides(each)],
        typed={
            "back": {row["ip_id"]: row for row in returned},
            "out": dispensed,
            "pick": {row["drug"]: row for row in wanted},
        },
        recorded=recorded[::-1],
        standing=standing,
        by_visit=[
            (place_title(ctx, participant, each.place), each)
            for each in standing.visits
            if each.place == place
        ],
        flags=FLAGS,
        percent_text=percent_text,
        kinds=KINDS,
    )


def _title(occasion: Occasion | None) -> str:
    if occasion is None:
        return Phrase("Quick return")
    if occasion.visit.name == IMPLICIT_VISIT:
        return Phrase("Dispense or take back")
    return Phrase("Study drug at {visit}", visit=title_of(occasion.visit, occasion.instance))


def _labels_by_arm(
    ctx: StudyContext, formulary: Formulary, participant: Participant, period: str
) -> list[tuple[Drug, str]]:
    """Each with the reason why it cannot be dispensed, if there is one."""
    found = []
    for drug in formulary.first_of_each_label():
        if is_by_arm(alike := formulary.alike(drug)):
            try:
                drug_for(ctx, formulary, participant, alike, period)
                found.append((drug, ""))
            except Fault as fault:
                found.append((drug, fault.args[0]))
    return found


@blueprint.get("/participants/<int:participant_id>/drug/bottle")
@requires("drugs.dispense")
def scanned(participant_id: int) -> dict[str, str]:
    ctx, number = study_context(), request.args.get("number", "").strip()
    found = recognize_bottle(ctx, get_participant(ctx, participant_id), number)
    return {"html": render_template("drug_accountability/recognition.html", found=found)}


@blueprint.get("/participants/<int:participant_id>/drug/handover/<key>")
@requires("drugs.dispense")
def handed_over(participant_id: int, key: str) -> str:
    ctx = study_context()
    participant, formulary = get_participant(ctx, participant_id), Formulary(ctx)
    entries = _entries_of(ctx, participant_id, key)
    given = [each for each in entries if each.kind == "dispensed"]

    def is_too_early(entry: Entry) -> bool:
        alike = formulary.alike(formulary.drugs[entry.drug_id])
        return entry.day < earliest_dose(ctx, participant, alike)

    return render_template(
        "drug_accountability/handed_over.html",
        **shown_figures(ctx, participant),
        given=given,
        too_early=[each for each in given if is_too_early(each)],
        formulary=formulary,
    )


class _ScanSchema(Schema):
    bottle = Text(Phrase("Bottle"), Phrase("Scan or type its number."), required=True)


@blueprint.route("/drugs/return", methods=["GET", "POST"])
@requires("drugs.dispense")
def quick_return() -> ResponseReturnValue:
    ctx, form = study_context(), PageForm(_ScanSchema())

    def last_dispensing(data: Mapping[str, Any]) -> Entry:
        number = load(_ScanSchema(), data)["bottle"]
        for entry in known_entries(ctx, Formulary(ctx), kind="dispensed", bottle=number)[-1:]:
            return entry
        raise Invalid.field(
            "bottle", Phrase("No participant at your sites has been given this bottle.")
        )

    if form.submit(last_dispensing):
        return redirect(
            url_for(
                ".handover", participant_id=form.result.participant_id, bottle=form.result.bottle
            )
        )
    return form.render(
        Phrase("Quick return"),
        Phrase("Find it"),
        template="drug_accountability/scan.html",
        cancel=url_for(".index"),
    )


@blueprint.route("/participants/<int:participant_id>/drug/dose", methods=["GET", "POST"])
@requires("drugs.dose")
def change_dose(participant_id: int) -> ResponseReturnValue:
    ctx, back = study_context(), url_for(".show", participant_id=participant_id)
    participant, labels = (
        get_participant(ctx, participant_id),
        [(each.label, each.label) for each in Formulary(ctx).first_of_each_label()],
    )
    form = PageForm(
        dose_changes.DoseChangeSchema(), {"first_day": participant.today()}, {"drug": labels}
    )
    if form.submit(lambda data: dose_changes.change_dose(ctx, participant_id, data)):
        return redirect(back)
    return form.render(
        Phrase("Dose change or hold for {number}", number=participant.number),
        Phrase("Save"),
        intro=Phrase(
            "On these days, compliance is measured against this dosing instead of the drug's "
            "usual dosing."
        ),
        cancel=back,
    )


@blueprint.route(
    "/participants/<int:participant_id>/drug/dose/<int:change_id>", methods=["GET", "POST"]
)
@requires("drugs.dose")
def withdraw_change(participant_id: int, change_id: int) -> ResponseReturnValue:
    ctx, form, back = (
        study_context(),
        PageForm(ReasonSchema()),
        url_for(".show", participant_id=participant_id),
    )
    if form.submit(lambda data: dose_changes.withdraw_change(ctx, participant_id, change_id, data)):
        return redirect(back)
    return form.render(
        Phrase("Withdraw the dose change"),
        Phrase("Withdraw"),
        intro=Phrase("For a dose change that was entered by mistake. The audit trail keeps it."),
        cancel=back,
    )
