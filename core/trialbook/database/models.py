"""The tables, as the migrations leave them."""

from sqlalchemy import BigInteger, Boolean, Text
from sqlalchemy.dialects.postgresql import ARRAY

from trialbook.database.tables import declare_table

KEY_FINGERPRINTS = declare_table("key_fingerprints", name=Text, fingerprint=Text)

PROTECTED_TABLES = declare_table(
    "protected_tables",
    name=Text,
    scope=Text,
    study_column=Text,
    blinded=ARRAY(Text),
    identifying=ARRAY(Text),
    secret=ARRAY(Text),
    writable=Text,
    always_writable=ARRAY(Text),
    is_steady=Boolean,
)

CONFIGURATION_MARKS = declare_table("configuration_marks", study_id=BigInteger, mark=BigInteger)
