"""The whole file. Data is written first, a participant at a time, to learn whom it names."""

import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from typing import IO
from xml.etree.ElementTree import Element

from marshmallow import Schema, fields

from trialbook.sdk import (
    SIGNING_NOTICE,
    Participant,
    ParticipantRows,
    Release,
    StudyContext,
    current_time,
    is_allocated_by_plugin,
    list_adoptions,
    list_colleagues,
    list_participants,
    list_releases,
    list_sites,
    protocol_of,
    published_design,
    row_histories,
)
from trialbook_crf.api import ExportedEntry, exported_entries, in_schedule_order
from trialbook_hookspecs import Dataset, ExportRequest, Phrase, Selection
from trialbook_odm.writing.clinical import People, SubjectWriter, site_oid
from trialbook_odm.writing.elements import add, serialized
from trialbook_odm.writing.markup import opening
from trialbook_odm.writing.metadata import VersionWriter, unit_oid, version_oid
from trialbook_odm.writing.tables import (
    TABLES,
    TableWriter,
    is_about_participants,
    table_metadata,
    table_subject,
)

SOURCE_SYSTEM = "Trialbook"
_ENTRIES_AT_ONCE = 300


class OdmOptions(Schema):
    history = fields.Boolean(
        load_default=False,
        metadata={
            "label": Phrase("Include every earlier value"),
            "description": Phrase(
                "This makes a transactional ODM file. Otherwise the file has only the "
                "present values, each with the audit record of its last change."
            ),
        },
    )


def write(request: ExportRequest, path: Path) -> None:
    ctx, history = request.context, request.options["history"]
    for permission in ("trail.read", "identifiers.read") * history:
        ctx.require(permission)
    releases, study_oid, people = list_releases(ctx)[::-1], f"S.{ctx.study.slug}", People()
    # The participants' table says more than their SubjectData only where it has blinded arms.
    tables = [
        each
        for each in request.datasets
        if not (each.form and each.is_printed)
        and (
            each.name != "participants"
            or (ctx.sees_blinded and is_allocated_by_plugin(published_design(ctx)))
        )
        and next(each.rows(), None)
    ]
    with ExitStack() as stack, path.open("x", encoding="utf-8", newline="") as file:
        oids = [*map(version_oid, releases), TABLES]
        spools = {oid: stack.enter_context(tempfile.TemporaryFile(dir=path.parent)) for oid in oids}
        _write_data(request, releases, tables, people, spools)
        now = datetime.now(UTC).isoformat(timespec="seconds")
        file.write('<?xml version="1.0" encoding="UTF-8"?>\n')
        file.write(
            opening(
                "ODM",
                xmlns="http://www.cdisc.org/ns/odm/v1.3",
                ODMVersion="1.3.2",
                FileType="Transactional" if history else "Snapshot",
                FileOID=f"{ctx.study.slug}.{now}",
                CreationDateTime=now,
                AsOfDateTime=current_time().isoformat(timespec="seconds")
                if request.options["as_of"]
                else None,
                SourceSystem=SOURCE_SYSTEM,
            )
        )
        file.write(serialized(_study(ctx, study_oid, releases, tables)))
        file.write(serialized(_administration(ctx, study_oid, releases, people)))
        for dataset in (each for each in tables if not is_about_participants(each)):
            file.write(opening("ReferenceData", StudyOID=study_oid, MetaDataVersionOID=TABLES))
            file.writelines(f"{each}\n" for each in TableWriter(dataset).groups(dataset.rows()))
            file.write("</ReferenceData>\n")
        for oid, spool in spools.items():
            if spool.tell():
                spool.seek(0)
                file.write(opening("ClinicalData", StudyOID=study_oid, MetaDataVersionOID=oid))
                file.flush()
                shutil.copyfileobj(spool, file.buffer, 1 << 20)
                file.write("</ClinicalData>\n")
        file.write("</ODM>\n")


def _write_data(
    request: ExportRequest,
    releases: Sequence[Release],
    tables: Sequence[Dataset],
    people: People,
    spools: Mapping[str, IO[bytes]],
) -> None:
    ctx, selection = request.context, request.selection or Selection()
    oids = {release.id: version_oid(release) for release in releases}
    sources = [
        (TableWriter(each), ParticipantRows(each)) for each in tables if is_about_participants(each)
    ]
    participants = sorted(
        (each for each in list_participants(ctx) if selection.has(participant=each.number)),
        key=lambda each: each.number,
    )
    writer = SubjectWriter(ctx, people, history=request.options["history"])
    has_trail, done = ctx.can("identifiers.read") and ctx.can("trail.read"), 0
    for batch in _batches(ctx, participants, selection):
        ids = [entry.id for _, entries in batch for entry in entries]
        trails = row_histories(ctx, "form_entries", ids, brief=True) if has_trail and ids else {}
        for participant, entries in batch:
            for release_id, subject in writer.subjects(participant, entries, trails).items():
                spools[oids.get(release_id, TABLES)].write(subject.encode())
            spools[TABLES].write(table_subject(participant, sources).encode())
        done += len(batch)
        request.progress(done / len(participants))


def _batches(
    ctx: StudyContext, participants: Sequence[Participant], selection: Selection
) -> Iterator[list[tuple[Participant, list[ExportedEntry]]]]:
    """Participants with their chosen entries, as many as one query fetches the trail of."""
    batch, size = [], 0
    found = exported_entries(ctx, [each.id for each in participants])
    for participant, entries in zip(participants, found, strict=True):
        if selection.forms or selection.visits:
            chosen = [each for each in entries if selection.has(form=each.form, visit=each.visit)]
        else:
            chosen = entries
        batch.append((participant, in_schedule_order(ctx, participant, chosen)))
        if (size := size + 1 + len(chosen)) >= _ENTRIES_AT_ONCE:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _study(
    ctx: StudyContext, oid: str, releases: Sequence[Release], tables: Sequence[Dataset]
) -> Element:
    study, protocol = add(None, "Study", OID=oid), protocol_of(published_design(ctx))
    names = add(study, "GlobalVariables")
    add(names, "StudyName", ctx.study.title)
    add(names, "StudyDescription", protocol.get("label", ctx.study.title))
    add(names, "ProtocolName", protocol.get("number") or ctx.study.slug)
    versions, units = (
        [VersionWriter(ctx, release) for release in releases],
        add(study, "BasicDefinitions"),
    )
    for unit in sorted({unit for each in versions for unit in each.units}):
        add(
            add(add(units, "MeasurementUnit", OID=unit_oid(unit), Name=unit), "Symbol"),
            "TranslatedText",
            unit,
        )
    study.extend(
        [each.root for each in versions] + [table_metadata(tables)] * bool(tables or not versions)
    )
    return study


def _administration(
    ctx: StudyContext, study_oid: str, releases: Sequence[Release], people: People
) -> Element:
    admin = add(None, "AdminData", StudyOID=study_oid)
    for each in list_colleagues(ctx):
        if ctx.can("members.manage") and (
            each.site_ids is None or any(each.works_at(site.id) for site in list_sites(ctx))
        ):
            people.oid(f"{each.name} <{each.email}>")
    for actor, oid in people.oids.items():
        name, _, login = actor.removesuffix(">").partition(" <")
        user = add(admin, "User", OID=oid)
        if login:
            add(user, "LoginName", login)
        add(user, "FullName", name)
    oids, adoptions = (
        {release.id: version_oid(release) for release in releases},
        list_adoptions(ctx),
    )
    for site in list_sites(ctx):
        location = add(
            admin, "Location", OID=site_oid(site.code), Name=site.name, LocationType="Site"
        )
        own = {
            oids[each.release_id]: each.effective_on
            for each in reversed(adoptions)
            if each.site_id == site.id
        }
        for oid, day in (own or {TABLES: ctx.study.today()}).items():
            add(
                location,
                "MetaDataVersionRef",
                StudyOID=study_oid,
                MetaDataVersionOID=oid,
                EffectiveDate=str(day),
            )
    for code, label in people.meanings.items():
        definition = add(admin, "SignatureDef", OID=f"SIG.{code}", Methodology="Electronic")
        add(definition, "Meaning", label)
        add(definition, "LegalReason", SIGNING_NOTICE)
    return admin
