"""Offering datasets, reading and exporting them, and figures for dashboards.

A plugin offers a `Dataset` in the hook `datasets`. It is then in every export format, and the core
applies each reader's sites, blinding and right to identifiers.

```python
from trialbook.sdk.actions import StudyContext
from trialbook.sdk.datasets import PARTICIPANT_COLUMN
from trialbook.sdk.participants import list_participants
from trialbook_hookspecs import Column, Dataset, hookimpl


@hookimpl
def datasets(ctx: StudyContext) -> list[Dataset]:
    def rows():
        yield from sorted([each.number, each.time_zone] for each in list_participants(ctx))

    columns = (PARTICIPANT_COLUMN, Column("zone", "Time zone"))
    return [Dataset("zones", "Time zones", columns, rows, "participants.read")]
```
"""

from trialbook.datasets.access import readable_datasets
from trialbook.datasets.export import export, get_report
from trialbook.datasets.projecting import projected_blocks
from trialbook.datasets.selecting import ParticipantRows
from trialbook.datasets.shifting import date_shifter
from trialbook.datasets.viewpoints import Viewpoint, revisiting, viewpoint_of
from trialbook.formats.charts import LineChart, Series, round_step
from trialbook.formats.guard import all_guarded, guarded, unguarded
from trialbook.participants.datasets import PARTICIPANT_COLUMN
from trialbook.participants.summaries.summary import Summary
from trialbook.studies.replica import read_from_replica

__all__ = [
    "PARTICIPANT_COLUMN",
    "LineChart",
    "ParticipantRows",
    "Series",
    "Summary",
    "Viewpoint",
    "all_guarded",
    "date_shifter",
    "export",
    "get_report",
    "guarded",
    "projected_blocks",
    "read_from_replica",
    "readable_datasets",
    "revisiting",
    "round_step",
    "unguarded",
    "viewpoint_of",
]
