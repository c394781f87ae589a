"""Storing a record export in a study whose design is published."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from trialbook.sdk import (
    FIRST_SITE,
    Site,
    StudyContext,
    create_site,
    import_participants,
    list_participants,
    list_sites,
    open_arms,
    participants_numbered,
    report_progress,
)
from trialbook_crf.api import import_entries, readable_entries
from trialbook_hookspecs import Problem
from trialbook_redcap.formats import refusal
from trialbook_redcap.layout import Layout, published_layout
from trialbook_redcap.moving_in.options import Options
from trialbook_redcap.moving_in.report import Notice, Report, Topic, rows_named
from trialbook_redcap.naming import GROUP, SURVEY_IDENTIFIER, code_among, code_suffix
from trialbook_redcap.project.structure import arms_by_record
from trialbook_redcap.project.visits import arm_item
from trialbook_redcap.records.cells import TICKED
from trialbook_redcap.records.columns import KEY_COLUMNS
from trialbook_redcap.records.incoming.checking import calculations_of, findings_of, read_back
from trialbook_redcap.records.incoming.placing import Placed, Placer
from trialbook_redcap.records.lines import Line, Records
from trialbook_redcap.records.remnants import Remnant, keep_header, keep_remnants
from trialbook_redcap.records.repairs.undoing import restore
from trialbook_redcap.sources.package import Attachments


@dataclass(frozen=True)
class _Home:
    participant_id: int
    site_id: int


def import_records(
    ctx: StudyContext, records: Records, options: Options, attachments: Attachments, report: Report
) -> Report:
    """Gives the report with what became of them. A dry run stores no file."""
    layout = published_layout(ctx)
    records = records if records.is_exact else restore(records, layout, options)
    notices = [*records.notices, *_unknown_columns(records, layout), *_shared(records, layout)]
    known = participants_numbered(ctx, {line.record for line in records.lines})
    filled = {
        entry.address for entry in readable_entries(ctx, [each.id for each in known.values()])
    }
    placer = Placer(records, layout, filled, {} if report.dry_run else attachments)
    homes = _enrol(ctx, records, layout, placer.problems, notices)
    placed: list[tuple[Line, Placed]] = []

    def remnants() -> Iterator[tuple[Remnant, int]]:
        for done, line in enumerate(records.placeable):
            report_progress(0.3 * done / len(records.lines))
            home = homes.get(line.record)
            if home and (result := placer.place(line, home.participant_id)):
                placed.append((line, result))
                if not (records.faults or placer.problems):
                    yield result.remnant, home.site_id

    keep_remnants(ctx, remnants())  # the server stores some while the next are being placed
    if faults := [*records.faults, *placer.problems]:
        raise refusal(sorted(faults, key=_row_of))

    entries = [entry for _, result in placed for entry in result.entries]
    notes = import_entries(ctx, entries)
    keep_header(ctx, list(placer.columns.values()))

    numbers = {e.address: line.number for line, result in placed if notes for e in result.entries}
    noted: dict[tuple[Topic, str, str], list[int]] = defaultdict(list)
    for note in notes:
        noted[Topic.VALUES, note.field, note.message].append(numbers[note.address])
    notices += [
        Notice(
            topic,
            field,
            f"{records.table.name}, {records.named(rows)}: {message}",
            remarks is noted,
        )
        for remarks in (placer.remarks, noted)
        for (topic, field, message), rows in remarks.items()
    ]
    read, stored, lost = read_back(ctx, placed, placer.columns)
    notices += [
        Notice(
            Topic.VALUES,
            each.field,
            f"Record {each.record}: this did not read back as it came.",
            True,
        )
        for each in lost
    ]
    findings = [*lost, *findings_of(notes, placed, layout)]
    shown = layout.record_field.name if layout.record_field else None
    return replace(
        report,
        participants=len(homes),
        values=sum(len(entry.raw) - (shown in entry.raw) for entry in entries),
        values_read=read,
        values_stored=stored,
        files=report.files
        + (
            len(attachments)
            if report.dry_run
            else sum(len(each.files) for each in entries)
            - sum(each.kind == "file" for each in notes)
        ),
        calculations=calculations_of(placed, findings, layout),
        findings=findings,
        warnings=[*report.warnings, *notices, *_files_named(records, layout, attachments)],
    )


def _row_of(fault: Problem) -> int:
    match = re.search(r", row (\d+), column ", fault.where)
    return int(match[1]) if match else 0


def _enrol(
    ctx: StudyContext,
    records: Records,
    layout: Layout,
    problems: list[Problem],
    notices: list[Notice],
) -> dict[str, _Home]:
    """By record id. A record that the study has already stays where it is."""
    lines = records.placeable
    firsts = {line.record: line for line in reversed(lines)}
    firsts |= {line.record: line for line in reversed(lines) if line.group}
    present = {each.number: each for each in list_participants(ctx)}
    removed = {each.number for each in list_participants(ctx, removed=True)}
    groups = {
        line.group: None
        for line in lines
        if line.record not in present and (line.group or not firsts[line.record].group)
    }
    sites = _sites(ctx, groups, problems, notices)
    codes = {site.code for site in list_sites(ctx)}
    homes, arrivals = {}, {}
    for record in dict.fromkeys(line.record for line in lines):
        line, known = firsts[record], present.get(record)
        if record in removed:
            message = f"{record} has been removed from the study. Restore them, or leave them out."
            problems.append(records.fault(line.number, layout.record_id, message))
        elif known is None:
            arrivals[record] = sites[line.group]
        elif line.group and code_among(line.group, codes) != known.site:
            message = f"{record} is in the study already, at the site “{known.site}”."
            problems.append(records.fault(line.number, GROUP, message))
        else:
            homes[record] = _Home(known.id, known.site_id)
    own = {
        record: arm_item(min(arms))
        for record, arms in arms_by_record(lines).items()
        if len(arms) == 1 and layout.has_events
    }
    offered = open_arms(ctx, layout.releases[0].design.release_id)
    ids = import_participants(
        ctx, arrivals.items(), {record: arm for record, arm in own.items() if arm in offered}
    )
    return homes | {record: _Home(ids[record], site.id) for record, site in arrivals.items()}


def _sites(
    ctx: StudyContext, groups: Mapping[str, None], problems: list[Problem], notices: list[Notice]
) -> dict[str, Site]:
    """By access group."""
    by_code = {site.code: site for site in list_sites(ctx)}
    sites = {"": by_code.get(FIRST_SITE) or min(by_code.values(), key=lambda site: site.id)}
    for group in filter(None, groups):
        code = code_among(group, by_code)
        others = (other for other in sites if other and other.lower() != group.lower())
        if twin := next((other for other in others if sites[other].code == code), None):
            message = f"The groups “{twin}” and “{group}” would be one site. Rename one of them."
            problems.append(Problem(GROUP, message))
        if code not in by_code:
            by_code[code] = create_site(ctx, {"code": code, "name": group})
        sites[group] = by_code[code]
    if "" in groups and len(by_code) > 1:
        message = f"Records with no access group are at the site “{sites[''].name}”."
        notices.append(Notice(Topic.STRUCTURE, "", message))
    return sites


def _unknown_columns(records: Records, layout: Layout) -> list[Notice]:
    known = {c.lower() for each in layout.instruments.values() for c in each.columns}
    known |= {layout.record_id.lower(), *KEY_COLUMNS}
    message = "No field has this column. It is kept for the redcap-records export only."
    given = {column.lower() for column in records.columns}
    variables = [each for form in layout.instruments.values() for each in form.variables]
    boxes = tuple(f"{each.name.lower()}___" for each in variables if each.is_checkbox)
    advice = " If it is the box of a missing-data code, give that code (--missing-codes)."
    surveys = {SURVEY_IDENTIFIER, *(f"{name.lower()}_timestamp" for name in layout.instruments)}
    filled = set[str]().union(*(line.cells for line in records.lines))
    notices = [
        Notice(
            Topic.COLUMNS,
            column,
            "No field has this survey column. It is kept for the redcap-records export and the API."
            if column.lower() in surveys
            else message + advice * column.lower().startswith(boxes),
        )
        for column in records.columns
        if column.lower() not in known and (column in filled or not records.is_exact)
    ]
    absent = [
        variable.name
        for variable in variables
        if any(
            column.lower() not in given
            for code, column in variable.columns.items()
            if not code
            or (code in variable.choices and column == f"{variable.name}___{code_suffix(code)}")
        )
    ]
    if absent:
        more = f" and {len(absent) - 20:,} more" if len(absent) > 20 else ""
        message = f"{records.table.name} lacks the columns of {', '.join(absent[:20])}{more}."
        notices.append(Notice(Topic.FILES, "", message))
    return notices


def _shared(records: Records, layout: Layout) -> Iterator[Notice]:
    """REDCap spells the boxes of the codes a and A alike. Here each has a column of its own."""
    given = {column.lower() for column in records.columns}
    for variable in (each for form in layout.instruments.values() for each in form.variables):
        alike = defaultdict(list)
        for code in variable.columns if variable.is_checkbox else ():
            alike[code_suffix(code)].append(code)
        for first, *others in alike.values():
            column = variable.columns[first].lower()
            lacking = [code for code in others if variable.columns[code].lower() not in given]
            rows = [
                line.number
                for line in records.lines
                if lacking and line.cells.get(column) in TICKED
            ]
            if rows:
                own = ", ".join(f"“{code}” in {variable.columns[code]}" for code in lacking)
                message = (
                    f"Several choices share the column {column}. Its tick in {rows_named(rows)} "
                    f"was read as “{first}”. To tell them apart, add a column for each: {own}."
                )
                yield Notice(Topic.VALUES, variable.name, message)


def _files_named(records: Records, layout: Layout, attachments: Attachments) -> list[Notice]:
    message = "The records hold only the names of uploaded files, so the files are not here."
    return [
        Notice(Topic.FILES, variable.name, message)
        for instrument in layout.instruments.values()
        for variable in instrument.variables
        if variable.node.type
        and variable.node.type.holds_file
        and any(
            (column := variable.name.lower()) in line.cells
            and (line.record, line.key, column) not in attachments
            for line in records.lines
        )
    ]
