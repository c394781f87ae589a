"""Importing a project. The command and the page both come here."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from trialbook.sdk import (
    Refusal,
    StudyContext,
    Table,
    TooLarge,
    begin_edit,
    draft_design,
    has_drafts,
    list_participants,
    publish,
    published_design,
    retire,
)
from trialbook_crf.api import forms_of
from trialbook_hookspecs import Problem
from trialbook_redcap.dictionary.choices import read_choices
from trialbook_redcap.dictionary.drafting import draft_project, draft_structure, record_id_of
from trialbook_redcap.dictionary.exporting import dictionary_rows
from trialbook_redcap.dictionary.rows import Row, read_rows
from trialbook_redcap.layout import published_layout
from trialbook_redcap.options import Options, read_options
from trialbook_redcap.project import Structure
from trialbook_redcap.records.columns import column_owners, infer_missing_codes
from trialbook_redcap.records.importing import Stored, import_records
from trialbook_redcap.records.inference import infer_structure, read_mapping
from trialbook_redcap.records.lines import read_lines
from trialbook_redcap.records.placing import remedy, visits_by_event
from trialbook_redcap.report import Notice, Report, Topic
from trialbook_redcap.sources import Reader, Upload

_NOTE = "Imported from REDCap"


def import_project(
    ctx: StudyContext, uploads: Sequence[Upload], data: Mapping[str, Any], *, limit_mb: int
) -> Report:
    """All or nothing. `data` holds the options."""
    ctx.require("data.import")
    ctx.require_open()
    options = read_options(data)
    with ctx.db.savepoint(), ctx.because(_NOTE):
        report = _import(ctx, uploads, options, Reader(options, limit_mb))
        counts = {
            key: getattr(report, key) for key in ("forms", "fields", "participants", "values")
        }
        ctx.record("data.imported", {"format": "redcap", **counts})
    return report


def _import(
    ctx: StudyContext, uploads: Sequence[Upload], options: Options, reader: Reader
) -> Report:
    sources = reader.sort(uploads)
    rows, notices = read_rows(sources.dictionary) if sources.dictionary else (_own_rows(ctx), [])
    if len(rows) > (most := ctx.platform.settings.max_fields):
        raise TooLarge(f"The dictionary has {len(rows):,} fields, and the limit is {most:,}.")
    record_id = (record_id_of(rows) if rows else "") or "record_id"
    owners = column_owners(rows, record_id)
    table = reader.records(sources.others, record_id, {*owners, record_id.lower()} if rows else ())
    if not rows:
        raise Refusal("A form-event mapping needs the data dictionary. The study has no forms yet.")
    codes = read_choices(options.missing_codes).labels
    known_codes = {*codes, *_own_codes(ctx)}
    records = read_lines(table, owners, record_id, known_codes, options.na) if table else None
    lines, faults = (records.placeable, records.faults) if records else ((), ())
    forms = list(dict.fromkeys(row.form_name for row in rows))
    mapping = read_mapping(sources.mapping, forms, faults) if sources.mapping else None
    structure, inferred = infer_structure(lines, owners, forms, mapping)
    notices += _notes(sources.dictionary, sources.mapping, table)

    if sources.dictionary:
        columns, cells = records.columns if records else (), (line.cells for line in lines)
        if not codes and (codes := infer_missing_codes(columns, cells, owners)):
            message = f"The records use these as missing-data codes: {', '.join(codes)}."
            notices.append(Notice(Topic.FILES, "", message))
        notices += _clear_design(ctx) + inferred
        structure = replace(structure, missing_codes=codes)
        notices += draft_project(ctx, rows, structure, options.limits_order)
        _publish(ctx)
    elif options.missing_codes:
        raise Refusal("Missing-data codes are part of the design. Give them with the dictionary.")
    elif _lacks(ctx, structure, is_mapped=mapping is not None):
        notices += inferred + draft_structure(ctx, rows, structure, options.limits_order)
        _publish(ctx)

    stored = import_records(ctx, records, options) if records else Stored()
    warnings = [*notices, *stored.notices]
    return Report(
        ctx.study.slug, len(forms), len(rows), stored.participants, stored.values, warnings
    )


def _publish(ctx: StudyContext) -> None:
    if has_drafts(ctx):  # the same dictionary a second time changes nothing
        publish(ctx, _NOTE)


def _own_rows(ctx: StudyContext) -> list[Row]:
    layout = published_layout(ctx)
    return list(dictionary_rows(layout, list(layout.instruments))) if layout.instruments else []


def _own_codes(ctx: StudyContext) -> set[str]:
    fields = forms_of(published_design(ctx)).fields.values()
    return {code for node in fields for code in node.missing_codes}


def _notes(*tables: Table | None) -> list[Notice]:
    return [Notice(Topic.FILES, "", note) for table in tables if table for note in table.notes]


def _begin_design(ctx: StudyContext) -> None:
    """The import publishes, and must not publish anybody's unfinished work with it."""
    begin_edit(ctx)
    ctx.require_all_sites()
    if has_drafts(ctx):
        raise Refusal("The design has unpublished changes. Publish or discard them first.")
    if ctx.study.status != "setup" and published_design(ctx).release_id:
        raise Refusal(
            f"This import would change the design, and the study is {ctx.study.status}. Make the "
            "change on the Design page, or import into a new study."
        )


def _has_participants(ctx: StudyContext) -> bool:
    return any(list_participants(ctx, removed=removed, limit=1) for removed in (False, True))


def _clear_design(ctx: StudyContext) -> list[Notice]:
    _begin_design(ctx)
    items = [item for item in draft_design(ctx) if item.type in ("form", "visit")]
    if not items:
        return []
    if _has_participants(ctx):
        raise Refusal(
            "The study has a design and participants, and a dictionary would replace that design. "
            "Import the records alone, or import into a new study."
        )
    for item in items:
        retire(ctx, item.type, item.name)
    message = "The dictionary replaced the study's forms and visits, which stay in its history."
    return [Notice(Topic.STRUCTURE, "", message)]


def _require_mapped(ctx: StudyContext, structure: Structure) -> None:
    """A mapping that comes with a later batch changes no visit, so it must agree with them."""
    layout = published_layout(ctx)
    visits, problems = visits_by_event(layout), []
    for event in structure.events:
        visit = visits.get(event.name.lower())
        held = layout.events[visit].forms if visit else {}
        if lacking := ", ".join(form for form in event.forms if form not in held):
            change = f"Add {lacking} to the visit {visit}"
            if visit is None:
                change = f"Add a visit named {event.name.removesuffix('_arm_1')}, with {lacking},"
            problems.append(Problem(event.name, remedy(change)))
    if problems:
        raise Refusal("The study has its visits already, and the mapping has more.", problems)


def _lacks(ctx: StudyContext, structure: Structure, *, is_mapped: bool) -> bool:
    """Whether a design that came without its records must gain their events or repetition."""
    study = forms_of(published_design(ctx))
    if not study.schedule.implicit:
        if is_mapped:
            _require_mapped(ctx, structure)
        return False
    repeating = {name for name, form in study.forms.items() if form.item.body.get("repeats")}
    if not structure.events and structure.repeating <= repeating:
        return False
    _begin_design(ctx)
    if structure.events and _has_participants(ctx):
        raise Refusal(
            "The files have events, but the study has participants and no visits. Add the visits "
            "first, or import into a new study."
        )
    return True
