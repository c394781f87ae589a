"""The tables, as the migrations leave them."""

from sqlalchemy import BigInteger, Boolean, Date, Integer, Text
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

from trialbook.sdk.db import Instant, declare_table

STUDY_DRUGS = declare_table(
    "study_drugs",
    id=BigInteger,
    study_id=BigInteger,
    code=Text,
    name=Text,
    blinded_label=Text,
    units=Text,
    dosing=JSONB,
    groups=ARRAY(Text),
    concealed_at=Instant,
    is_restricted=Boolean,
)

DRUG_KITS = declare_table(
    "drug_kits",
    id=BigInteger,
    study_id=BigInteger,
    bottle=Text,
    drug_id=BigInteger,
    count=Integer,
    lot=Text,
    expires_on=Date,
    for_site_id=BigInteger,
    valid_from=Date,
    valid_until=Date,
)

DRUG_EVENTS = declare_table(
    "drug_events",
    id=BigInteger,
    study_id=BigInteger,
    site_id=BigInteger,
    participant_id=BigInteger,
    stock_site_id=BigInteger,
    kind=Text,
    bottle=Text,
    drug_id=BigInteger,
    day=Date,
    count=Integer,
    dispensing_id=BigInteger,
    last_dose_on=Date,
    visit=Text,
    visit_instance=Integer,
    is_picked=Boolean,
    reverses_id=BigInteger,
    note=Text,
    unblinded_note=Text,
    request=Text,
    recorded_at=Instant,
    recorded_by=Text,
    corrects_id=BigInteger,
)

DOSE_CHANGES = declare_table(
    "dose_changes",
    id=BigInteger,
    study_id=BigInteger,
    site_id=BigInteger,
    participant_id=BigInteger,
    drug_id=BigInteger,
    first_day=Date,
    last_day=Date,
    dosing=JSONB,
    reason=Text,
    is_withdrawn=Boolean,
)

#: Each way that a bottle's number is written in the kits or the ledger. Triggers fill it.
BOTTLE_NUMBERS = declare_table("bottle_numbers", study_id=BigInteger, folded=Text, bottle=Text)
