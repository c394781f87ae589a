"""Importing a project. The commands, the pages and the API all come here."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from trialbook.sdk import (
    Refusal,
    StudyContext,
    Table,
    TooLarge,
    draft_design,
    list_participants,
    list_roles,
    load,
    published_design,
    retire,
    update_study,
)
from trialbook_crf.api import forms_of
from trialbook_hookspecs import Problem
from trialbook_redcap.designing import begin_publishing, design_change, publish_changes
from trialbook_redcap.dictionary.choices import read_choices, write_choices
from trialbook_redcap.dictionary.drafting import draft_project, draft_structure, record_id_of
from trialbook_redcap.dictionary.exporting import current_rows, dictionary_rows
from trialbook_redcap.dictionary.revising import revise_forms
from trialbook_redcap.dictionary.rows import Row, read_rows
from trialbook_redcap.documents import take_in_documents
from trialbook_redcap.formats import refusal, table_of
from trialbook_redcap.groups import save_group
from trialbook_redcap.kept_reports import keep_report
from trialbook_redcap.layout import export_layout, published_layout
from trialbook_redcap.options import Options, PullSchema, read_options
from trialbook_redcap.project import Structure, keep_project_settings
from trialbook_redcap.records.columns import KEY_COLUMNS, Owner, column_owners, infer_missing_codes
from trialbook_redcap.records.eav import EAV_COLUMNS, flat_rows
from trialbook_redcap.records.importing import import_records
from trialbook_redcap.records.lines import read_lines
from trialbook_redcap.records.placing import remedy, visits_by_event
from trialbook_redcap.remote import Remote, checked_address
from trialbook_redcap.report import Notice, Report, Topic
from trialbook_redcap.rights import role_name, save_role
from trialbook_redcap.sources.files import read_files
from trialbook_redcap.sources.live import read_live_project
from trialbook_redcap.sources.package import Package, Upload
from trialbook_redcap.structure import read_structure
from trialbook_redcap.visits import has_own_arms, is_event_group

#: Enabled, where they are installed, in a study that is made for a project.
COMPANIONS = ("crf", "redcap", "exports", "odm", "reports")
_NOTE = "Imported from REDCap"
_RECORD_ID = re.compile(r"((record|study|participant|subject|patient)_?)?id", re.I)
#: Project settings that do nothing here, if they are set.
_INERT = {
    "custom_record_label": "The custom record label is not shown.",
    "secondary_unique_field": "The secondary unique field is not checked for duplicates.",
    "randomization_enabled": (
        "REDCap's randomization model and list are not carried over. The allocations so far are "
        "plain values, which everyone who reads their form can see."
    ),
    "external_modules": "External modules do not run.",
    "ddp_enabled": "Dynamic data pull does not run.",
}


class _Rehearsed(Exception):
    """Undoes a dry run."""


def import_project(
    ctx: StudyContext, uploads: Sequence[Upload], data: Mapping[str, Any], *, limit_mb: int
) -> Report:
    """`data` holds the options."""
    ctx.require("data.import")
    options = read_options(data)
    return import_package(ctx, read_files(uploads, options.encoding, limit_mb), options)


def pull_project(
    ctx: StudyContext, data: Mapping[str, Any], hosts: Sequence[str] | None, *, limit_mb: int
) -> Report:
    """The token is used for this alone, and is not kept. None allows any host."""
    ctx.require("data.import")
    values = load(PullSchema(), data)
    remote = Remote(checked_address(values["url"], hosts), values["token"], limit_mb)
    return import_package(ctx, read_live_project(remote), Options(dry_run=values["dry_run"]))


def import_package(ctx: StudyContext, package: Package, options: Options) -> Report:
    """All or nothing."""
    ctx.require("data.import")
    ctx.require_open()
    try:
        with suppress(_Rehearsed), ctx.db.savepoint(), ctx.because(_NOTE):
            report = _import(ctx, package, options)
            if options.dry_run:
                raise _Rehearsed
            counts = {
                key: getattr(report, key) for key in ("forms", "fields", "participants", "values")
            }
            ctx.record("data.imported", {"format": "redcap", **counts})
            report = keep_report(ctx, package.source, report)
    finally:
        ctx.memo.clear()  # it may hold a release that was undone
    return report


def _import(ctx: StudyContext, package: Package, options: Options) -> Report:
    own, added = (
        _own_rows(ctx),
        [row for table in package.instruments for row in _read(table, package)],
    )
    given = _read(package.tables["dictionary"], package) if "dictionary" in package.tables else []
    rows = _joined(given or own, added)
    if len(rows) > (most := ctx.platform.settings.max_fields):
        raise TooLarge(f"The dictionary has {len(rows):,} fields, and the limit is {most:,}.")
    record_id = (record_id_of(rows) if rows else "") or "record_id"
    owners = column_owners(rows, record_id)
    table = package.find_records(
        record_id, {*owners, record_id.lower()} if rows else ()
    ) or package.tables.get("records")
    if not rows:
        raise Refusal("These files need the data dictionary. The study has no forms yet.")
    if (
        table
        and set(table.keys) >= EAV_COLUMNS
        and record_id.lower() not in set(table.keys) - EAV_COLUMNS
    ):
        table = _flattened(table, rows, record_id, owners)

    codes = _stated_codes(package, options)
    known_codes = {*codes, *_own_codes(ctx)}
    records = (
        read_lines(table, owners, record_id, known_codes, options.na, is_exact=package.is_exact)
        if table
        else None
    )
    lines, faults = (records.placeable, records.faults) if records else ((), ())
    forms = list(dict.fromkeys(row.form_name for row in rows))
    structure, inferred = read_structure(package, lines, owners, forms, faults)
    tables = (*package.tables.values(), *package.instruments)
    notices = [
        *package.notices,
        *(Notice(Topic.FILES, "", note) for each in tables for note in each.notes),
    ]
    if structure.arms and has_own_arms(published_design(ctx)):
        structure = replace(structure, arms={}, has_separate_arms=False)
        inferred.append(
            Notice(
                Topic.STRUCTURE,
                "",
                "The study has arms of its own, so REDCap's are only part of the visits' names.",
            )
        )

    if given or not own:
        columns, cells = records.columns if records else (), (line.cells for line in lines)
        if (
            not codes
            and "project" not in package.tables
            and (codes := infer_missing_codes(columns, cells, owners))
        ):
            notices.append(
                Notice(
                    Topic.FILES,
                    "",
                    f"The records use these as missing-data codes: {', '.join(codes)}.",
                )
            )
        notices += _clear_design(ctx) + inferred
        notices += draft_project(
            ctx, rows, replace(structure, missing_codes=codes), options.limits_order
        )
        publish_changes(ctx, _NOTE)
        keep_project_settings(
            ctx,
            package.information | package.settings | {"missing_data_codes": write_choices(codes)},
        )
        notices += _adopt_information(ctx, package.information)
    elif options.missing_codes:
        raise Refusal("Missing-data codes are part of the design. Give them with the dictionary.")
    else:
        notices += _add_instruments(ctx, rows, added, options) if added else []
        if _lacks(ctx, structure, package):
            notices += inferred + draft_structure(ctx, rows, structure, options.limits_order)
            publish_changes(ctx, _NOTE)

    for group in package.rows("groups"):
        save_group(ctx, group["data_access_group_name"], group.get("unique_group_name", ""))
    notices += _add_roles(ctx, package)
    counted = [*given, *added] or rows
    report = Report(
        ctx.study.slug,
        len({row.form_name for row in counted}),
        len(counted),
        files=len(package.documents),
        dry_run=options.dry_run,
        warnings=notices,
    )
    report = (
        import_records(ctx, records, options, package.attachments, report) if records else report
    )
    if package.documents and not options.dry_run:
        failures = take_in_documents(ctx, package.documents)
        message = (
            "REDCap does not say who may open each folder, so the file repository is limited to "
            "one role."
        )
        notices = [Notice(Topic.FILES, "", text) for text in (message, *failures)]
        report = replace(
            report, files=report.files - len(failures), warnings=[*report.warnings, *notices]
        )
    return report


def _read(table: Table, package: Package) -> list[Row]:
    rows, notices = read_rows(table)
    package.notices += notices
    # The rows of a project XML have no numbers that anybody could look up.
    return (
        [replace(row, number=0) for row in rows]
        if "instruments" in package.tables and not table.header_row
        else rows
    )


def _joined(rows: Sequence[Row], added: Sequence[Row]) -> list[Row]:
    """With the fields of instrument ZIPs, which seldom begin with a record id."""
    if added and not rows and not _RECORD_ID.fullmatch(added[0].name):
        rows = [Row("record_id", added[0].form, "", "text", "Record ID")]
    joined, forms = list(rows), {row.form_name for row in rows[1:]}
    taken, problems = {row.name.lower() for row in rows}, []
    for row in added:
        if joined and row.name == joined[0].name:
            continue
        if row.form_name in forms or row.name.lower() in taken:
            problems.append(
                Problem(
                    f"form {row.form_name}, field {row.name}",
                    "The study has this form or field already.",
                )
            )
        taken.add(row.name.lower())
        joined.append(row)
    if problems:
        raise refusal(problems)
    return joined


def _flattened(
    table: Table, rows: Sequence[Row], record_id: str, owners: Mapping[str, Owner]
) -> Table:
    values = [dict(zip(table.keys, row.cells, strict=False)) for row in table.rows]
    checkboxes = {row.name.lower() for row in rows if row.kind == "checkbox"}
    flat = flat_rows(values, record_id, checkboxes, table.name)
    header = dict.fromkeys(
        [record_id, *(key for key in KEY_COLUMNS if key in table.keys), *owners], ""
    )
    return table_of(table.name, [header | row for row in flat[:1]] + flat[1:] or [header])


def _stated_codes(package: Package, options: Options) -> Mapping[str, str]:
    stated = options.missing_codes or package.information.get("missing_data_codes", "")
    return read_choices(re.sub(r"\s*(\\n|\r?\n)\s*", " | ", stated)).labels


def _own_rows(ctx: StudyContext) -> list[Row]:
    layout = published_layout(ctx)
    return list(dictionary_rows(layout, list(layout.instruments))) if layout.instruments else []


def _own_codes(ctx: StudyContext) -> set[str]:
    fields = forms_of(published_design(ctx)).fields.values()
    return {code for node in fields for code in node.missing_codes}


def _adopt_information(ctx: StudyContext, information: Mapping[str, str]) -> list[Notice]:
    study = ctx.study
    if (
        (title := information.get("project_title"))
        and study.title == study.slug
        and ctx.can("study.manage")
    ):
        kept = {key: getattr(study, key) for key in ("target_size", "time_zone", "shares_design")}
        update_study(ctx, {"title": title[:300], **kept})
    return [
        Notice(Topic.FEATURES, "", message)
        for key, message in _INERT.items()
        if information.get(key, "") not in ("", "0")
    ]


def _add_roles(ctx: StudyContext, package: Package) -> Iterator[Notice]:
    present = {role.name for role in list_roles(ctx)}
    for row in package.rows("roles"):
        label = row.get("role_label", "")
        if role_name(row.get("unique_role_name", "")) in present:
            continue
        if not ctx.can("roles.manage"):
            message = f"The role “{label}” was not added, since you may not edit roles."
        elif save_role(ctx, row | {"role_label": label[:80] or "Role"}):
            message = (
                f"The role “{label}” has rights that differ by form. Here it has the least of "
                "them on every form."
            )
        else:
            message = (
                f"The role “{label}” was added with the nearest rights, and no members. Check it "
                "on the Roles page."
            )
        yield Notice(Topic.STRUCTURE, "", message)


def _begin_design(ctx: StudyContext) -> None:
    begin_publishing(ctx)
    if ctx.study.status != "setup" and published_design(ctx).release_id:
        raise Refusal(
            f"This import would change the design, and the study is {ctx.study.status}. Make the "
            "change on the Design page, or import into a new study."
        )


def _has_participants(ctx: StudyContext) -> bool:
    return any(list_participants(ctx, removed=removed, limit=1) for removed in (False, True))


def _clear_design(ctx: StudyContext) -> list[Notice]:
    _begin_design(ctx)
    items = [
        item
        for item in draft_design(ctx)
        if item.type in ("form", "visit") or (item.type == "arm" and is_event_group(item.name))
    ]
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


def _add_instruments(
    ctx: StudyContext, rows: Sequence[Row], added: Sequence[Row], options: Options
) -> list[Notice]:
    forms = {row.form_name for row in added}
    with design_change(ctx, _NOTE):
        own = current_rows(ctx, export_layout(ctx, draft_design(ctx)))
        notices = revise_forms(ctx, _joined(own, added), options.limits_order)
    if ctx.study.status != "setup":
        notices.append(
            Notice(
                Topic.STRUCTURE,
                "",
                "The study is live, so the new forms are a draft. Publish it on the Design page.",
            )
        )
    if draft_design(ctx).of_type("visit"):
        notices.append(
            Notice(
                Topic.STRUCTURE,
                "",
                "These forms are in no visit until you add them to one: "
                f"{', '.join(sorted(forms))}.",
            )
        )
    return notices


def _require_mapped(ctx: StudyContext, structure: Structure, *, is_mapped: bool) -> None:
    """Settings that come with a later batch change no visit, so they must agree with them."""
    layout = published_layout(ctx)
    visits, problems = visits_by_event(layout), []
    for event in structure.events:
        visit = visits.get(event.name.lower())
        held = layout.events[visit].forms if visit else {}
        lacking = ", ".join(form for form in event.forms if is_mapped and form not in held)
        if visit is None:
            change = (
                f"Add a visit named {event.name.removesuffix('_arm_1')}"
                + f", with {lacking}," * bool(lacking)
            )
        elif lacking:
            change = f"Add {lacking} to the visit {visit}"
        elif event.repeats > layout.events[visit].repeats or any(
            r and not held.get(f, True) for f, r in event.forms.items()
        ):
            change = f"Set what repeats in the visit {visit}"
        else:
            continue
        problems.append(Problem(event.name, remedy(change)))
    if problems:
        raise Refusal("The study has its visits already, and the mapping has more.", problems)


def _lacks(ctx: StudyContext, structure: Structure, package: Package) -> bool:
    """Whether a design that came without its records must gain their events or repetition."""
    study = forms_of(published_design(ctx))
    if not study.schedule.implicit:
        if package.tables.keys() & {"mapping", "events"}:
            _require_mapped(ctx, structure, is_mapped="mapping" in package.tables)
        elif package.tables.keys() & {"arms", "repeating"}:
            raise Refusal(
                "The study has its visits already. Change its arms and what repeats on the "
                "Design page."
            )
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
