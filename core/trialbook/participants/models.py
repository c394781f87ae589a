"""The tables, as the migrations leave them."""

from sqlalchemy import BigInteger, Boolean, Date, Integer, LargeBinary, Text
from sqlalchemy.dialects.postgresql import ARRAY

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

SUMMARY_EDITIONS = declare_table(
    "summary_editions",
    id=BigInteger,
    study_id=BigInteger,
    site_id=BigInteger,
    summary=Text,
    day=Date,
    position=BigInteger,
    hash=LargeBinary,
    totals=Text,
)
SUMMARY_PARTS = declare_table(
    "summary_parts",
    study_id=BigInteger,
    site_id=BigInteger,
    edition_id=BigInteger,
    participant_id=BigInteger,
    digest=BigInteger,
    group_ids=ARRAY(BigInteger),
    amounts=ARRAY(BigInteger),
)
SUMMARY_ITEMS = declare_table(
    "summary_items",
    study_id=BigInteger,
    site_id=BigInteger,
    edition_id=BigInteger,
    participant_id=BigInteger,
    group_id=BigInteger,
    sort_key=LargeBinary,
    item=Text,
    other_keys=ARRAY(LargeBinary),
)
