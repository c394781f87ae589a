"""What plugins that require `visits` may import."""

from trialbook_visits.editing import add_activity
from trialbook_visits.schedule import IMPLICIT_VISIT, Schedule, Slot, Visit, schedule_of

__all__ = ["IMPLICIT_VISIT", "Schedule", "Slot", "Visit", "add_activity", "schedule_of"]
