"""The `redcap-records` format."""

from collections.abc import Sequence
from pathlib import Path

from trialbook.sdk import Participant, StudyContext, list_participants
from trialbook_hookspecs import ExportRequest
from trialbook_redcap.formats import write_csv
from trialbook_redcap.naming import GROUP, group_name, interleave
from trialbook_redcap.records.columns import KEY_COLUMNS
from trialbook_redcap.records.remnants import imported_headers
from trialbook_redcap.records.sheet import RecordSheet


def write_records(request: ExportRequest, path: Path) -> None:
    ctx = request.context
    sheet, participants = RecordSheet(ctx), sorted(list_participants(ctx), key=lambda each: each.id)
    header = _header(ctx, sheet, participants)
    rows = (row.cells for _, own in sheet.records(participants) for row in own)
    write_csv(path, header, ([cells.get(column, "") for column in header] for cells in rows))


def _header(
    ctx: StudyContext, sheet: RecordSheet, participants: Sequence[Participant]
) -> list[str]:
    layout = sheet.layout
    grouped = any(group_name(each.site, each.site_name) for each in participants)
    ours = [column for each in layout.instruments.values() for column in each.columns]
    header = interleave(
        [*imported_headers(ctx), [layout.record_id, *sheet.key_columns, *[GROUP] * grouped, *ours]]
    )
    if sheet.sees_everything:
        return header
    allowed = {layout.record_id, *KEY_COLUMNS}
    for name, instrument in sheet.instruments.items():
        allowed.update(column for each in sheet.variables(name) for column in each.columns.values())
        allowed.add(instrument.status_column)
    return [column for column in header if column in allowed]
