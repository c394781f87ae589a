"""The trail as a dataset, in a ZIP with all that is needed to verify it away from the server."""

import json
import tempfile
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import IO

from trialbook.audit.chain import ChainRow, action_and_table, chain_rows
from trialbook.audit.heads import Head, outside_heads, sign_heads, stored_heads
from trialbook.audit.retired import retired_keys
from trialbook.audit.seals import public_key, seal
from trialbook.audit.trail import describe, stream_trail, trail_views, unlisted_rows
from trialbook.base.errors import Refusal
from trialbook.base.validation import load
from trialbook.datasets.export import get_exporter
from trialbook.files.gathering import gathering
from trialbook.files.hashed_zip import HashedZip
from trialbook.runtime.context import StudyContext
from trialbook.studies.access import enter_study
from trialbook_hookspecs import Cell, Change, Column, Dataset, Exporter, ExportRequest, Phrase

FORMAT = 1
MANIFEST, SEAL, CHAIN = "manifest.json", "manifest.seal", "chain.jsonl"
_COLUMNS = (
    Column("entry", "Entry", "integer", key=True),
    Column("change", "Change within the entry", "integer", key=True),
    Column("at", "Time (UTC)", "datetime"),
    *(Column(name, name.capitalize()) for name in ("actor", "role", "source", "action")),
    Column("about", "Participant"),
    *(Column(name, name.capitalize()) for name in ("subject", "field", "old", "new", "reason")),
)


def trail_exporters(ctx: StudyContext) -> dict[str, Exporter]:
    return {
        name: each
        for name, each in ctx.plugins.named("exporters").items()
        if each.takes_any_dataset
    }


def export_trail(ctx: StudyContext, format_name: str | None, destination: Path) -> None:
    """With no format, the ZIP holds the proof alone."""
    with tempfile.TemporaryDirectory(dir=destination.parent, prefix=".export-") as scratch:
        draft = Path(scratch, "trail.zip")
        with draft.open("wb") as file:
            write_trail(ctx, format_name, file, Path(scratch))
        draft.replace(destination)


def write_trail(
    ctx: StudyContext,
    format_name: str | None,
    file: IO[bytes],
    scratch: Path,
    *,
    is_nameless: bool = False,
) -> None:
    """The exporter's files pass through `scratch`, as `gathering` describes."""
    ctx.require("trail.export")
    ctx.require_all_sites()
    if unlisted_rows(ctx):  # the chain says whose row every entry is about
        raise Refusal(
            Phrase(
                "This study's audit trail would show arms, so only an unblinded member can "
                "export it."
            )
        )
    exporter = get_exporter(ctx, format_name) if format_name else None
    if exporter and not exporter.takes_any_dataset:
        raise Refusal(
            Phrase(
                "The audit trail cannot be exported in the format “{name}”. Choose another format.",
                name=exporter.name,
            )
        )
    sign_heads(ctx.platform)
    outside = outside_heads(ctx.platform).get(ctx.study.id)
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        parts = HashedZip(archive)
        with ctx.platform.acting_as(ctx.actor, snapshot=True) as snapshot:
            reader = enter_study(snapshot, ctx.study, ctx.grant)
            if exporter:
                request = ExportRequest([_dataset(reader)], load(exporter.options(), {}), reader)
                with gathering(scratch, parts.add_file, is_nameless=is_nameless) as folder:
                    path = folder / f"trail{exporter.suffix or ''}"
                    if exporter.suffix is None:
                        path.mkdir()
                        archive.mkdir(path.name, 0o755)
                    exporter.write(request, path)
            with parts.part(CHAIN) as write:
                for row in _disclosed_rows(reader):
                    write(f"{json.dumps(vars(row))}\n".encode())
            heads = dict.fromkeys(
                [*stored_heads(reader.db, ctx.study.id), *filter(None, [outside])]
            )
        manifest = _manifest(ctx, parts.hashes, heads)
        parts.add_text(MANIFEST, manifest)
        parts.add_text(SEAL, seal(ctx.platform, f"trialbook proof {manifest}"))
    ctx.record("trail.exported", {"format": format_name})


def _dataset(ctx: StudyContext) -> Dataset:
    views = trail_views(ctx)

    def rows() -> Iterator[Sequence[Cell]]:
        for entry in stream_trail(ctx):
            description = describe(ctx, entry, views)
            at = entry.at.astimezone(UTC).strftime("%Y-%m-%d %H:%M:%S")
            for number, change in enumerate(description.changes or [Change("", "", "")], start=1):
                cells = (
                    entry.id,
                    number,
                    at,
                    entry.actor,
                    entry.role,
                    entry.source,
                    entry.action,
                    entry.participant,
                    description.subject,
                    *vars(change).values(),
                    entry.reason,
                )
                yield [str(cell) if cell else None for cell in cells]

    return Dataset("audit_trail", "Audit trail", _COLUMNS, rows, "trail.read")


def _disclosed_rows(ctx: StudyContext) -> Iterator[ChainRow]:
    """Content is proved whole or not at all, so one barred column withholds the entry's."""
    blinded = {
        row.name for row in ctx.db.rows("select name from protected_tables where blinded <> '{}'")
    }
    views = {
        view.table: view
        for view in ctx.plugins.collect("trail_views")
        if ctx.sees_blinded or view.table not in blinded
    }
    for row in chain_rows(ctx.db, ctx.study.id):
        table = action_and_table(row)[1]
        is_disclosed = table is None or (
            ctx.can("identifiers.read")
            and table in views
            and views[table].discloses(ctx, json.loads(row.content or "")[3])
        )
        yield row if is_disclosed else replace(row, content=None)


def _manifest(ctx: StudyContext, hashes: Mapping[str, str], heads: Iterable[Head]) -> str:
    manifest = {
        "format": FORMAT,
        "study": f"{ctx.study.organization}/{ctx.study.slug}",
        "study_id": ctx.study.id,
        "exported_at": datetime.now(UTC).isoformat(timespec="seconds"),
        "key": public_key(ctx.platform),
        "retired_keys": retired_keys(ctx.platform.keys, ctx.study.id),
        "files": dict(sorted(hashes.items())),
        "heads": [vars(head) for head in heads],
    }
    return json.dumps(manifest, indent=1)
