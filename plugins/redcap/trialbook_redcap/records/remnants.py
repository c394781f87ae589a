"""What an imported file held that is no answer: its rows, its columns, and cells of no form.

They are kept so that an export gives the file back, without an entry for each untouched form.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from trialbook.sdk import StudyContext
from trialbook_redcap.records.keys import RowKey


@dataclass(frozen=True)
class Remnant:
    participant_id: int
    key: RowKey
    #: Those that became entries.
    entered_forms: Sequence[str]
    #: Those that were empty throughout, where REDCap usually writes zeros.
    blank_forms: Sequence[str]
    cells: Mapping[str, str]


def keep_header(ctx: StudyContext, header: Sequence[str]) -> None:
    ctx.db.insert("redcap_imports", study_id=ctx.study.id, header=list(header))


def keep_remnants(ctx: StudyContext, kept: Iterable[tuple[Remnant, int]]) -> None:
    """Each with its participant's site."""
    rows = (
        {
            "study_id": ctx.study.id,
            "site_id": site_id,
            "participant_id": remnant.participant_id,
            **remnant.key._asdict(),
            "entered_forms": list(remnant.entered_forms),
            "blank_forms": list(remnant.blank_forms),
            "cells": dict(remnant.cells),
        }
        for remnant, site_id in kept
    )
    ctx.db.insert_all("redcap_rows", rows)


def imported_headers(ctx: StudyContext) -> list[list[str]]:
    return [row.header for row in ctx.db.rows("select header from redcap_imports order by id")]


def remnants(ctx: StudyContext, participant_ids: Sequence[int]) -> Iterator[Remnant]:
    """As they came. The caller applies the reader's rights."""
    for whose, event, instrument, instance, *more in ctx.db.value(
        """select coalesce(json_agg(json_build_array(
               participant_id, event, instrument, instance, entered_forms, blank_forms, cells
           ) order by id), '[]')
           from redcap_rows where participant_id = any(%(ids)s)""",
        ids=list(participant_ids),
    ):
        yield Remnant(whose, RowKey(event, instrument, instance), *more)
