"""What the plugin gives through each hook."""

from __future__ import annotations

from collections.abc import Callable
from datetime import datetime
from typing import TYPE_CHECKING

from trialbook.sdk import Design, Participant, StudyContext, Summary, get_participant
from trialbook_hookspecs import (
    ActivityKind,
    ContentType,
    Dataset,
    DemoStep,
    Event,
    Exporter,
    HelpTopic,
    Impact,
    Job,
    MenuItem,
    Milestone,
    NotificationRule,
    OpenItem,
    PageSlot,
    Permission,
    Phrase,
    Problem,
    SearchSource,
    SetupTask,
    TrailView,
    Treatment,
    WaitingWork,
    hookimpl,
    listens_to,
)

if TYPE_CHECKING:
    import click
    from flask import Blueprint

_INVESTIGATORS = ("pi", "co_investigator")
_DISPENSING = (*_INVESTIGATORS, "coordinator", "pharmacist")
_READING = (
    *_DISPENSING,
    "data_entry",
    "monitor",
    "data_manager",
    "statistician",
    "unblinded_statistician",
    "auditor",
    "read_only",
)


@hookimpl
def permissions() -> list[Permission]:
    return [
        Permission("drugs.read", Phrase("Read the drug log, stock and compliance"), _READING),
        Permission("drugs.dispense", Phrase("Dispense and take back study drug"), _DISPENSING),
        Permission("drugs.dose", Phrase("Record dose changes and holds"), _INVESTIGATORS),
        Permission(
            "drugs.stock", Phrase("Receive, quarantine and destroy stock"), ("pi", "pharmacist")
        ),
        Permission("drugs.define", Phrase("Define the study's drugs"), ("pi",)),
        Permission(
            "drugs.kits", Phrase("Upload and generate kit maps"), ("pi", "unblinded_statistician")
        ),
        Permission(
            "drugs.import",
            Phrase("Import a drug ledger"),
            ("pi", "data_manager", "unblinded_statistician"),
        ),
    ]


@hookimpl
def content_types() -> list[ContentType]:
    from trialbook_drug_accountability import activities

    return [activities.CONTENT_TYPE]


@hookimpl
def visit_activities() -> list[ActivityKind]:
    from trialbook_drug_accountability import activities

    return [activities.ACTIVITIES]


@hookimpl
def study_problems(ctx: StudyContext, design: Design, milestone: Milestone) -> list[Problem]:
    from trialbook_drug_accountability.blinding import checking

    return list(checking.problems(ctx, design, milestone))


@hookimpl
def amendment_impact(ctx: StudyContext, before: Design, after: Design) -> list[Impact]:
    from trialbook_drug_accountability.blinding import checking

    return list(checking.impact(ctx, before, after))


@hookimpl
def blinding_lapses(ctx: StudyContext, since: datetime) -> list[datetime]:
    from trialbook_drug_accountability.blinding import checking

    return list(checking.lapses(ctx, since))


@hookimpl
def secret_treatments(ctx: StudyContext, participant: Participant) -> list[Treatment]:
    from trialbook_drug_accountability.blinding import unblinding

    return unblinding.treatments(ctx, participant)


@hookimpl
def setup_tasks(ctx: StudyContext) -> list[SetupTask]:
    from flask import url_for

    from trialbook_drug_accountability.drugs.formulary import Formulary

    return [
        SetupTask(
            Phrase("Define the study drugs"),
            bool(Formulary(ctx).drugs),
            url_for("drug_setup.index"),
            55,
            optional=True,
        )
    ]


@hookimpl
def practice_steps(ctx: StudyContext) -> list[Callable[[StudyContext], None]]:
    from trialbook_drug_accountability.drugs import defining

    return [defining.copy_for_practice(ctx)]


@hookimpl
@listens_to("participant.removed", "drugs.dose_changed")
def complete_event(ctx: StudyContext, event: Event) -> None:
    from trialbook_drug_accountability.compliance_summary import alert_on_compliance
    from trialbook_drug_accountability.dispensing.dose_changes import DOSE_CHANGED
    from trialbook_drug_accountability.ledger.log import refuse_removal_if_dispensed

    if event.name == "participant.removed" and event.participant_id:
        refuse_removal_if_dispensed(ctx, event.participant_id)
    elif event.name == DOSE_CHANGED and event.participant_id:
        alert_on_compliance(ctx, get_participant(ctx, event.participant_id))


@hookimpl
def waiting_work(ctx: StudyContext) -> list[WaitingWork]:
    from trialbook_drug_accountability.waiting import waiting_supplies

    return list(waiting_supplies(ctx))


@hookimpl
def notification_rules() -> list[NotificationRule]:
    mailed = ("in_app", "email")
    return [
        NotificationRule(
            "drugs.compliance",
            Phrase("Drug compliance is outside its limits"),
            (*_INVESTIGATORS, "coordinator"),
            permission="drugs.read",
        ),
        NotificationRule(
            "drugs.exposed",
            Phrase("A study drug could show arms"),
            ("pi", "unblinded_statistician"),
            mailed,
            is_binding=True,
            permission="drugs.read",
        ),
        NotificationRule(
            "drugs.low_stock",
            Phrase("Drug stock is low"),
            ("pharmacist",),
            mailed,
            permission="drugs.read",
        ),
        NotificationRule(
            "drugs.expiry",
            Phrase("Kits have expired, or soon will"),
            ("pharmacist",),
            mailed,
            permission="drugs.read",
        ),
    ]


@hookimpl
def jobs() -> list[Job]:
    from trialbook_drug_accountability.ledger import reconciliation

    return [reconciliation.JOB]


@hookimpl
def open_items(ctx: StudyContext) -> list[OpenItem]:
    from trialbook_drug_accountability import panels

    return panels.unfinished(ctx)


@hookimpl(specname="datasets")
def offered_datasets(ctx: StudyContext) -> list[Dataset]:
    from trialbook_drug_accountability.datasets import drug_datasets

    return drug_datasets(ctx)


@hookimpl
def exporters() -> list[Exporter]:
    from trialbook_drug_accountability.datasets import EXPORTER

    return [EXPORTER]


@hookimpl
def trail_views() -> list[TrailView]:
    from trialbook_drug_accountability.trail import TRAIL_VIEWS

    return TRAIL_VIEWS


@hookimpl
def menu_items() -> list[MenuItem]:
    return [
        MenuItem(Phrase("Drug supply"), "drugs.index", "pill", position=10, area="supplies"),
        MenuItem(
            Phrase("Import a drug ledger"),
            "drug_setup.import_ledger",
            "pill",
            position=40,
            area="imports",
            description=Phrase("Drugs, and what was received, dispensed and returned."),
        ),
        MenuItem(
            Phrase("Import a kit map"),
            "drug_setup.upload_map",
            "barcode",
            position=41,
            area="imports",
            description=Phrase("Which drug each numbered kit holds, from whoever packed them."),
        ),
    ]


@hookimpl
def search_sources() -> list[SearchSource]:
    from trialbook_drug_accountability.kits.searching import search_kits

    return [SearchSource(Phrase("Kits"), "pill", "drugs.read", search_kits, 30)]


@hookimpl
def page_slots() -> list[PageSlot]:
    from trialbook_drug_accountability import panels

    return [
        PageSlot(
            "participant",
            "drug_accountability/panel.html",
            panels.shown_figures,
            "drugs.read",
            58,
            tab="drug",
        ),
        PageSlot(
            "record", "drug_accountability/record.html", panels.record_panel, "drugs.read", 70
        ),
        PageSlot("figures", "drug_accountability/figures.html", panels.figures, "drugs.read", 50),
        PageSlot(
            "notices", "drug_accountability/exposure.html", panels.dashboard_notice, "drugs.read", 0
        ),
    ]


@hookimpl
def blueprints() -> list[Blueprint]:
    from trialbook_drug_accountability.views import participants as participant_views
    from trialbook_drug_accountability.views import setup as setup_views
    from trialbook_drug_accountability.views import stock as stock_views

    return [participant_views.blueprint, stock_views.blueprint, setup_views.blueprint]


@hookimpl
def help_topics() -> list[HelpTopic]:
    return [
        HelpTopic("guide/drugs.md", ("drugs",)),
        HelpTopic(
            "guide/drugs.md#take-back-and-dispense-at-a-visit",
            ("drugs.handover", "drugs.handed_over"),
        ),
        HelpTopic("guide/drugs.md#take-back-a-bottle-between-visits", ("drugs.quick_return",)),
        HelpTopic(
            "guide/drugs.md#change-or-hold-a-participants-dose",
            ("drugs.change_dose", "drugs.withdraw_change"),
        ),
        HelpTopic("guide/drugs.md#receive-and-manage-stock", ("drug_stock",)),
        HelpTopic("guide/drugs.md#correct-an-entry", ("drug_stock.correct", "drug_stock.reverse")),
        HelpTopic("guide/drugs.md#set-up-the-drugs", ("drug_setup",), content_types=("drug_step",)),
        HelpTopic(
            "guide/drugs.md#make-the-kit-map",
            ("drug_setup.kits", "drug_setup.generate", "drug_setup.upload_map"),
        ),
        HelpTopic("guide/drugs.md#mend-drugs-that-could-show-an-arm", ("drug_setup.conceal",)),
        HelpTopic("reference/drugs.md#import", ("drug_setup.import_ledger",)),
    ]


@hookimpl
def api_blueprints() -> list[Blueprint]:
    from trialbook_drug_accountability.rest import participants, supply

    return [participants.blueprint, supply.blueprint]


@hookimpl
def commands() -> list[click.Command]:
    from trialbook_drug_accountability import cli

    return [cli.drugs]


@hookimpl
def demo_steps() -> list[DemoStep]:
    from trialbook_drug_accountability import demo

    return [DemoStep(demo.add_design, demo.add_data, position=70)]


@hookimpl
def summaries() -> list[Summary]:
    from trialbook_drug_accountability.compliance_summary import FLAGGED
    from trialbook_drug_accountability.waiting import STILL_OUT

    return [FLAGGED, STILL_OUT]
