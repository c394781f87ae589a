"""Drugs, kits, stock, doses and the ledger in /api/v1."""

from collections.abc import Sequence
from datetime import date, datetime
from functools import partial
from typing import Any

from marshmallow import fields

from trialbook.sdk import NotFound, ReasonSchema, StudyContext, get_participant
from trialbook.sdk.web import (
    ApiBlueprint,
    CreatedSchema,
    CursorSchema,
    offset_page,
    page_schema,
    reply_schema,
)
from trialbook_drug_accountability.blinding.concealing import ConcealingSchema, conceal_drugs
from trialbook_drug_accountability.dispensing import dose_changes as doses
from trialbook_drug_accountability.drugs.defining import DrugSchema, save_drug
from trialbook_drug_accountability.drugs.formulary import Formulary
from trialbook_drug_accountability.kits.listing import readable_kits
from trialbook_drug_accountability.kits.mapping import GenerationSchema, generate_kits, upload_kits
from trialbook_drug_accountability.ledger.correcting import (
    CorrectionSchema,
    correct_entry,
    reverse_entry,
)
from trialbook_drug_accountability.ledger.importing import ImportSchema, import_files
from trialbook_drug_accountability.ledger.log import read_log
from trialbook_drug_accountability.ledger.reconciliation import reconcile
from trialbook_drug_accountability.ledger.stock import ACTS, StockSchema, record_stock
from trialbook_drug_accountability.uploaded_cells import DateOrderSchema, Upload
from trialbook_hookspecs import Phrase

blueprint = ApiBlueprint("drug_supply_api", __name__, description="Drug supply")
_KIT = reply_schema(
    "Kit", bottle=str, drug=str, count=int, lot=str, expires_on=date, site=str, states=[str]
)
_STOCK = reply_schema(
    "StockLine",
    site=str,
    drug=str,
    received=int,
    units=dict,
    kits=int,
    held_back=int,
    expired=int,
    expiring=int,
    is_low=bool,
)
_LINE = reply_schema(
    "LedgerLine",
    id=int,
    kind=str,
    bottle=str,
    drug=str,
    lot=str,
    count=int,
    day=date,
    last_dose_on=date,
    site=str,
    participant_id=int,
    visit=str,
    reverses_id=int,
    reversed_by=int,
    corrects_id=int,
    note=str,
    recorded_at=datetime,
    recorded_by=str,
)
_DOSES = "/participants/<int:participant_id>/dose-changes"


class KitQuerySchema(CursorSchema):
    q = fields.String(load_default="")


class LedgerQuerySchema(KitQuerySchema):
    site = fields.String()
    kind = fields.String()


@blueprint.operation(
    "POST /drugs", "drugs.define", body=DrugSchema, reply=CreatedSchema, status=201
)
def add_drug(ctx: StudyContext, data: dict[str, Any]) -> Any:
    """Define a drug"""
    return {"id": save_drug(ctx, None, data)}


@blueprint.operation("PUT /drugs/<int:drug_id>", "drugs.define", body=DrugSchema)
def change_drug(ctx: StudyContext, drug_id: int, data: dict[str, Any]) -> None:
    """Replace a drug's definition"""
    save_drug(ctx, drug_id, data)


@blueprint.operation("POST /drugs/concealment", "drugs.kits", body=ConcealingSchema)
def conceal(ctx: StudyContext, data: dict[str, Any]) -> None:
    """Mend drugs that could show an arm: give them one label, or keep them to unblinded members"""
    conceal_drugs(ctx, data)


@blueprint.operation("GET /drug-kits", "drugs.read", query=KitQuerySchema, reply=page_schema(_KIT))
def kits(ctx: StudyContext, query: dict[str, Any]) -> Any:
    """The kit map, without blinded kits for a blinded token"""
    return offset_page(
        query,
        lambda limit, offset: [
            vars(kit) | {"drug": drug, "site": site and site.code, "states": states}
            for kit, drug, site, states in readable_kits(ctx, query["q"], limit, offset)
        ],
    )


@blueprint.operation(
    "POST /drug-kits",
    "drugs.kits",
    body=GenerationSchema,
    reply=reply_schema("NewKits", bottles=[str]),
    status=201,
    is_secret=True,
)
def generate(ctx: StudyContext, data: dict[str, Any]) -> Any:
    """Generate kits with random numbers. `*` stands for every drug, or for each site"""
    return {"bottles": generate_kits(ctx, data)}


@blueprint.operation(
    "POST /drug-kits/uploads",
    "drugs.kits",
    upload=DateOrderSchema,
    reply=reply_schema("UploadedKits", added=int, notes=[str]),
    status=201,
)
def upload(ctx: StudyContext, files: Sequence[tuple[str, bytes]], data: dict[str, Any]) -> Any:
    """Upload a kit map"""
    return dict(zip(("added", "notes"), upload_kits(ctx, Upload(*files[0]), data), strict=True))


@blueprint.operation("GET /drug-stock", "drugs.read", reply=[_STOCK])
def stock(ctx: StudyContext) -> Any:
    """The reconciliation, by site and drug"""
    return [vars(each) | {"site": each.site.code} for each in reconcile(ctx)]


@blueprint.operation(
    "POST /drug-stock/<kind>",
    "drugs.stock",
    body=StockSchema,
    reply=reply_schema("StockRecorded", bottles=int),
    status=201,
)
def change_stock(ctx: StudyContext, kind: str, data: dict[str, Any]) -> Any:
    """Record bottles as received, quarantined, released, lost or destroyed"""
    if kind not in ACTS:
        raise NotFound(Phrase("There is no such record."))
    return {"bottles": record_stock(ctx, kind, data)}


@blueprint.operation(
    "GET /drug-ledger", "drugs.read", query=LedgerQuerySchema, reply=page_schema(_LINE)
)
def ledger(ctx: StudyContext, query: dict[str, Any]) -> Any:
    """The ledger"""
    return offset_page(query, partial(read_log, ctx, query))


@blueprint.operation(
    "POST /drug-ledger/<int:entry_id>/reversal", "drugs.dispense", body=ReasonSchema
)
def reverse(ctx: StudyContext, entry_id: int, data: dict[str, Any]) -> None:
    """Reverse an entry, so that it no longer counts"""
    reverse_entry(ctx, entry_id, data)


@blueprint.operation(
    "POST /drug-ledger/<int:entry_id>/correction",
    "drugs.dispense",
    body=CorrectionSchema,
    reply=CreatedSchema,
    status=201,
)
def correct(ctx: StudyContext, entry_id: int, data: dict[str, Any]) -> Any:
    """Reverse an entry and write the right one in its place. What is left out stays as it was"""
    return {"id": correct_entry(ctx, entry_id, data)}


@blueprint.operation(
    "POST /drug-ledger/imports",
    "drugs.import",
    upload=ImportSchema,
    reply=reply_schema("LedgerImport", drugs=int, entries=int, participants=int, notes=[str]),
)
def import_ledger(
    ctx: StudyContext, files: Sequence[tuple[str, bytes]], data: dict[str, Any]
) -> Any:
    """Import a ledger. To define its drugs too, send their file before it"""
    uploads = [Upload(*each) for each in files]
    return import_files(
        ctx,
        uploads[0] if uploads[1:] else None,
        uploads[-1],
        data,
        limit_mb=ctx.platform.settings.max_upload_mb,
    )


@blueprint.operation(
    f"GET {_DOSES}",
    "drugs.read",
    reply=[reply_schema("DoseChange", id=int, drug=str, first_day=date, last_day=date, dosing=str)],
)
def dose_changes(ctx: StudyContext, participant_id: int) -> Any:
    """A participant's dose changes. A hold has no dosing"""
    changes = doses.list_changes(ctx, Formulary(ctx), [get_participant(ctx, participant_id).id])
    return [
        vars(each.change)
        | {
            "id": each.id,
            "drug": each.drug.label,
            "dosing": each.change.dosing and each.change.dosing.title,
        }
        for each in changes
    ]


@blueprint.operation(f"POST {_DOSES}", "drugs.dose", body=doses.DoseChangeSchema)
def change_dose(ctx: StudyContext, participant_id: int, data: dict[str, Any]) -> None:
    """Change or hold a dose"""
    doses.change_dose(ctx, participant_id, data)


@blueprint.operation(f"POST {_DOSES}/<int:change_id>/withdrawal", "drugs.dose", body=ReasonSchema)
def withdraw_change(
    ctx: StudyContext, participant_id: int, change_id: int, data: dict[str, Any]
) -> None:
    """Withdraw a dose change that was recorded by mistake"""
    doses.withdraw_change(ctx, participant_id, change_id, data)
