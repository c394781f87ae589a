"""The tables, as the migrations leave them."""

from sqlalchemy import BigInteger, Boolean, Integer, Text
from sqlalchemy.dialects.postgresql import JSONB

from trialbook.database.tables import Instant, declare_table

OUTBOX = declare_table(
    "outbox",
    id=BigInteger,
    study_id=BigInteger,
    plugin=Text,
    job=Text,
    payload=JSONB,
    key=Text,
    state=Text,
    created_at=Instant,
    attempts=Integer,
    run_after=Instant,
    last_error=Text,
    is_slow=Boolean,
    is_urgent=Boolean,
    destination=Text,
    paused_until=Instant,
)
