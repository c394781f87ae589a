"""What plugins that require `visits` may import."""

from trialbook_visits.datasets import DATASET as VISITS_DATASET
from trialbook_visits.datasets import visit_columns
from trialbook_visits.design.editing import add_activity
from trialbook_visits.design.schedule import (
    IMPLICIT_VISIT,
    Schedule,
    Slot,
    Visit,
    schedule_of,
    title_of,
)
from trialbook_visits.recording import (
    is_open_until_locked,
    obstacle_to_starting,
    record_visit,
    recorded_visit,
)
from trialbook_visits.timelines.casebook import Line, visit_lines
from trialbook_visits.timelines.facts import may_see_targets, timeline_of, timelines
from trialbook_visits.timelines.timeline import Occasion, Timeline

__all__ = [
    "IMPLICIT_VISIT",
    "VISITS_DATASET",
    "Line",
    "Occasion",
    "Schedule",
    "Slot",
    "Timeline",
    "Visit",
    "add_activity",
    "is_open_until_locked",
    "may_see_targets",
    "obstacle_to_starting",
    "record_visit",
    "recorded_visit",
    "schedule_of",
    "timeline_of",
    "timelines",
    "title_of",
    "visit_columns",
    "visit_lines",
]
