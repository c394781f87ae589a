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
    list_roles,
    load,
    published_design,
    update_study,
)
from trialbook_crf.api import forms_of
from trialbook_redcap.designing import publish_changes
from trialbook_redcap.dictionary.choices import read_choices, write_choices
from trialbook_redcap.dictionary.drafting import draft_project, draft_structure, record_id_of
from trialbook_redcap.dictionary.exporting import dictionary_rows
from trialbook_redcap.dictionary.rows import Row, read_rows
from trialbook_redcap.documents import take_in_documents
from trialbook_redcap.formats import table_of
from trialbook_redcap.groups import save_group
from trialbook_redcap.kept_reports import keep_report
from trialbook_redcap.layout import published_layout
from trialbook_redcap.options import Options, PullSchema, read_options
from trialbook_redcap.project import keep_project_settings
from trialbook_redcap.records.columns import KEY_COLUMNS, Owner, column_owners, infer_missing_codes
from trialbook_redcap.records.eav import EAV_COLUMNS, flat_rows
from trialbook_redcap.records.importing import import_records
from trialbook_redcap.records.lines import read_lines
from trialbook_redcap.redesigning import (
    NOTE,
    add_instruments,
    clear_design,
    lacks_structure,
    with_instruments,
)
from trialbook_redcap.remote import Remote, checked_address
from trialbook_redcap.report import Notice, Report, Topic
from trialbook_redcap.rights import role_name, save_role
from trialbook_redcap.sources.files import read_files
from trialbook_redcap.sources.live import read_live_project
from trialbook_redcap.sources.package import Package, Upload
from trialbook_redcap.structure import read_structure
from trialbook_redcap.visits import has_own_arms

#: Enabled, where they are installed, in a study that is made for a project.
COMPANIONS = ("crf", "redcap", "exports", "odm", "reports")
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
        with suppress(_Rehearsed), ctx.db.savepoint(), ctx.because(NOTE):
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
    rows = with_instruments(given or own, added)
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
        notices += clear_design(ctx) + inferred
        notices += draft_project(
            ctx, rows, replace(structure, missing_codes=codes), options.limits_order
        )
        publish_changes(ctx, NOTE)
        keep_project_settings(
            ctx,
            package.information | package.settings | {"missing_data_codes": write_choices(codes)},
        )
        notices += _adopt_information(ctx, package.information)
    elif options.missing_codes:
        raise Refusal("Missing-data codes are part of the design. Give them with the dictionary.")
    else:
        notices += add_instruments(ctx, rows, added, options) if added else []
        if lacks_structure(ctx, structure, package):
            notices += inferred + draft_structure(ctx, rows, structure, options.limits_order)
            publish_changes(ctx, NOTE)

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
