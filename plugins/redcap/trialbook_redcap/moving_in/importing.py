"""Importing a project. The commands, the pages and the API all come here."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from trialbook.sdk import (
    Refusal,
    StudyContext,
    Table,
    hold_study,
    load,
)
from trialbook_hookspecs import Phrase
from trialbook_redcap.file_repository import take_in_documents
from trialbook_redcap.formats import table_of
from trialbook_redcap.moving_in.kept_reports import keep_report
from trialbook_redcap.moving_in.options import Options, PullSchema, read_options
from trialbook_redcap.moving_in.preparing import (
    Dictionary,
    known_missing_codes,
    prepare_study,
    read_dictionary,
)
from trialbook_redcap.moving_in.redesigning import NOTE
from trialbook_redcap.moving_in.report import Notice, Report, Topic
from trialbook_redcap.records.columns import KEY_COLUMNS
from trialbook_redcap.records.incoming.eav import EAV_COLUMNS, flat_rows
from trialbook_redcap.records.incoming.importing import import_records
from trialbook_redcap.records.lines import Records, read_lines
from trialbook_redcap.records.repairs.headings import Headings
from trialbook_redcap.remote import Remote, checked_address
from trialbook_redcap.sources.files import read_files
from trialbook_redcap.sources.live import read_live_project
from trialbook_redcap.sources.package import Package, Upload

#: Enabled, where they are installed, in a study that is made for a project.
COMPANIONS = ("crf", "redcap", "exports", "odm", "reports")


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
    hold_study(ctx)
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
    dictionary = read_dictionary(ctx, package)
    records = _read_records(ctx, package, dictionary, options)
    report = Report(
        ctx.study.slug,
        len({row.form_name for row in dictionary.counted}),
        len(dictionary.counted),
        files=len(package.documents),
        dry_run=options.dry_run,
        warnings=prepare_study(ctx, package, dictionary, records, options),
    )
    if records:
        report = import_records(ctx, records, options, package.attachments, report)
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


def _read_records(
    ctx: StudyContext, package: Package, dictionary: Dictionary, options: Options
) -> Records | None:
    record_id, owners = dictionary.record_id, dictionary.owners
    headings = Headings(dictionary.rows, record_id, owners)
    table = package.find_records(headings) or package.tables.get("records")
    if not dictionary.rows:
        raise Refusal(Phrase("These files need the data dictionary. The study has no forms yet."))
    if table is None:
        return None
    if set(table.keys) >= EAV_COLUMNS and record_id.lower() not in set(table.keys) - EAV_COLUMNS:
        table = _flattened(table, dictionary)
    codes = known_missing_codes(ctx, package, options)
    return read_lines(table, owners, record_id, codes, options.na, is_exact=package.is_exact)


def _flattened(table: Table, dictionary: Dictionary) -> Table:
    values = [dict(zip(table.keys, row.cells, strict=False)) for row in table.rows]
    checkboxes = {row.name.lower() for row in dictionary.rows if row.kind == "checkbox"}
    flat = flat_rows(values, dictionary.record_id, checkboxes, table.name)
    keys = (key for key in KEY_COLUMNS if key in table.keys)
    header = dict.fromkeys([dictionary.record_id, *keys, *dictionary.owners], "")
    return table_of(table.name, [header | row for row in flat[:1]] + flat[1:] or [header])
