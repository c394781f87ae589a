"""Taking, reading and signing snapshots."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any

from marshmallow import Schema, fields

from trialbook.sdk import (
    Forbidden,
    NotFound,
    Refusal,
    StoredFile,
    StudyContext,
    Text,
    enqueue,
    find_file,
    get_report,
    load,
    viewpoint_of,
)
from trialbook_hookspecs import Change, Phrase, Signable, SignedRecord, TrailDescription

TAKE, CHECK = "exports.take_snapshot", "exports.check_snapshot"
KIND = "analysis_snapshot"


@dataclass(frozen=True)
class Snapshot:
    id: int
    label: str
    taken_by: str
    viewpoint: Mapping[str, Any]
    report_ids: list[int]
    state: str
    message: str
    needs: Mapping[str, Any] | None
    manifest: Mapping[str, Any] | None
    file_id: int | None
    is_being_checked: bool
    checked_at: datetime | None
    #: The files that came out otherwise when it was last produced again.
    differences: list[str]

    @property
    def taken_at(self) -> datetime:
        return datetime.fromisoformat(self.viewpoint["moment"])

    def is_open_to(self, ctx: StudyContext) -> bool:
        """Only to someone who could have exported all that it holds."""
        needs = self.needs
        return bool(
            needs
            and ctx.grant.site_ids is None
            and all(map(ctx.can, ["data.export", *needs["permissions"]]))
            and all(map(ctx.has_role_among, needs["roles"]))
            and (ctx.sees_blinded or not needs["unblinded"])
        )

    def manifest_for(self, ctx: StudyContext) -> Mapping[str, Any] | None:
        if self.manifest is None or self.is_open_to(ctx):
            return self.manifest
        return {
            key: value
            for key, value in self.manifest.items()
            if key not in ("files", "salt", "reports")
        }


class NewSnapshotSchema(Schema):
    label = Text(Phrase("Name"), Phrase("Such as “Interim analysis, March”."), required=True)
    reports = fields.List(
        fields.Integer(),
        load_default=list,
        metadata={"label": Phrase("Reports whose results are frozen with it")},
    )
    deidentified = fields.Boolean(load_default=False, metadata={"label": Phrase("De-identify")})


def list_snapshots(ctx: StudyContext) -> list[Snapshot]:
    ctx.require("data.export")
    return ctx.db.all(Snapshot, "select * from analysis_snapshots order by id desc")


def get_snapshot(ctx: StudyContext, snapshot_id: int) -> Snapshot:
    ctx.require("data.export")
    found = ctx.db.one(
        Snapshot, "select * from analysis_snapshots where id = %(id)s", id=snapshot_id
    )
    if found is None:
        raise NotFound(Phrase("There is no such snapshot."))
    return found


def take_snapshot(ctx: StudyContext, data: Mapping[str, Any]) -> Snapshot:
    """It is of this moment, however long its files wait to be written."""
    ctx.require("snapshots.take")
    ctx.require("data.export")
    values = load(NewSnapshotSchema(), data)
    snapshot_id = ctx.db.insert(
        "analysis_snapshots",
        study_id=ctx.study.id,
        label=values["label"],
        taken_by=ctx.actor.name,
        viewpoint=asdict(viewpoint_of(ctx, deidentified=values["deidentified"])),
        report_ids=sorted({get_report(ctx, each).id for each in values["reports"]}),
    )
    enqueue(ctx, TAKE, {"id": snapshot_id})
    return get_snapshot(ctx, snapshot_id)


def check_snapshot(ctx: StudyContext, snapshot_id: int) -> Snapshot:
    """Have it produced again from the trail, and compared with its manifest."""
    if not _finished(ctx, snapshot_id).is_being_checked:
        ctx.db.update("analysis_snapshots", snapshot_id, is_being_checked=True)
        enqueue(ctx, CHECK, {"id": snapshot_id})
    return get_snapshot(ctx, snapshot_id)


def snapshot_file(ctx: StudyContext, snapshot_id: int) -> StoredFile:
    snapshot = _finished(ctx, snapshot_id)
    if not snapshot.is_open_to(ctx) or not (file := find_file(ctx, snapshot.file_id or 0)):
        raise Forbidden(Phrase("This snapshot holds data that you may not read."))
    ctx.record("data.downloaded", {"snapshot": snapshot.label})
    return file


def _finished(ctx: StudyContext, snapshot_id: int) -> Snapshot:
    snapshot = get_snapshot(ctx, snapshot_id)
    if snapshot.state != "done":
        raise Refusal(snapshot.message or Phrase("This snapshot is not ready yet."))
    return snapshot


def manifest_facts(manifest: Mapping[str, Any]) -> list[tuple[str, str]]:
    release, head = manifest["release"], manifest["audit_chain_head"]
    return [
        (Phrase("Design version"), f"{release['version']} ({release['hash']})" if release else "–"),
        (Phrase("Audit chain head"), f"{head['position']} ({head['hash']})"),
        (
            Phrase("Plugins"),
            ", ".join(f"{name} {version}" for name, version in manifest["plugins"].items()),
        ),
        (Phrase("De-identified"), Phrase("Yes") if manifest["deidentified"] else Phrase("No")),
        (Phrase("Unblinded"), Phrase("Yes") if manifest["unblinded"] else Phrase("No")),
    ]


def _signed_record(ctx: StudyContext, snapshot_id: int) -> SignedRecord:
    snapshot = _finished(ctx, snapshot_id)
    manifest = snapshot.manifest_for(ctx) or {}
    return SignedRecord(
        Phrase("Snapshot “{label}”", label=snapshot.label),
        snapshot.manifest or {},
        f"snapshots/{snapshot.id}",
        facts=[*manifest_facts(manifest), *manifest.get("files", {}).items()],
    )


SIGNABLE = Signable(
    KIND, Phrase("Analysis snapshot"), _signed_record, lambda ctx, ids: ctx.require_all_sites()
)


def describe_snapshot(
    ctx: StudyContext, old: Mapping[str, Any], new: Mapping[str, Any]
) -> TrailDescription:
    changes = [Change(Phrase("State"), old.get("state", ""), new["state"])]
    if old.get("state") == new["state"]:
        outcome = (
            Phrase("Started")
            if new["is_being_checked"]
            else ", ".join(new["differences"]) or Phrase("The same")
        )
        changes = [Change(Phrase("Produced again"), "", outcome)]
    return TrailDescription(Phrase("Snapshot “{label}”", label=new["label"]), changes)
