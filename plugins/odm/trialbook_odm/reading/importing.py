"""Importing ODM files: all of it, or nothing."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any
from xml.etree.ElementTree import Element

from marshmallow import Schema, fields

from trialbook.sdk import (
    FIRST_SITE,
    Design,
    Importer,
    Invalid,
    Item,
    Refusal,
    StudyContext,
    create_site,
    decode_xml,
    draft_design,
    has_drafts,
    hold_study,
    import_participants,
    list_releases,
    list_sites,
    load,
    open_arms,
    participants_numbered,
    publish,
    published_design,
    read_json,
    read_xml,
    replace_draft,
    report_progress,
    unused_name,
)
from trialbook_crf.api import import_entries
from trialbook_hookspecs import Phrase, Problem
from trialbook_odm.catalogue import SUBJECT_DAYS, SUBJECT_REASONS, Catalogue, catalogue_of, noted
from trialbook_odm.reading.drafting import Drafter, Items, Names
from trialbook_odm.reading.placing import Placer
from trialbook_odm.reading.report import Report, note_unread
from trialbook_odm.reading.subjects import Subject, read_subjects
from trialbook_odm.reading.versions import Version, VersionKey, read_versions, unit_symbols
from trialbook_odm.writing.metadata import ALIAS

_REASON = "Imported from ODM"


class ImportSchema(Schema):
    dry_run = fields.Boolean(
        load_default=False,
        metadata={"label": Phrase("Dry run: give the report, and store nothing")},
    )


class _Undone(Exception):
    pass


def import_odm(
    ctx: StudyContext, files: Sequence[tuple[str, bytes]], data: Mapping[str, Any]
) -> Report:
    """Files come with their names, in any order."""
    ctx.require("data.import")
    ctx.require_all_sites()
    ctx.require_open()
    is_dry_run, report = load(ImportSchema(), data)["dry_run"], Report(ctx.study.slug)
    roots = [_root(name, content, report) for name, content in files]
    if not roots:
        raise Invalid(Phrase("Choose a file."))
    hold_study(ctx)
    try:
        with suppress(_Undone), ctx.db.savepoint(), ctx.because(_REASON):
            _import(ctx, roots, report)
            ctx.record(
                "data.imported",
                {"format": "odm"}
                | {key: value for key, value in report.as_json().items() if isinstance(value, int)},
            )
            if is_dry_run:
                raise _Undone
    finally:
        ctx.memo.clear()  # it may hold a release that was undone
    return report


FROM_FILES = Importer("odm.import", lambda *arguments: import_odm(*arguments).as_json())


def _root(name: str, content: bytes, report: Report) -> Element:
    decoded = decode_xml(content, name)
    if decoded.assumed_encoding:
        report.warn("", f"{name} is not UTF-8, and was read as {decoded.assumed_encoding}.")
    root = read_xml(decoded.text, name)
    if root.tag != "ODM" or not (
        root.findall("Study/MetaDataVersion") or root.findall("ClinicalData")
    ):
        raise Invalid(Phrase("{name} is not an ODM file with a design or data.", name=name))
    return root


def _import(ctx: StudyContext, roots: Sequence[Element], report: Report) -> None:
    versions, subjects, symbols = (
        read_versions(roots),
        read_subjects(roots, report),
        unit_symbols(roots),
    )
    note_unread(roots, report)
    catalogues: dict[VersionKey, Catalogue] = {}
    if published_design(ctx).of_type("form"):
        if versions:
            report.warn(
                "",
                "The study has forms already, so the files' design was not applied. Data was "
                "matched to the study's by its OIDs.",
            )
    elif not versions:
        raise Refusal(
            Phrase("These files have data, but no design. Add the file that has the metadata.")
        )
    elif draft_design(ctx).of_type("form"):
        raise Refusal(
            Phrase("The study has forms that are not published. Publish or discard them first.")
        )
    else:
        catalogues = _publish_all(ctx, versions, subjects, symbols, report)
    _count_design(versions, catalogues.values() or [catalogue_of(published_design(ctx))], report)
    report_progress(0.2)
    ids = _add_participants(ctx, roots, subjects, report)
    placer = Placer(catalogues, catalogue_of(published_design(ctx)), symbols, report)
    entries = [
        entry
        for number, subject in subjects.items()
        for entry in placer.entries(ids[number], number, subject)
    ]
    numbers = {each: number for number, each in ids.items()}
    for note in import_entries(ctx, entries):
        report.warn(
            note.field.rpartition(".")[2],
            f"Kept, and flagged: {note.message}",
            numbers[note.address.participant_id],
        )
    report.participants = len(subjects)


def _count_design(
    versions: Sequence[Version], catalogues: Iterable[Catalogue], report: Report
) -> None:
    """The files' definitions that have a place in the study."""
    forms = [form for each in catalogues for form in each.forms.values()]
    items = [item for form in forms for group in form.groups for item in group.items]
    placed = {
        "FormDef": {oid for each in forms for oid in (each.oid, noted(each.form.item.body))},
        "ItemDef": {oid for each in items for oid in (each.oid, noted(each.node.body))},
    }
    report.forms, report.fields = (
        len({oid for each in versions for oid in each.definitions[tag] if oid and oid in oids})
        for tag, oids in placed.items()
    )


def _publish_all(
    ctx: StudyContext,
    versions: Sequence[Version],
    subjects: Mapping[str, Subject],
    symbols: Mapping[str, str],
    report: Report,
) -> dict[VersionKey, Catalogue]:
    names, catalogues = Names(), dict[VersionKey, Catalogue]()
    known = {key for each in versions for key in each.keys}
    forms = [pair for subject in subjects.values() for pair in subject.forms.items()]
    for version in versions:
        if not _restore(ctx, version, report):
            own = [
                (key, form)
                for key, form in forms
                if form.version in version.keys
                or (version is versions[-1] and form.version not in known)
            ]
            _publish(ctx, version, Drafter(version, own, names, symbols, report).items())
        catalogues |= dict.fromkeys(version.keys, catalogue_of(published_design(ctx)))
    return catalogues


def _restore(ctx: StudyContext, version: Version, report: Report) -> bool:
    """From one of our own files, whose aliases hold the design exactly."""
    items, types = Items(), ctx.plugins.named("content_types")
    try:
        for alias in version.element.findall("Protocol/Alias"):
            if (context := alias.get("Context", "")).startswith(ALIAS):
                kind, _, name = context.removeprefix(ALIAS).partition("/")
                if kind in types:
                    items[kind, name] = dict(read_json(alias.get("Name", "")))
                else:
                    report.warn(
                        f"{kind} {name}",
                        "This needs a plugin that the study has not enabled, so it was left out.",
                    )
        for (kind, _), body in items.items():
            if kind == "visit":
                body["activities"] = [
                    each
                    for each in body["activities"]
                    if each["kind"] in ctx.plugins.named("visit_activities")
                ]
        with ctx.db.savepoint():
            if items:
                _publish(ctx, version, items)
    except (Invalid, ValueError, LookupError, TypeError) as error:
        report.warn(
            "",
            "The design could not be restored exactly, so only what ODM itself says of it "
            f"was read. {error.causes if isinstance(error, Invalid) else error}",
        )
        return False
    return bool(items)


def _publish(ctx: StudyContext, version: Version, items: Items) -> None:
    replace_draft(
        ctx,
        Design((Item(kind, name, 0, 0, body) for (kind, name), body in items.items()), ctx.plugins),
    )
    if has_drafts(ctx):
        name = version.element.get("Name", "").strip()[:40]
        is_free = name and name not in [each.version for each in list_releases(ctx)]
        publish(
            ctx,
            version.element.get("Description", "").strip()[:2000] or _REASON,
            name if is_free else None,
        )


def _add_participants(
    ctx: StudyContext, roots: Sequence[Element], subjects: Mapping[str, Subject], report: Report
) -> dict[str, int]:
    """Gives the ids of all, by number. Those whom the study has already stay as they are."""
    names = {
        each.get("OID", ""): each.get("Name", "")
        for root in roots
        for each in root.iter("Location")
    }
    for study in (
        each
        for root in roots
        for each in root.findall("Study")
        if each.find("MetaDataVersion/Include") is not None
    ):
        if any(each.get("StudyOID") != study.get("OID") for each in study.iter("Include")):
            names[study.get("OID", "")] = study.findtext("GlobalVariables/StudyName", "")
    for each in (each for root in roots for each in root.iter("SiteRef")):
        if oid := each.get("LocationOID"):  # a file of data alone declares no locations
            names.setdefault(oid, "")
    by_code = {site.code: site for site in list_sites(ctx)}
    first, sites, codes = by_code.get(FIRST_SITE) or next(iter(by_code.values())), {}, set[str]()
    for oid, name in names.items():
        code = unused_name(
            re.sub(r"[^\w-]+", "_", oid.removeprefix("LOC."), flags=re.A).strip("_-")[:56]
            or "site",
            codes,
        )
        codes.add(code.lower())
        # A site's code is the same in any capitals.
        twin = next((site for site in by_code.values() if site.code.lower() == code.lower()), None)
        sites[oid] = (
            by_code.get(code)
            or twin
            or create_site(ctx, {"code": code, "name": name.strip()[:200] or code})
        )
    known = participants_numbered(ctx, subjects)
    if namesakes := [
        Problem(
            number,
            Phrase(
                "{number} is in the study already, at the site “{site}”.",
                number=number,
                site=each.site,
            ),
        )
        for number, each in known.items()
        if (site := sites.get(subjects[number].site)) and site.id != each.site_id
    ]:
        raise Invalid(Phrase("Nothing was imported."), namesakes)
    present = {number: each.id for number, each in known.items()}
    new = {number: subject for number, subject in subjects.items() if number not in present}
    offered = open_arms(ctx, published_design(ctx).release_id)
    for number, subject in new.items():
        if subject.notes.get("arm", "") not in ("", *offered):
            report.warn(
                "arm",
                "This design does not let an arm be recorded by hand, so it was left out.",
                number,
            )
    return present | import_participants(
        ctx,
        [(number, sites.get(subject.site, first)) for number, subject in new.items()],
        {
            number: subject.notes["arm"]
            for number, subject in new.items()
            if subject.notes.get("arm") in offered
        },
        {
            number: {
                key: text
                for key, text in subject.notes.items()
                if key in ("status", "language", *SUBJECT_DAYS, *SUBJECT_REASONS)
            }
            for number, subject in new.items()
        },
    )
