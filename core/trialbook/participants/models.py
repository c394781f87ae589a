"""The tables, as the migrations leave them."""

from sqlalchemy import BigInteger, Boolean, Date, Integer, Text

from trialbook.database.tables import Instant, declare_table

#: The participants at the actor's sites, including removed ones. Take an arm from a `Participant`,
#: which hides it under a blinded release, and not from here.
PARTICIPANTS = declare_table(
    "participants",
    id=BigInteger,
    study_id=BigInteger,
    site_id=BigInteger,
    number=Text,
    status=Text,
    created_at=Instant,
    enrolled=Boolean,
    enrolled_on=Date,
    left_on=Date,
    arm=Text,
    language=Text,
    removed_at=Instant,
    removal_reason=Text,
    revision=Integer,
    screen_failure_reason=Text,
    treatment_stop_reason=Text,
    treatment_stopped_on=Date,
    leaving_reason=Text,
    died_on=Date,
    folded_number=Text,
)
